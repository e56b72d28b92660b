"""A reference in the command line, a gate, a scan, a server and a page."""

import base64
import csv
import io
import json
import re
import shutil

import numpy as np
import pytest
import requests
from clips import run_cli
from comparing import kinds, transcode
from PIL import Image
from servers import serving

import framegauge
from framegauge.cli.main import main
from framegauge.formats.json import as_dict


@pytest.fixture(scope="module")
def short(master):
    return transcode(master, master.with_name("short.mp4"), "-t 1 -crf 8")


@pytest.fixture(scope="module")
def right(short):
    return transcode(short, short.with_name("right.mp4"))


@pytest.fixture(scope="module")
def swapped(short):
    return transcode(short, short.with_name("swapped.mp4"), "-vf swapuv")


@pytest.fixture
def run(capsys):
    def run(*arguments):
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    return run


def test_the_summary_and_the_gate_name_the_mismatch(run, short, right, swapped, tmp_path):
    summary = run("score", swapped, "--reference", short)[1]
    assert all(
        words in summary for words in ("doesn't match its reference", "Mismatch    chroma: from 0:00.00", "PSNR")
    )
    status, printed, _ = run("gate", right, swapped, "--reference", short)
    assert (status, re.findall("^(PASS|FAIL)", printed, re.M)) == (1, ["PASS", "FAIL"])
    assert "matches: chroma: " in printed
    (policy := tmp_path / "policy.toml").write_text('allow_mismatch = ["length", "chroma"]')
    assert run("gate", swapped, "--reference", short, "--policy", policy)[0] == 0
    assert run("gate", swapped, "--reference", short, "--allow-mismatch", "audio,chroma")[0] == 0
    assert run("gate", swapped, "--reference", short, "--allow-mismatch", "colour")[0] == 2


@pytest.mark.parametrize("trouble", ["missing", "text", "cut.mkv", "cut.ts", "cut.y4m"])
def test_a_bad_reference_is_named_as_the_cause(run, short, right, tmp_path, trouble):
    reference = tmp_path / trouble
    if trouble == "text":
        reference.write_text("This is no video.\n")
    elif trouble != "missing":
        whole = transcode(short, reference, "-c:v wrapped_avframe" * trouble.endswith("y4m")).read_bytes()
        reference.write_bytes(whole[: len(whole) * 3 // 4 + 50])
    status, _, message = run("gate", right, "--reference", reference)
    assert (status, f"the reference {reference} " in message) == (3, True), message


def test_either_side_may_be_a_pipe_but_not_both(short, right):
    expected = as_dict(framegauge.score(right, reference=short))
    for arguments, piped in ((("-", "--reference", short), right), ((right, "--reference", "-"), short)):
        assert json.loads(run_cli("score", *arguments, "--json", input=piped.read_bytes()).stdout) == expected
    assert run_cli("score", "-", "--reference", "-", input=b"").returncode == 2


def test_a_model_that_reads_no_reference_keeps_its_score_and_verdict(run, swapped):
    alone, given = (framegauge.score(swapped, "fusion@1", reference=each) for each in (None, "missing.mp4"))
    assert (given.score, given.HasField("comparison")) == (alone.score, False)
    assert run("gate", swapped, "--model", "fusion@1", "--reference", "missing.mp4")[0] == 0


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("-t 0.5", {"length"}),
        ("-vf scale=168:120", {"size"}),
        ("-vf fps=12.5", {"frame_rate"}),
        ("-an", {"audio"}),
        ("-crf 25", set()),
    ],
)
def test_a_new_model_holds_a_video_to_the_form_of_its_baseline(run, short, right, tmp_path, options, expected):
    video, baseline = transcode(short, tmp_path / "video.mp4", options), tmp_path / "baseline.json"
    gate = ["gate", video, "--reference", short, "--baseline", baseline, "--max-drop", 100, "--json"]
    baseline.write_text(run("score", right, "--reference", short, "--json")[1])
    failures = json.loads(run(*gate)[1])["files"][0]["verdict"]["failures"]
    assert {failure["kind"] for failure in failures if "baseline" in failure["message"]} == expected
    # A baseline of the default of 1.0.0 keeps that model, under which the rule is off.
    baseline.write_text(run("score", right, "--model", "fusion@1", "--json")[1])
    status, printed, _ = run(*gate)
    assert (status, json.loads(printed)["files"][0]["report"]["model"]) == (0, {"name": "fusion", "version": 1})


