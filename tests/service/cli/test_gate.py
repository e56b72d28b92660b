import json
import os
import runpy
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from clips import encode, ffmpeg

import framegauge
from framegauge.cli.main import main
from framegauge.formats.json import as_dict


@pytest.fixture(autouse=True)
def outside_github(monkeypatch):
    monkeypatch.delenv("GITHUB_STEP_SUMMARY", raising=False)


@pytest.fixture
def gate(capsys):
    return lambda *arguments: (main(["gate", *map(str, arguments)]), *capsys.readouterr())


@pytest.fixture(scope="module")
def reports(good, bad):
    return as_dict(framegauge.score(good)), as_dict(framegauge.score(bad))


@pytest.fixture
def between(reports):
    return (reports[0]["score"] + reports[1]["score"]) / 2


def test_each_input_gets_its_own_verdict_in_every_format(gate, good, bad, between, reports, tmp_path, monkeypatch):
    summary = tmp_path / "summary.md"
    summary.write_text("an earlier step\n")
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", str(summary))
    results = ["--json", "--junit", tmp_path / "junit.xml", "--html", tmp_path / "gate.html"]
    status, out, err = gate(good, bad, "--min-score", between, *results)
    document = json.loads(out)
    assert (status, document["passed"]) == (1, False)
    assert [entry["report"] for entry in document["files"]] == list(reports)
    assert [entry["verdict"]["passed"] for entry in document["files"]] == [True, False]
    assert "1 passed, 1 failed" in err
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures"), suite.get("errors")) == ("2", "1", "0")
    assert [case.get("name") for case in suite if case.find("failure") is not None] == [str(bad)]
    assert summary.read_text("utf-8").startswith("an earlier step\n")
    assert "min_score: the score is" in summary.read_text("utf-8")
    assert "min_score: the score is" in (tmp_path / "gate.html").read_text("utf-8")


def test_an_unreadable_input_does_not_stop_the_others(gate, good, tmp_path):
    status, out, err = gate(tmp_path / "missing.mp4", good, "--min-score", 0, "--junit", tmp_path / "junit.xml")
    assert (status, out[:4]) == (3, "PASS")
    assert "does not exist" in err
    assert ElementTree.parse(tmp_path / "junit.xml").find(".//error").get("type") == "input_not_found"


def test_a_truncated_file_fails_unless_allowed(gate, good, tmp_path):
    whole = encode(good, tmp_path / "whole.mp4", "-c copy -movflags faststart").read_bytes()
    (cut := tmp_path / "cut.mp4").write_bytes(whole[: len(whole) * 3 // 4])
    status, out, _ = gate(cut, "--min-score", 0)
    assert (status, "complete: the video is cut short" in out) == (1, True)
    assert gate(cut, "--min-score", 0, "--allow-incomplete")[0] == 0


def test_the_demos_broken_encode_fails_for_its_freeze(gate, good, tmp_path):
    demo = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "demo.py"))
    ffmpeg("-stream_loop", 2, "-i", good, "-c", "copy", tmp_path / "good.mp4")
    status, out, _ = gate(demo["make_broken"](tmp_path / "good.mp4"), "--forbid", "faults")
    assert (status, "forbid: freeze" in out) == (1, True)


def test_the_demos_transcode_fails_for_its_lost_track(gate, good, tmp_path):
    demo = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "demo.py"))
    transcode, film = demo["make_dubbed"](Path(shutil.copy(good, tmp_path)))
    status, out, _ = gate(transcode, "--reference", film, "--keep", "all")
    assert (status, "keep: audio_tracks" in out) == (1, True)


def test_flags_override_the_policy_file(gate, bad, between, tmp_path):
    (policy := tmp_path / "policy.toml").write_text(f"min_score = {between}\n")
    assert gate(bad, "--policy", policy)[0] == 1
    assert gate(bad, "--policy", policy, "--min-score", 0)[0] == 0


def test_the_drop_is_the_same_from_a_video_and_from_its_report(gate, good, bad, reports, tmp_path):
    (stored := tmp_path / "baseline").write_text(json.dumps(reports[0] | {"added_later": [1]}), "utf-16")
    for baseline in (good, stored):
        status, out, _ = gate(bad, "--baseline", baseline, "--max-drop", 0.5, "--json")
        (failure,) = json.loads(out)["files"][0]["verdict"]["failures"]
        assert (status, failure["value"]) == (1, pytest.approx(reports[0]["score"] - reports[1]["score"]))


def test_a_raw_master_can_be_the_baseline_of_its_encode(gate, source, good):
    status, out, _ = gate(good, "--baseline", source, "--max-drop", 100, "--json")
    (entry,) = json.loads(out)["files"]
    same_model = as_dict(framegauge.score(source))["model"] == entry["report"]["model"]
    assert (status, "notes" in entry) == (0, not same_model)


