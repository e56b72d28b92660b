"""Drops in quality, from made-up scores."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import blank, label, move, records

from framegauge.behaviours.v2 import V2
from framegauge.behaviours.v3 import V3
from framegauge.judge.faults.finder import FaultFinder
from framegauge.judge.faults.quality_drop import QualityDrops, SpanScore


def runs(scores, seconds=1.0, quantisers=None):
    finder, ended = QualityDrops(V2.faults.drops), []
    for n, (score, quantiser) in enumerate(zip(scores, quantisers or [25] * len(scores), strict=True)):
        ended += finder.add(SpanScore(n * seconds, (n + 1) * seconds, score, quantiser))
    return [*ended, *finder.finish()]


def drops(scores):
    return [(run.start_seconds, run.end_seconds) for run in runs(scores)]


def test_a_drop_starts_far_below_the_usual_score_and_lasts_on_less():
    assert [drops([90] * 20 + [low, 90]) for low in (72, 68)] == [[], [(20, 21)]]
    assert [drops([90] * 20 + [60, later, 90]) for later in (78, 74)] == [[(20, 21)], [(20, 22)]]
    assert [run.peaks["severity"] for run in runs([90] * 20 + [60, 90, 10])] == [0.5, 1]


def test_a_very_short_drop_is_no_event():
    assert [len(runs([90] * 30 + [50, 90], seconds)) for seconds in (0.4, 0.5)] == [0, 1]


def test_the_opening_is_compared_with_the_first_ten_seconds():
    assert [drops([50] * count + [90] * 20) for count in (6, 7)] == [[(0, 6)], []]


def test_a_lasting_drop_becomes_the_usual_score():
    assert drops([90] * 150 + [50] * 100) == [(150, 190)]


def test_a_drop_is_a_fault_only_if_its_quantiser_is_high_and_has_risen():
    def is_fault(usual, own):
        return runs([90] * 20 + [50], quantisers=[usual] * 20 + [own])[0].peaks["is_fault"]

    assert [is_fault(25, own) for own in (37, 39)] == [is_fault(35, own) for own in (42, 44)] == [False, True]


@pytest.mark.parametrize(
    ("middle", "expected"),
    [(move(25), "slight quality_drop"), (move(25, header_quantiser=45), "quality_drop"), (blank(25), "black")],
    ids=["no headers", "starved", "explained"],
)
def test_the_finder_reports_a_drop_that_no_other_fault_explains(middle, expected):
    finder = FaultFinder(V2.faults)
    list(finder.examine(records(move(50) + middle + move(50))))
    for score in (90, 90, 40, 90, 90):
        finder.assess(25, score)
    finder.finish()
    assert [(label(event), event.start_seconds, event.end_seconds) for event in finder.ended] == [(expected, 2, 3)]


@given(st.lists(st.floats(0, 19.9), max_size=40), st.floats(0, 80))
def test_scores_that_stay_close_together_have_no_drop_however_low(offsets, lowest):
    assert not drops([lowest + offset for offset in offsets])


def test_from_version_3_coarse_frames_are_a_fault_only_if_they_last_and_cost_much():
    def is_fault(coarse_spans, score=50):
        finder = QualityDrops(V3.faults.drops)
        spans = [(90, 25)] * 60 + [(50, 25)] * 5 + [(score, 45)] * coarse_spans
        assert not [run for n, span in enumerate(spans) for run in finder.add(SpanScore(n / 5, (n + 1) / 5, *span))]
        return next(finder.finish()).peaks["is_fault"]

    assert [is_fault(count) for count in (2, 3)] == [is_fault(3, score) for score in (66, 64)] == [False, True]
