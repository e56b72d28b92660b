"""Nothing at the top of a page contradicts its verdict."""

import re

from hypothesis import given
from hypothesis import strategies as st
from reports import judged, make_report

from framegauge.gate.outcomes import Outcome
from framegauge.proto.v1.quality_pb2 import Policy
from framegauge.render.gate_page import GatePage
from framegauge.render.html import report_page
from framegauge.render.standing import standing


@given(
    scores=st.lists(st.sampled_from([30, 80, 99]), min_size=1, max_size=3),
    event=st.sampled_from(["", "fault", "slight", "in_reference"]),
    complete=st.booleans(),
    policy=st.sampled_from([None, {}, {"min_score": 100}, {"min_height": 720}, {"forbid": ["freeze"]}]),
)
def test_praise_is_only_for_a_video_with_nothing_wrong(scores, event, complete, policy):
    report = make_report(scores, [("freeze", 0, 1)] * bool(event), complete=complete)
    if event in ("slight", "in_reference"):
        setattr(report.events[0], event, True)
    verdict = None if policy is None else judged(report, Policy(**policy))
    top = re.search('aria-label="Verdict">(.*?)</section>', report_page("a", report, verdict=verdict), re.S)[1]
    words = re.sub("<[^>]*>", " ", top).lower().split()
    if verdict is not None:
        assert words[0] == ("pass" if verdict.passed else "fail")
    if not complete or event == "fault" or (verdict is not None and not verdict.passed):
        assert not {"excellent", "good", "fine"} & set(words)
        assert 'class="gauge good"' not in top
    elif min(scores) == 99:
        assert "excellent" in words and 'class="gauge good"' in top


def test_a_failure_is_said_once_and_other_findings_follow():
    report = make_report([95] * 4, [("freeze", 1, 2), ("black", 2, 3)])
    top = standing(report, judged(report, Policy(forbid=["freeze"], min_score=97)))
    assert (top.headline, top.limit) == ("Score too low, freeze", 97)
    assert [finding.what for finding in top.findings] == ["Black"]


def test_a_ladder_that_no_policy_judged_neither_passes_nor_fails():
    page = GatePage()
    page.add([Outcome("low", 0, make_report([30])), Outcome("high", 0, make_report([95]))])
    text = page.render(Policy())
    assert "1 of 2 needs a look" in text and 'class="stamp"' not in text