@pytest.fixture
def library(short, right, swapped, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"out/a/one.mp4": right, "out/b/one.mp4": swapped, "out/extra.mp4": right, "out/two.mp4": right}
    files |= dict.fromkeys(("in/a/one.mov", "in/b/one.mp4", "in/lost.mov", "in/two.mov", "in/two.m4v"), short)
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(content, name)


def test_a_gate_pairs_folders_by_relative_path_and_misses_no_file(run, library):
    status, printed, _ = run("gate", "out", "--reference", "in", "--json")
    files = {entry["path"]: entry for entry in json.loads(printed)["files"]}
    assert status == 3
    assert {path: entry["verdict"]["passed"] for path, entry in files.items() if "verdict" in entry} == {
        "out/a/one.mp4": True,
        "out/b/one.mp4": False,
    }
    errors = {path: entry["error"]["code"] for path, entry in files.items() if "error" in entry}
    assert errors == dict.fromkeys(("out/extra.mp4", "out/two.mp4", "in/lost.mov"), "no_partner")
    assert run("gate", "out/a/one.mp4", "--reference", "in")[0] == 0


def test_a_scan_pairs_folders_and_resumes_when_a_partner_comes_or_changes(run, library, tmp_path, short, right):
    def scan():
        status, printed, told = run("scan", "out", "--reference", "in", "--out", "rows.csv", "--jobs", 1)
        rows = csv.DictReader((tmp_path / "rows.csv").read_text("utf-8-sig").splitlines())
        assert status == 0
        return {row["path"]: row["error_code"] or row["mismatches"] for row in rows}, printed, told

    found, summary, _ = scan()
    lacking = dict.fromkeys(("out/extra.mp4", "out/two.mp4", "in/lost.mov"), "no_partner")
    assert found == {"out/a/one.mp4": "", "out/b/one.mp4": "chroma", **lacking}
    assert "1 unlike their references" in summary
    shutil.copy(right, "out/lost.mp4")
    shutil.copy("out/b/one.mp4", "in/b/one.mp4")
    del lacking["in/lost.mov"]
    found, _, told = scan()
    assert found == {"out/a/one.mp4": "", "out/b/one.mp4": "", "out/lost.mp4": "", **lacking}
    assert "4 to score" in told
    status, _, told = run("scan", "out", "--out", "rows.csv")
    assert (status, "give --reference" in told) == (2, True)


def test_a_resumed_scan_keeps_its_model(run, library, tmp_path):
    assert run("scan", "out/a", "--out", "rows.jsonl", "--model", "fusion@1")[0] == 0
    status, _, told = run("scan", "out/b", "--out", "rows.jsonl", "--reference", "in")
    assert (status, "no reference is read" in told) == (0, True)
    assert (tmp_path / "rows.jsonl").read_text().count("model=fusion@1") == 2


def test_a_server_gives_the_same_comparison_by_upload_and_by_form(short, swapped):
    local = framegauge.score(swapped, reference=short)
    with serving() as server, framegauge.Client(server.grpc) as client:
        by_grpc = client.score(swapped, reference=short, policy=framegauge.Policy())
        form = {"video": swapped.read_bytes(), "reference": short.read_bytes()}
        by_rest = requests.post(f"{server.url}/v1/score?allow_mismatch=chroma", files=form).json()
        with pytest.raises(framegauge.InputError, match="the reference is not a video"):
            client.score(swapped, reference=io.BytesIO(b"This is no video."))
    assert (by_grpc.report, kinds(local), by_grpc.verdict.passed) == (local, {"chroma"}, False)
    assert (by_rest["report"], by_rest["verdict"]["passed"]) == (as_dict(local), True)


def test_the_page_shows_the_worst_frame_beside_its_reference_in_colour(run, short, tmp_path):
    video = transcode(short, tmp_path / "video.mp4", "-vf lutyuv=u=0:v=0:enable='eq(n,11)'")
    page = tmp_path / "page.html"
    assert run("score", video, "--reference", short, "--html", page)[0] == 0
    text = page.read_text()
    assert all(part in text for part in ("match its reference: chroma", 'class="event mismatch', "frame 11<"))
    pictures = [Image.open(io.BytesIO(base64.b64decode(data))) for data in re.findall('jpeg;base64,([^"]+)', text)]
    ours, theirs = (np.asarray(picture).mean(axis=(0, 1)) for picture in pictures[:2])
    assert ours[1] > 150 > 50 > max(ours[0], ours[2])
    assert np.ptp(theirs) < 40
