"""Faults, tolerances, requirements and the form of a baseline, on reports that are made by hand."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from reports import judged, make_report

from framegauge import Policy, UsageError
from framegauge.behaviours.catalogue import ALL_EVENT_KINDS
from framegauge.gate.forbidding import USUAL_CAUSES
from framegauge.gate.verdicts import check_policy, judge
from framegauge.models.store import load_model
from framegauge.proto.v1.quality_pb2 import Audio, Report, ScoreRequest
from framegauge.server.parameters import merge_json, merge_parameters

STEREO = {"codec": "aac", "channels": 2, "duration_seconds": 4}


def report(events=(), gop_scores=(80,) * 4, audio=None, **video):
    made = make_report(gop_scores, events, model=("fusion", 2))
    made.MergeFrom(Report(video=video, audio=audio))
    return made


def broken(made, baseline=None, **rules):
    return [failure.kind or failure.rule for failure in judged(made, Policy(**rules), baseline).failures]


def test_faults_spares_slight_events_and_a_named_kind_does_not():
    made = report([("black", 0, 1), ("freeze", 2, 3)])
    made.events[0].slight = True
    assert broken(made, forbid=["faults"]) == ["freeze"]
    assert broken(made, forbid=["faults", "black", "freeze"]) == ["black", "freeze"]


@pytest.mark.parametrize("kind", ALL_EVENT_KINDS)
def test_a_failure_names_the_kind_the_time_and_the_usual_cause(kind):
    (failure,) = judged(report([(kind, 1, 2.5)]), Policy(forbid=["faults"])).failures
    assert all(part in failure.message for part in (kind, "0:01.00 to 0:02.50", USUAL_CAUSES[kind]))


@given(st.integers(0, 10_000), st.integers(0, 300), st.integers(0, 300), st.sampled_from(["freeze", "faults"]))
def test_only_an_event_shorter_than_its_tolerance_passes(start, length, tolerated, kind):
    made = report([("freeze", start / 100, (start + length) / 100)])
    assert bool(broken(made, forbid=["faults"], tolerate={kind: tolerated / 100})) == (length >= tolerated)


def test_a_kinds_own_tolerance_comes_before_that_of_faults():
    made = report([("black", 0, 1), ("freeze", 2, 3)])
    assert broken(made, forbid=["faults"], tolerate={"faults": 2, "freeze": 0}) == ["freeze"]
    assert broken(made, forbid=["faults"], tolerate={"freeze": 2}) == ["black"]


def test_required_audio_must_be_there_and_be_heard():
    tracks = (None, Audio(**STEREO, silent=True), Audio(**STEREO))
    assert [bool(broken(report(audio=audio), require_audio=True)) for audio in tracks] == [True, True, False]


def test_the_height_is_that_of_the_turned_picture():
    assert (broken(report(), min_height=180), broken(report(), min_height=181)) == ([], ["min_height"])
    assert [broken(report(rotation=90), min_height=height) for height in (320, 321)] == [[], ["min_height"]]


def test_a_length_may_lack_what_a_container_rounds_off_but_no_frame():
    assert broken(report(duration_seconds=3.9995), min_duration_seconds=4) == []
    assert broken(report(duration_seconds=3.99), min_duration_seconds=4) == ["min_duration_seconds"]


def test_gops_without_a_score_of_their_own_are_passed_over_unless_there_is_no_other():
    made = report(gop_scores=(10, 50, 80))
    made.gops[0].estimated = True
    (failure,) = judged(made, Policy(min_gop_score=60)).failures
    assert (failure.start_seconds, failure.value) == (1, 50)
    made.gops[1].estimated = made.gops[2].estimated = True
    assert broken(made, min_gop_score=60) == ["min_gop_score"]


@pytest.mark.parametrize(
    ("changes", "kind"),
    [
        ({"duration_seconds": 3}, "length"),
        ({"height": 90}, "size"),
        ({"rotation": 90}, "size"),
        ({"frame_rate": 30}, "frame_rate"),
        ({"hdr": True, "transfer": "smpte2084"}, "hdr"),
        ({"audio": None}, "audio"),
        ({"audio": STEREO | {"silent": True}}, "audio"),
        ({"audio": STEREO | {"channels": 1}}, "audio"),
        ({"audio": STEREO | {"duration_seconds": 1}}, "audio"),
    ],
)
def test_a_video_must_have_the_form_of_its_baseline(changes, kind):
    made, baseline = report(**{"audio": STEREO} | changes), report(audio=STEREO)
    assert broken(made, baseline, max_drop=0) == [kind]
    assert broken(made, baseline, max_drop=0, allow_mismatch=[kind]) == []


@pytest.mark.parametrize("model", ["fusion@1", "pixels@1", "headers@1"])
@pytest.mark.parametrize("policy", [Policy(forbid=["faults"]), Policy(require_audio=True)])
def test_a_model_that_cannot_check_a_rule_says_so(model, policy):
    with pytest.raises(UsageError, match=model):
        check_policy(policy, load_model(model))


def test_without_audio_only_the_rules_that_need_it_are_refused():
    model = load_model("fusion@2")
    assert judge(report(), model, Policy(forbid=["faults"], max_drop=0), report(audio=STEREO), no_audio=True).passed
    for policy in (Policy(require_audio=True), Policy(forbid=["silence"]), Policy(forbid=["faults", "track_gap"])):
        with pytest.raises(UsageError, match="needs the audio"):
            judge(report(), model, policy, no_audio=True)


@pytest.mark.parametrize("seconds", [math.nan, math.inf, -1])
def test_times_that_cannot_be_meant_are_refused(seconds):
    for policy in (Policy(tolerate={"freeze": seconds}), Policy(min_duration_seconds=seconds)):
        with pytest.raises(UsageError, match="seconds"):
            check_policy(policy)


def test_rest_takes_the_rules_as_parameters():
    pairs = [("tolerate", "freeze=1,black=2"), ("tolerate", "faults=.5"), ("min_height", "720"), ("require_audio", "1")]
    merge_parameters(pairs, request := ScoreRequest())
    tolerances = {"freeze": 1, "black": 2, "faults": 0.5}
    assert request.policy == Policy(tolerate=tolerances, min_height=720, require_audio=True)


@pytest.mark.parametrize("text", ['{"min_height": null}', '{"minHeight": true}', '{"tolerate": {"freeze": true}}'])
def test_rest_takes_nothing_but_a_number_for_a_limit(text):
    with pytest.raises(UsageError, match="must be a number"):
        merge_json(text.encode(), ScoreRequest(), "policy")
