"""The gate and the scan on HLS and DASH packages."""

import csv
import functools
import http.server
import json
import os
import shutil
import threading
from pathlib import Path
from xml.etree import ElementTree

import pytest
from clips import encode
from ladders import write_dash, write_hls

import framegauge
from framegauge.cli.main import main
from framegauge.formats.json import as_dict
from framegauge.media.ladders.rungs import read_ladder
from framegauge.media.probe import probe
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading
from framegauge.scan.listing import Listing
from framegauge.scan.task import score_file

RUNGS = [("320x180", 20), ("320x180", 48), ("114x64", 20)]
HLS = [f"hls/master.m3u8#v{number}/index.m3u8" for number in range(3)]
DASH = ["dash/manifest.mpd#0", "dash/manifest.mpd#1"]


@pytest.fixture(scope="module")
def packages(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("packages")
    write_hls(source, folder / "hls", RUNGS)
    write_dash(source, folder / "dash", [("160x90", 26), ("160x90", 20)])
    return folder


@pytest.fixture(autouse=True)
def in_a_copy(packages, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(packages, tmp_path / "copy"))
    monkeypatch.delenv("GITHUB_STEP_SUMMARY", raising=False)


@pytest.fixture
def gate(capsys):
    def run(*arguments):
        status = main(["gate", "--json", *map(str, arguments)])
        return status, {entry["path"]: entry for entry in json.loads(capsys.readouterr().out or "{}").get("files", ())}

    return run


@pytest.fixture
def scan(monkeypatch):
    """It scores in this process, and returns the names that it scored."""
    scored = []

    def run_here(jobs, settings, _):
        for job in jobs:
            scored.append(job.path)
            yield job, score_file(job, settings)

    def run(*arguments):
        scored.clear()
        assert main(["scan", *arguments]) == 0
        return list(scored)

    monkeypatch.setattr("framegauge.scan.workers.run_locally", run_here)
    return run


def failures(entry):
    return [failure["kind"] or failure["rule"] for failure in entry["verdict"]["failures"]]


def test_a_starved_rung_is_a_fault_and_a_small_one_is_not(gate):
    status, rows = gate(
        "hls/master.m3u8", "--forbid", "faults", "--require-audio", "--display", "640x360", "--junit", "junit.xml"
    )
    assert (status, list(rows)) == (1, HLS)
    assert [failures(rows[name]) for name in HLS[::2]] == [[], []]
    assert "quality_drop" in failures(rows[HLS[1]])
    assert rows[HLS[2]]["report"]["score"] < 50
    assert [case.get("name") for case in ElementTree.parse("junit.xml").iter("testcase")] == HLS


def test_each_rendition_is_compared_with_the_reference_of_its_folder(gate, source, with_libvmaf):
    Path("sources").mkdir()
    shutil.copy(source, "sources/hls.y4m")
    shutil.rmtree("dash")
    _, rows = gate(".", "--reference", "sources", "--forbid", "quality_drop", "--duration", 0.6)
    assert list(rows) == HLS
    assert ["quality_drop" in failures(row) for row in rows.values()] == [False, True, False]
    assert {row["report"]["comparison"]["frames_paired"] for row in rows.values()} == {15}


def test_a_rung_that_costs_more_and_looks_no_better_is_noted(gate, source):
    write_hls(source, Path("waste").absolute(), [("320x180", 27), ("160x90", 4)])
    _, rows = gate("waste/master.m3u8")
    assert {row["report"]["video"]["display_height"] for row in rows.values()} == {180}
    cheap, dear = ([note for note in row.get("notes", []) if "costs more" in note] for row in rows.values())
    assert (cheap, "costs more bits than v0/index.m3u8" in dear[0]) == ([], True)


@pytest.mark.parametrize(
    ("playlist", "part", "names"),
    [("hls/master.m3u8", "hls/v0/index.m3u8", HLS), ("dash/manifest.mpd", "dash/init0.mp4", DASH)],
)
def test_a_missing_rendition_hides_no_other(gate, playlist, part, names):
    Path(part).unlink()
    status, rows = gate(playlist, "--display", "160x90")
    assert (status, list(rows)) == (3, names)
    assert names[0] in rows.pop(names[0])["error"]["message"]
    assert all(row["verdict"]["passed"] and row["report"]["video"]["frame_count"] == 50 for row in rows.values())


@pytest.mark.parametrize("content", [b"", b"<html>Not found</html>" * 99])
def test_a_last_segment_that_is_no_media_makes_its_rendition_incomplete(gate, content):
    for part in ("hls/v0/index1.ts", "dash/part0-002.mp4"):
        Path(part).write_bytes(content)
    _, rows = gate("hls/master.m3u8", "dash/manifest.mpd", "--no-audio", "--display", "114x64")
    assert [name for name, row in rows.items() if failures(row) == ["complete"]] == [HLS[0], DASH[0]]


def test_missing_audio_is_an_error_unless_the_audio_is_skipped(gate):
    shutil.rmtree("hls/vaudio")
    status, rows = gate("hls/master.m3u8")
    assert (status, "the audio playlist of" in rows[HLS[0]]["error"]["message"]) == (3, True)
    assert gate("hls/master.m3u8", "--no-audio", "--duration", 0.2)[0] == 0


@pytest.mark.parametrize("form", ["-single_file 1", "-use_template 0", "-use_timeline 0"])
def test_every_form_of_manifest_is_read_whole(gate, source, form):
    manifest = write_dash(source, Path("form"), [("114x64", 24)], *form.split())
    status, rows = gate(manifest, "--require-audio", "--stall-timeout", 5)
    assert (status, rows["form/manifest.mpd#0"]["report"]["video"]["frame_count"]) == (0, 50)


def test_score_reads_a_manifest_that_names_ranges_of_files(source):
    manifest = write_dash(source, Path("single"), [("114x64", 24), ("160x90", 24)], "-single_file", 1)
    largest, chosen = framegauge.score(manifest), framegauge.score(manifest, "headers", stream=0)
    assert (largest.video.height, largest.video.frame_count, largest.integrity.complete) == (90, 50, True)
    assert (largest.audio.codec, chosen.video.height) == ("aac", 64)
    Path("single/manifest-stream1.mp4").unlink()
    with pytest.raises(framegauge.InputError, match=r"manifest-stream1\.mp4 does not exist"):
        framegauge.score(manifest)


def test_a_rendition_keeps_its_audio_on_disk_and_on_the_web(tmp_path):
    class Moved(http.server.SimpleHTTPRequestHandler):
        def do_GET(self):
            if not self.path.startswith("/old/"):
                return super().do_GET()
            self.send_response(302)
            self.send_header("Location", self.path.removeprefix("/old/x"))
            return self.end_headers()

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Moved, directory=Path.cwd())) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        for start in ("", f"http://127.0.0.1:{server.server_port}/old/x/"):
            for playlist, height in (("hls/master.m3u8", 64), ("dash/manifest.mpd", 90)):
                with open_source(read_ladder(start + playlist, Reading())[-1].rendition, Reading()) as opened:
                    stream = probe(opened)
                assert (stream.height, stream.rivals, stream.audio.codec) == (height, 0, "aac")
        server.shutdown()


