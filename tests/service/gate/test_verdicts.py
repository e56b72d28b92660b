import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from reports import judged, make_report

from framegauge import UsageError
from framegauge.gate.verdicts import check_policy
from framegauge.proto.v1.quality_pb2 import Policy, Report

scores = st.integers(0, 10_000).map(lambda hundredths: hundredths / 100)


def test_a_low_score_says_by_how_much_and_where():
    (failure,) = judged(make_report([80, 50, 80]), Policy(min_score=72.5)).failures
    assert (failure.rule, failure.value, failure.limit) == ("min_score", 70, 72.5)
    assert "2.5 below" in failure.message
    assert "0:01.00" in failure.message


def test_low_gops_in_a_row_are_one_failure():
    failures = judged(make_report([80, 50, 40, 80, 59.99, 60]), Policy(min_gop_score=60)).failures
    assert [(f.start_seconds, f.end_seconds, f.value) for f in failures] == [(1, 3, 40), (4, 5, 59.99)]
    assert "0.01 below" in failures[1].message


@given(st.lists(scores, min_size=1, max_size=30), scores)
def test_failures_cover_exactly_the_gops_below_the_limit(gop_scores, limit):
    verdict = judged(make_report(gop_scores), Policy(min_gop_score=limit))
    covered = [n for f in verdict.failures for n in range(int(f.start_seconds), int(f.end_seconds))]
    assert covered == [n for n, score in enumerate(gop_scores) if score < limit]
    assert verdict.passed == (not covered)


@given(st.integers(1, 10_000), st.integers(0, 10_000))
def test_a_drop_of_exactly_the_limit_passes_and_a_hundredth_more_fails(one, other):
    low, high = sorted((one, max(other, 1)))
    policy, baseline = Policy(max_drop=(high - low) / 100), make_report([high / 100])
    assert judged(make_report([low / 100]), policy, baseline).passed
    assert not judged(make_report([(low - 1) / 100]), policy, baseline).passed


def test_only_forbidden_events_fail():
    report = make_report([80] * 4, [("black", 0, 1), ("freeze", 2.5, 3)])
    (failure,) = judged(report, Policy(forbid=["freeze", "packet_loss"])).failures
    assert (failure.rule, failure.start_seconds, failure.end_seconds) == ("forbid", 2.5, 3)


def test_an_incomplete_video_fails_unless_allowed():
    report = make_report(complete=False)
    assert [failure.rule for failure in judged(report, Policy()).failures] == ["complete"]
    assert judged(report, Policy(allow_incomplete=True)).passed


@pytest.mark.parametrize("rule", ["min_score", "min_gop_score", "max_drop"])
@pytest.mark.parametrize("limit", [math.nan, math.inf, -1, 100.5])
def test_limits_off_the_scale_are_refused(rule, limit):
    with pytest.raises(UsageError, match=rule):
        check_policy(Policy(**{rule: limit}))


def shown_larger():
    report = make_report()
    report.video.display_width, report.video.display_height = 640, 360
    return report


@pytest.mark.parametrize(
    ("report", "policy", "baseline", "cause"),
    [
        (make_report(), Policy(forbid=["freez"]), None, "no kind of event"),
        (make_report(model=("headers", 1)), Policy(forbid=["freeze"]), None, "doesn't decode"),
        (make_report(), Policy(max_drop=0), None, "needs a baseline"),
        (make_report(), Policy(min_score=1), make_report(), "needs max_drop"),
        (make_report(), Policy(max_drop=5), Report(), "not a report"),
        (make_report(), Policy(max_drop=5), make_report(score=math.nan), "not a report"),
        (make_report(), Policy(max_drop=5), make_report(model=("hybrid-svr", 2)), "hybrid-svr@2"),
        (make_report(), Policy(max_drop=5), make_report(model=("pixels", 1)), "pixels@1"),
        (make_report(), Policy(max_drop=5), make_report(complete=False), "cut short"),
        (make_report(), Policy(max_drop=5), shown_larger(), "same display"),
        (make_report([], score=80), Policy(min_gop_score=5), None, "no timeline"),
    ],
)
def test_a_rule_that_cannot_be_checked_never_passes(report, policy, baseline, cause):
    with pytest.raises(UsageError, match=cause):
        judged(report, policy, baseline)
