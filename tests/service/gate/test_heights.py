"""The rule `min_score_by_height`, and the ways in which it is written."""

import json
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from reports import judged, make_report

from framegauge import Policy, UsageError
from framegauge.cli.main import main
from framegauge.gate.policies import read_policy
from framegauge.gate.verdicts import check_policy
from framegauge.proto.v1.quality_pb2 import Report, ScoreRequest
from framegauge.server.parameters import merge_json, merge_parameters

BY_HEIGHT = {720: 80, 1080: 90}


def limits_broken(score, policy, model=("fusion", 3), **video):
    report = make_report([score], model=model)
    report.MergeFrom(Report(video=video))
    return [(failure.rule, failure.limit) for failure in judged(report, policy).failures]


@pytest.mark.parametrize("model", [("fusion", 3), ("fusion", 1), ("headers", 2), ("vmaf", 1)])
@pytest.mark.parametrize(
    ("video", "broken"),
    [
        ({"height": 2160}, ("min_score_by_height", 90)),
        ({"height": 1080}, ("min_score_by_height", 90)),
        ({"width": 1920, "height": 800}, ("min_score_by_height", 80)),
        ({"height": 719}, ("min_score", 50)),
        ({"height": 360, "display_height": 1080}, ("min_score", 50)),
        ({"width": 720, "height": 1280}, ("min_score_by_height", 90)),
        ({"width": 1280, "height": 720, "rotation": 90}, ("min_score_by_height", 90)),
    ],
)
def test_a_video_is_held_to_the_greatest_height_that_it_reaches(video, broken, model):
    assert limits_broken(40, Policy(min_score=50, min_score_by_height=BY_HEIGHT), model, **video) == [broken]


def test_an_entry_replaces_a_plain_minimum_that_is_higher():
    assert not limits_broken(80, Policy(min_score=95, min_score_by_height=BY_HEIGHT), height=720)


@given(st.integers(1, 3000), st.integers(1, 3000), st.integers(1, 3000), st.sampled_from([0, 90, 180, 270]))
def test_an_entry_holds_for_exactly_the_videos_that_pass_that_minimum_height(entry, width, height, rotation):
    policy = Policy(min_height=entry, min_score_by_height={entry: 100})
    assert len(limits_broken(50, policy, width=width, height=height, rotation=rotation)) == 1


@pytest.mark.parametrize("entries", [{0: 80}, {100_001: 80}, {720: 101}, {720: -1}, {720: float("nan")}])
def test_an_entry_that_cannot_be_meant_is_refused(entries):
    with pytest.raises(UsageError, match="min_score_by_height"):
        check_policy(Policy(min_score_by_height=entries))


@pytest.mark.parametrize(
    "text",
    [
        "min_score_by_height = { 720 = 80, 1080 = 90 }",
        '[min-score-by-height]\n"720p" = 80.0\n1080P = 90',
        'min_score_by_height = ["720:80", "1080p: 90"]',
    ],
)
def test_a_policy_file_holds_a_table_or_the_words_of_the_flag(text, tmp_path):
    (path := tmp_path / "policy.toml").write_text(text)
    assert read_policy(path) == Policy(min_score_by_height=BY_HEIGHT)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("min_score_by_height = 80", "must be a table such as"),
        ("min_score_by_height = { hd = 80 }", "heights in pixels"),
        ("min_score_by_height = { 720 = true }", "min_score_by_height.720 must be a number"),
        ("min_score_by_height = { 720 = 80, 720p = 70 }", "set twice"),
        ("min_score_by_height = { 0 = 80 }", "heights from 1"),
        ("[min_score_by_height]\n720 = 80\nmin_score = 50", "move it above"),
        ("min_score = { 720 = 80 }", "write min_score_by_height"),
        ("min_scores_by_height = { 720 = 80 }", "did you mean min_score_by_height"),
    ],
)
def test_a_mistake_in_a_policy_file_is_named(text, words, tmp_path):
    (path := tmp_path / "policy.toml").write_text(text)
    with pytest.raises(UsageError, match=f"line 1: .*{words}"):
        read_policy(path)


def test_rest_takes_pairs_and_json_but_no_null():
    flat, sent = ScoreRequest(), ScoreRequest()
    merge_parameters([("min_score_by_height", "720:70,1080:90"), ("min_score_by_height", "720:80")], flat)
    merge_json(b'{"policy": {"min_score_by_height": {"720": 80, "1080": 90}}}', sent)
    assert flat.policy == sent.policy == Policy(min_score_by_height=BY_HEIGHT)
    for name in ("min_score_by_height", "minScoreByHeight"):
        with pytest.raises(UsageError, match="must be a number, not null"):
            merge_json(json.dumps({name: {"720": None}}).encode(), ScoreRequest(), "policy")


@pytest.fixture
def gate(good, tmp_path, monkeypatch, capsys):
    """Gates a video that is 180 pixels high."""
    monkeypatch.chdir(tmp_path)
    return lambda flags: (main(["gate", str(good), "--model", "headers", *flags.split()]), *capsys.readouterr())


def test_flags_add_to_a_file_and_every_output_has_the_rule(gate, tmp_path):
    (tmp_path / "policy.toml").write_text("min_score_by_height = { 144 = 1, 1080 = 90 }")
    flags = "--policy policy.toml --min-score 144:100 --min-score 5 --min-score 720p:80"
    status, out, _ = gate(f"{flags} --json --junit junit.xml --html page.html")
    policy = json.loads(out)["policy"]
    assert (status, policy["min_score"]) == (1, 5)
    assert list(policy["min_score_by_height"].items()) == [("144", 100), ("720", 80), ("1080", 90)]
    assert ElementTree.parse("junit.xml").find(".//failure").get("type") == "min_score_by_height"
    assert "minimum of 100 for a height of 144 or more" in (tmp_path / "page.html").read_text("utf-8")


def test_a_video_that_no_minimum_holds_for_gets_a_note(gate):
    status, out, _ = gate("--min-score 720:100")
    assert (status, "No minimum score is set for a height below 720" in out) == (0, True)
    assert "No minimum" not in gate("--min-score 720:100 --min-score 1")[1]


@pytest.mark.parametrize("written", ["720:", ":80", "720:80,5", "hd:80", "720:101", "0:80", "9999999999:80"])
def test_a_mistaken_flag_is_a_usage_error(gate, written):
    status, _, err = gate(f"--min-score {written}")
    assert (status, "height" in err) == (2, True)