def test_each_rendition_has_its_own_baseline(gate):
    _, rows = gate("dash/manifest.mpd")
    Path("old.json").write_text(json.dumps({"files": list(rows.values())}))
    swapped = Path("dash/manifest.mpd").read_text().replace("$RepresentationID$", "0", 4)
    (Path(shutil.copytree("dash", "new")) / "manifest.mpd").write_text(swapped)
    for baseline in ("old.json", "dash/manifest.mpd"):
        _, rows = gate("new/manifest.mpd", "--baseline", baseline, "--max-drop", 0)
        assert [failures(row) for row in rows.values()] == [[], ["max_drop"]]


def test_a_report_of_the_whole_playlist_is_the_baseline_of_the_largest(gate):
    whole = as_dict(framegauge.score("dash/manifest.mpd"))
    Path("old.json").write_text(json.dumps(whole | {"score": 100}))
    _, rows = gate("dash/manifest.mpd", "--baseline", "old.json", "--max-drop", 0)
    assert [failures(row) for row in rows.values()] == [["max_drop"], []]
    assert "only the largest" in rows[DASH[1]]["notes"][0]


def test_a_model_of_the_first_release_judges_the_largest_alone(gate, scan):
    status, rows = gate("hls/master.m3u8", "--model", "headers@1", "--min-score", 60)
    assert (status, list(rows)) == (0, ["hls/master.m3u8"])
    assert scan("hls/master.m3u8", "--model", "headers@1", "--out", "old.jsonl") == ["hls/master.m3u8"]


def test_a_folder_has_a_job_for_each_rendition_and_for_each_stray_segment(source, good):
    write_dash(source, Path("both"), [("114x64", 30)], "-hls_playlist", 1)
    write_dash(source, Path("single"), [("114x64", 30)], "-single_file", 1)
    Path("lists").mkdir()
    encode(good, Path("lists/lone.m3u8").absolute(), "-c copy -hls_time 1 -hls_list_size 0 -hls_segment_type fmp4")
    shutil.copy("hls/v0/index0.ts", "hls/v0/stray.ts")
    shutil.copy(good, "film.mp4")
    Path("favourites.m3u8").write_text("#EXTM3U\n#EXTINF:2,A film\nfilm.mp4\n")
    shutil.copytree("hls/vaudio", "radio")
    assert [job.path for job in Listing(["."])] == [
        *("film.mp4", "both/master.m3u8#media_0.m3u8", *DASH, *HLS),
        *("hls/v0/stray.ts", "lists/lone.m3u8", "single/manifest.mpd#0"),
    ]


def test_a_scan_resumes_by_rendition(scan):
    manifest = Path("dash/manifest.mpd")
    text = manifest.read_text()
    manifest.write_text(text[:100])
    assert scan("dash/manifest.mpd", "--out", "scan.csv") == ["dash/manifest.mpd"]
    manifest.write_text(text)
    assert scan("dash", "--out", "scan.csv") == DASH
    os.chdir(Path.cwd().rename(Path.cwd().with_name("moved")))
    os.utime("dash/part1-002.mp4", (1, 1))
    assert scan("dash", "--out", "scan.csv") == DASH[1:]
    with Path("scan.csv").open(encoding="utf-8-sig") as file:
        assert [(row["path"], row["complete"]) for row in csv.DictReader(file)] == [(name, "true") for name in DASH]