def test_several_baselines_are_matched_by_name(gate, good, bad, reports, tmp_path):
    rows = [{"path": "old\\good.mp4", "report": reports[0]}, {"path": "old/bad.mp4", "report": reports[1]}]
    (lines := tmp_path / "scan.jsonl").write_text("\n".join(map(json.dumps, rows)))
    status, out, _ = gate(bad, good, "--baseline", lines, "--max-drop", 0, "--json")
    assert status == 0
    (document := tmp_path / "gate.json").write_text(out)
    assert gate(shutil.copy(bad, tmp_path / "good.mp4"), "--baseline", document, "--max-drop", 0)[0] == 1
    status, _, err = gate(tmp_path / "new.mp4", "--baseline", document, "--max-drop", 0)
    assert (status, "no reports for" in err) == (2, True)


def test_a_baseline_of_another_version_is_refused_before_any_scoring(gate, reports, tmp_path):
    old = reports[0] | {"model": reports[0]["model"] | {"version": 77}}
    (baseline := tmp_path / "old.json").write_text(json.dumps(old))
    status, _, err = gate("never-opened.mp4", "--baseline", baseline, "--max-drop", 100)
    assert (status, f"--model {old['model']['name']}@77" in err) == (2, True)


@pytest.mark.parametrize("document", [{"format_version": 2}, {"path": "a.mp4", "report": {"format_version": 2}}])
def test_a_baseline_in_a_newer_format_asks_for_an_upgrade(gate, tmp_path, document):
    (baseline := tmp_path / "new.json").write_text(json.dumps(document))
    status, _, err = gate("never-opened.mp4", "--baseline", baseline, "--max-drop", 100)
    assert (status, "new.json has format 2" in err, "upgrade" in err) == (2, True, True)


@pytest.mark.parametrize("text", ["", "{}", "[1]", '{"score": 80}', '{"score": "x"}', '{"score": 80', '{"path": "a"}'])
def test_what_is_not_a_report_is_no_baseline(gate, good, tmp_path, text):
    (baseline := tmp_path / "baseline.json").write_text(text)
    assert gate(good, "--baseline", baseline, "--max-drop", 100)[0] == 2


@pytest.mark.parametrize(
    "flags",
    [
        *("--min-score nan", "--forbid freez", "--forbid=", "--max-drop 1", "--baseline x.mp4"),
        "--junit same --html same",
        *(
            "--tolerate freeze",
            "--min-height 9999999999",
            "--forbid faults --model fusion@1",
            "--require-audio --no-audio",
        ),
    ],
)
def test_wrong_rules_are_refused_before_any_scoring(gate, flags):
    assert gate("never-opened.mp4", *flags.split())[0] == 2


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_names_stay_text(gate, good, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", "summary.md")
    name = shutil.copy(good, os.fsdecode('<b>&"é\x01\n\n::error::##[x]'.encode() + b"\xff.mp4"))
    _, out, err = gate(name, "--min-score", 0, "--junit", "junit.xml", "--json")
    assert json.loads(out)["files"][0]["path"] == '<b>&"é\x01\n\n::error::##[x]\\xff.mp4'
    assert ElementTree.parse("junit.xml").find(".//testcase").get("name") == r'<b>&"é\x01\n\n::error::##[x]\xff.mp4'
    assert "<code>&lt;b&gt;&amp;" in (tmp_path / "summary.md").read_text("utf-8")
    assert "\n::" not in err
    assert "##[" not in err


def test_a_policy_file_may_choose_the_model_and_the_display_and_flags_win(gate, good, tmp_path):
    text = 'model = "pixels@2"\ndisplay = "480x270"\nmin_height = 720\ntolerate = { freeze = 1, black = 1 }'
    (policy := tmp_path / "policy.toml").write_text(text)

    def run(flags):
        document = json.loads(gate(good, "--policy", policy, "--json", *flags.split())[1])
        report, verdict = (document["files"][0][part] for part in ("report", "verdict"))
        rules = [failure["rule"] for failure in verdict["failures"]]
        return report["model"]["name"], report["video"]["display_height"], rules, document["policy"]["tolerate"]

    assert run("") == ("pixels", 270, ["min_height"], {"freeze": 1, "black": 1})
    flags = "--model fusion@2 --display 320x180 --min-height 180 --min-duration 0:03 --require-audio --tolerate black=2"
    assert run(flags) == ("fusion", 180, ["require_audio", "min_duration_seconds"], {"freeze": 1, "black": 2})
