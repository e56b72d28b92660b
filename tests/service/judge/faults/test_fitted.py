"""The tracker of the fitted detectors, and how long they take to decide."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import RATE, cut, events, move, records, still

from framegauge.behaviours.v3 import V3
from framegauge.errors import ModelError
from framegauge.judge.faults import fitted
from framegauge.judge.faults.finder import FaultFinder
from framegauge.judge.faults.fitted import Fitted, in_windows
from framegauge.judge.faults.frames import MarkedFrame, with_following
from framegauge.judge.faults.side_by_side import SideBySide, each_detector
from framegauge.models.monotone import PARTS, chance_of, chances
from framegauge.models.store import load_weights

SHIPPED = [each for each in each_detector(V3.faults.detectors) if isinstance(each, Fitted)]


class Stated:
    """Proposes each run of frames that state a chance, a fifth of a second at a time."""

    kind = impairment = "flashing"
    kinds = ("flashing",)

    def propose(self, frames):
        def marked():
            for frame in frames:
                if "own.chance" in frame:
                    frame.faults["flashing"] = frame.impairments["flashing"] = 0.5
                yield frame

        return in_windows(marked(), lambda frame: frame.faults, lambda _, own: {"chance": own[0]["own.chance"]}, 0.19)


@pytest.fixture
def verdicts(monkeypatch):
    """A function from the chances of each fifth of a second to a letter for each: fault, slight or nothing."""
    monkeypatch.setattr(fitted, "chance_of", lambda weights, kind, evidence: evidence["chance"])
    limits = {"min_chance_to_open": 0.9, "min_chance_to_continue": 0.3, "min_slight_chance": 0.6, "doubt_seconds": 1}
    detector = Fitted(proposer=Stated(), weights_name="faults-1", max_pause_seconds=0.3, slight_severity=0.1, **limits)

    def verdicts(*stated):
        frames = [frame for chance in stated for frame in (move(5, own_chance=chance) if chance else move(5))]
        marked = list(detector.mark(map(MarkedFrame, records(frames))))
        assert all(bool(frame.impairments) == bool(frame.faults and not frame.slight) for frame in marked)
        return "".join("s" if frame.slight else "F" if frame.faults else "." for frame in marked[::5])

    return verdicts


def test_a_fault_needs_more_to_begin_than_to_go_on(verdicts):
    assert verdicts(0.7, 0.5, 0.98, 0.4, 0.7, 0.2) == "s.FFF."


def test_candidates_that_were_turned_down_raise_the_bar_for_a_while(verdicts):
    assert (verdicts(0.1, 0.1, 0.95), verdicts(0.1, 0.1, *[0] * 5, 0.95)) == ("..s", ".......F")


def test_a_fault_goes_on_across_a_short_pause_alone(verdicts):
    assert (verdicts(0.95, 0, 0.4), verdicts(0.95, 0, 0, 0.4)) == ("F.F", "F...")


@pytest.mark.parametrize("detector", SHIPPED, ids=lambda detector: detector.proposer.kind)
@given(seed=st.integers(0, 999))
def test_more_evidence_never_lowers_a_chance(detector, seed):
    network = {part: load_weights(detector.weights_name)[f"{detector.proposer.kind}.{part}"] for part in PARTS}
    random, knots = np.random.default_rng(seed), network["knots"]
    row = random.uniform(knots[:, 0], knots[:, -1])
    raised = row + np.diag(random.exponential(np.ptp(knots, axis=1)))
    assert (chances(network, raised) >= chances(network, row[None]) - 1e-12).all()


def test_weights_of_other_evidence_are_refused():
    with pytest.raises(ModelError, match="other evidence"):
        chance_of(load_weights("faults-1"), "freeze", {"seconds": 1})


def test_a_freeze_is_found_and_a_cut_to_a_still_is_not():
    footage = move(50)
    jump, held = move(1, 20.0), still(24)
    assert events(footage + held + jump + footage, rules=V3.faults) == [("freeze", 49, 74)]
    assert not events(footage + cut() + held + cut() + footage, rules=V3.faults)


@pytest.mark.parametrize(
    ("extent", "likeness", "kind"),
    [(0.2, 0.55, "packet_loss"), (0.15, 0.55, "slight packet_loss"), (0.2, 0.45, "slight packet_loss")],
)
def test_damage_that_only_the_pixels_show_is_slight_if_it_is_small_or_at_a_jump(monkeypatch, extent, likeness, kind):
    monkeypatch.setattr(fitted, "chance_of", lambda *_: 1.0)
    clean = move(30, scene_likeness=likeness)
    damaged = move(10, loss3_chance=0.9, loss3_lasted=0.9, loss3_repaired=0.9, loss3_extent=extent)
    assert [found for found, *_ in events(clean + damaged + clean, rules=V3.faults)] == [kind]


@pytest.mark.parametrize(
    "fault",
    [
        still(500),
        move(500, loss3_chance=0.99, loss3_lasted=0.99, loss3_repaired=0, loss3_extent=0.5),
        move(500, bands_step=12, bands_coarse=0.1, bands_flight=8, bands_even=0.9),
        move(500, cadence2_flicker=0.3),
    ],
    ids=["freeze", "packet_loss", "banding", "flashing"],
)
def test_a_frame_is_settled_within_three_seconds_however_long_its_fault_lasts(fault):
    def counted():
        for record in records(move(50) + fault, rules=V3.faults):
            taken.append(record)
            yield record

    taken = []
    assert max(len(taken) - record.index for record in FaultFinder(V3.faults).examine(counted())) <= 3 * RATE


def test_detectors_side_by_side_wait_no_longer_than_the_slowest():
    class Late:
        kinds = ()

        def mark(self, frames):
            return (frame for frame, _ in with_following(frames, 10))

    frames = map(MarkedFrame, records(move(30)))
    assert next(SideBySide(((Late(),), (Late(),))).mark(frames)).record.index == 0
    assert next(frames).record.index == 11
