"""The command line on a machine that is short of something, and with names that are hard to print."""

import csv
import html
import json
import os
import platform
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from clips import ffmpeg, run_cli

from framegauge.cli.main import main

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and devices")


def limit(name, value):
    import resource

    return lambda: resource.setrlimit(getattr(resource, name), (value, value))


def assert_one_line(done, status, words):
    (line,) = (line for line in done.stderr.splitlines() if "compiling" not in line)
    assert (done.returncode, words in line) == (status, True)


def test_the_bundled_ffmpeg_needs_no_path_and_no_home(good, tmp_path):
    bare = {key: value for key, value in os.environ.items() if key in ("SYSTEMROOT", "PYTHONPATH")}
    done = run_cli("score", good, "--model", "headers", "--json", env=bare | {"HOME": str(tmp_path / "none")})
    assert json.loads(done.stdout)["video"]["frame_count"] == 50


def test_a_missing_ffmpeg_is_named(good, monkeypatch, capsys):
    monkeypatch.setenv("FRAMEGAUGE_FFMPEG", "no-such-ffmpeg")
    assert main(["score", str(good)]) == 3
    assert "FRAMEGAUGE_FFMPEG names no-such-ffmpeg" in capsys.readouterr().err


@on_linux
def test_a_full_disk_leaves_the_earlier_result_and_no_part_of_the_new_one(good, tmp_path):
    (result := tmp_path / "frames.csv").write_text("earlier")
    done = run_cli("score", good, "--model", "headers", "--frames", result, preexec_fn=limit("RLIMIT_FSIZE", 500))
    assert_one_line(done, 3, "frames.csv: File too large")
    assert [(path, path.read_text()) for path in tmp_path.iterdir()] == [(result, "earlier")]


@on_linux
def test_standard_output_that_is_full_or_closed(good):
    command = [sys.executable, "-m", "framegauge", "score", good, "--model", "headers"]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert_one_line(done, 3, "standard output: No space left")
    assert subprocess.run(command, capture_output=True, preexec_fn=lambda: os.close(1), check=False).stderr == b""


@on_linux
def test_frames_past_the_limit_are_refused_within_a_gigabyte(tmp_path):
    source = ["-f", "lavfi", "-i", "color=gray:8192x8192", "-frames:v", 1]
    ffmpeg(*source, "-c:v", "libx264", "-preset", "ultrafast", "-threads", 1, tmp_path / "huge.ts")
    done = run_cli("score", tmp_path / "huge.ts", preexec_fn=limit("RLIMIT_AS", 10**9))
    assert_one_line(done, 3, "past the limit of 41,943,040 pixels")


@on_linux
def test_a_name_stays_text_in_every_format(good, tmp_path, monkeypatch):
    name, shown = "=<b>&'\"日本%d\udcff.mp4", "=<b>&'\"日本%d\\xff.mp4"
    (tmp_path / name).write_bytes(good.read_bytes())
    monkeypatch.chdir(tmp_path)
    assert main(["score", name, "--html", "page.html", "--model", "headers"]) == 0
    assert main(["gate", name, "--min-score", "0", "--junit", "junit.xml", "--model", "headers"]) == 0
    for out in ("rows.csv", "rows.jsonl"):
        assert main(["scan", ".", "--out", out, "--model", "headers"]) == 0
    page = Path("page.html").read_text("utf-8")
    assert shown in html.unescape(page) and "=<b>" not in page
    assert any(shown in text for node in ElementTree.parse("junit.xml").iter() for text in node.attrib.values())
    assert next(csv.DictReader(Path("rows.csv").read_text("utf-8-sig").splitlines()))["path"] == f"'{shown}"
    assert json.loads(Path("rows.jsonl").read_bytes())["path"] == shown


SERVE_AND_LIST_HEAPS = """
import ctypes, runpy, threading
from framegauge.server import running

async def serve(settings):
    together = threading.Barrier(4)
    threads = [threading.Thread(target=lambda: (bytearray(4096), together.wait())) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    ctypes.CDLL(None).malloc_stats()

running.serve = serve
runpy.run_module("framegauge", run_name="__main__")
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc gives threads heaps of their own")
@pytest.mark.parametrize(("chosen", "heaps"), [({}, 1), ({"MALLOC_ARENA_MAX": "3"}, 3)])
def test_a_servers_threads_share_one_heap_unless_told_otherwise(chosen, heaps):
    environment = {name: value for name, value in os.environ.items() if name != "MALLOC_ARENA_MAX"}
    environment |= {"OPENBLAS_NUM_THREADS": "1"} | chosen
    command = [sys.executable, "-c", SERVE_AND_LIST_HEAPS, "serve"]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert result.stderr.count("Arena ") == heaps
