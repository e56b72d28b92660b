import csv
import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from clips import encode, ffmpeg, run_cli

import framegauge
from framegauge.cli.main import COMMANDS
from framegauge.formats.json import as_dict

NEVER_NEEDED = {"PIL", "aiohttp", "grpc", "jinja2", "joblib", "matplotlib", "rich", "sklearn", "starlette"}


def test_json_from_a_file_and_from_a_pipe_is_the_librarys_report(good):
    printed = json.loads(run_cli("score", good, "--json").stdout)
    assert printed == as_dict(framegauge.score(good))
    assert printed["integrity"] == {"complete": True, "decode_errors": 0, "expected_seconds": 2, "missing_seconds": 0}
    assert printed["gops"][0]["first_frame"] == 0
    assert json.loads(run_cli("score", "-", "--json", input=good.read_bytes()).stdout) == printed


def test_the_summary_keeps_a_name_as_text_and_frames_has_a_row_per_frame(bad, tmp_path):
    clip = tmp_path / "[red]a\x1b.mp4"
    clip.write_bytes(bad.read_bytes())
    done = run_cli("score", clip, "--frames", tmp_path / "frames.csv", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert (done.returncode, done.stderr) == (0, "")
    report = framegauge.score(bad)
    for expected in ("[red]a\\x1b.mp4", f"{report.score:.1f}", "Timeline", "0:01.00 to 0:02.00"):
        assert expected in done.stdout
    rows = list(csv.DictReader((tmp_path / "frames.csv").read_text().splitlines()))
    assert [(row["frame"], row["type"]) for row in rows if row["gop_boundary"]] == [("0", "I"), ("25", "I")]
    assert [float(row["gop_score"]) for row in rows] == [gop.score for gop in report.gops for _ in range(25)]
    assert rows[0]["change.mean"] == "" and float(rows[1]["change.mean"]) > 0


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("missing.mp4", "does not exist"),
        ("empty.mp4", "is empty"),
        ("notes.txt", "is not a video"),
        ("noise.mkv", "is not a video"),
        ("audio.m4a", "has no video stream (it holds audio only)"),
        ("cut.mp4", "is an MP4 without its index"),
        ("folder", "is a folder"),
    ],
)
def test_what_cannot_be_read_exits_3_with_one_line(good, tmp_path, name, cause):
    contents = {"empty.mp4": b"", "notes.txt": b"Words.\n" * 500, "noise.mkv": b"\x07" * 9000}
    for file, content in (contents | {"cut.mp4": good.read_bytes()[:9000]}).items():
        (tmp_path / file).write_bytes(content)
    (tmp_path / "folder").mkdir()
    if name == "audio.m4a":
        ffmpeg("-f", "lavfi", "-i", "sine=d=0.2", tmp_path / name)
    done = run_cli("score", name, "--frames", "frames.csv", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (3, "")
    assert done.stderr.startswith(f"framegauge: {name} {cause}") and done.stderr.count("\n") == 1
    assert not list(tmp_path.glob("*frames*"))


@pytest.mark.parametrize(
    "flags", [["--model", "none-such"], ["--duration", "0"], ["--display", "big"], ["--frames=a", "--html=a"]]
)
def test_wrong_usage_exits_2(good, flags):
    done = run_cli("score", good, *flags)
    assert done.returncode == 2
    assert "Traceback" not in done.stderr


def test_a_result_is_never_written_over_the_input(good):
    assert run_cli("score", good, "--frames", good).returncode == 2
    assert framegauge.score(good).video.frame_count == 50


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_ffmpeg_does_not_outlive_the_command(good, tmp_path, name):
    ffmpeg(
        "-stream_loop", 300, "-i", encode(good, tmp_path / "one.mkv", "-crf 40"), "-c", "copy", tmp_path / "long.mkv"
    )
    command = [sys.executable, "-m", "framegauge", "score", tmp_path / "long.mkv"]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=restore) as child:
        decoders = []
        while not decoders:
            assert child.poll() is None
            time.sleep(0.05)
            decoders = [
                p for p in psutil.Process(child.pid).children() if "pipe:1" in p.as_dict(["cmdline"], [])["cmdline"]
            ]
        child.send_signal(getattr(signal, name))
        assert child.communicate(timeout=60)[1] == b""
    for _ in range(600):
        if not decoders[0].is_running() or decoders[0].status() == psutil.STATUS_ZOMBIE:
            break
        time.sleep(0.1)
    else:
        pytest.fail("FFmpeg still runs")


def imported_by(*arguments):
    done = run_cli(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1", "FORCE_COLOR": ""})
    assert done.returncode == 0
    packages = {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}
    assert "framegauge" in packages
    return packages


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_imports_nothing_slow(command):
    assert not imported_by(*command.split(), "--help") & {*NEVER_NEEDED, "google", "numba", "numpy"}


def test_scoring_imports_only_what_it_needs(good):
    assert not imported_by("score", good) & NEVER_NEEDED
    assert not imported_by("score", good, "--model", "headers") & {*NEVER_NEEDED, "numba", "scipy"}


def test_a_closed_pipe_is_not_taken_for_a_failed_gate(good):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as closed:
        command = [sys.executable, "-m", "framegauge", "score", good, "--model", "headers"]
        assert subprocess.run(command, stdout=closed, check=False).returncode not in (0, 1)
