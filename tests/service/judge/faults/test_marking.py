"""What holds for the default's detectors, whatever the features say."""

import itertools
import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import SAMPLED_FRAMES, blank, cut, events, move, records, still

from framegauge.behaviours.v2 import V2
from framegauge.judge.faults.finder import FaultFinder
from framegauge.judge.faults.frames import MarkedFrame, UnmeasuredFeatureError
from framegauge.judge.faults.penalties import assess
from framegauge.judge.faults.sampled import by_samples
from framegauge.records.frames import FrameRecord

VALUES = st.fixed_dictionaries({name: st.sampled_from([0, 0.01, 0.5, 1]) for name in V2.faults.features})
STRETCHES = st.lists(st.tuples(VALUES, st.sampled_from([1, 20]), st.integers(1, 60)), min_size=1, max_size=4)


def record(index, values):
    return FrameRecord(index, index / 25, (index + 1) / 25, "P", (64, 64), (64, 64), values)


@given(STRETCHES)
def test_every_frame_comes_out_once_and_events_lie_within_the_video(stretches):
    rows = [
        {name: value * (gain if name.startswith("scene.") else 1) for name, value in values.items()}
        for values, gain, count in stretches
        for _ in range(count)
    ]
    made, finder = [record(index, row) for index, row in enumerate(rows)], FaultFinder(V2.faults)
    assert list(finder.examine(made)) == made
    for event in finder.ended:
        assert 0 <= event.start_seconds < event.end_seconds <= len(made) / 25 + 1e-6
        assert 0 < event.severity <= 1


def test_a_sample_speaks_for_its_nearest_frames_if_enough_agree():
    samples = {0: 0, 10: 1, 20: 0, 30: 1, 40: 1, 50: 0}
    frames = [MarkedFrame(record(index, {"x": samples[index]} if index in samples else {})) for index in range(55)]
    shown = [
        frame.record.index for frame, strength in by_samples(frames, "x", lambda frame, _: frame["x"], 2) if strength
    ]
    assert shown == list(range(26, 46))


PARTS = [move(1), still(1), move(1, 12), cut(), blank(1), move(1, errors=1), move(1, lasts=30)]
PARTS += [move(1, **changes) for changes in ({"cadence2_flicker": 0.3}, {"colour_one_stuck": 1}, {"tint_line": 1})]
PARTS += [move(1, loss2_chance=chance, loss2_lasted=chance, loss2_repaired=chance) for chance in (0.3, 0.9)]


@given(st.lists(st.tuples(st.sampled_from(PARTS), st.integers(1, 30)), min_size=1, max_size=8))
def test_events_of_a_kind_never_touch(stretches):
    frames = [frame for part, count in stretches for frame in part * count]
    kinds = sorted((kind.removeprefix("slight "), start, end) for kind, start, end in events(frames))
    assert all(one[0] != other[0] or one[2] < other[1] for one, other in itertools.pairwise(kinds))


@pytest.mark.parametrize("endless", [move(1), still(1), blank(1), PARTS[-2], PARTS[7] + still(15)])
def test_no_endless_video_is_held_back_without_bound(endless):
    taken = itertools.count()
    frames = (frame for frame, _ in zip(itertools.chain(move(30), itertools.cycle(endless)), taken, strict=False))
    given_out = list(itertools.islice(FaultFinder(V2.faults).examine(records(frames)), 500))
    assert next(taken) - len(given_out) < 500


@pytest.mark.parametrize("feature", ["scene.marked", "scene.apart_3", "cadence2.flicker", "colour.pure", "tint.spread"])
def test_a_feature_that_was_not_measured_is_an_error(feature):
    made = list(records(move(9)))
    for each in made:
        each.values.pop(feature, None)
    with pytest.raises(UnmeasuredFeatureError, match=f"{feature} was not measured on frame 0"):
        list(FaultFinder(V2.faults).examine(made))


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_stretch_may_lack_samples_and_the_chances_of_loss(count):
    made, finder = list(records(move(count))), FaultFinder(V2.faults)
    for each in made:
        each.values = {name: value for name, value in each.values.items() if name not in SAMPLED_FRAMES}
        each.values = {name: value for name, value in each.values.items() if not name.startswith("loss2.")}
    assert (list(finder.examine(made)), list(finder.ended)) == (made, [])


class MarksErrors:
    """Marks a kind on the frames that have errors."""

    def __init__(self, kind):
        self.kinds = (kind,)

    def mark(self, frames):
        for frame in frames:
            frame.faults = dict.fromkeys(self.kinds, 1.0) if frame.record.decode_errors else {}
            yield frame


@pytest.mark.parametrize(
    ("kind", "gap_frames"),
    [("freeze", 0), ("packet_loss", 5), ("chroma_fault", 12), ("decode_error", 15), ("judder", 25), ("banding", 50)],
)
def test_events_merge_across_a_gap_that_depends_on_their_kind(kind, gap_frames):
    rules, hit = replace(V2.faults, detectors=(MarksErrors(kind),)), move(1, errors=1)
    counts = [len(events(hit + move(gap) + hit, rules=rules)) for gap in (gap_frames - 1, gap_frames + 1)]
    assert counts == [1, 2]


@pytest.mark.parametrize(
    ("impairment", "lost", "artifact", "amount"),
    [
        ("packet_loss", 5 * 0.25**0.5, "packet_loss", 0.25**0.5),
        ("freeze", 1.2 * 0.25**0.6, "jerkiness", 0.25**0.6),
        ("stutter", 0.25 - 0.04, "jerkiness", 0.25),
        ("judder", 0.8 * 0.25**0.6, "jerkiness", 0.25**0.6),
        ("black", 2 * 0.25**0.6, None, 0),
        ("chroma", 2.5 * 0.25**0.5, None, 0),
        ("banding", 1.2 * 0.25, "banding", 0.25),
        ("flashing", 0.5 * 0.25, "flashing", 0.25),
        ("pulsing", 0, "flashing", 0.25),
        ("decode_error", 0.05 * 0.25**0.5, None, 0),
    ],
)
def test_an_impairment_in_a_quarter_of_a_span_costs_what_the_docs_say(impairment, lost, artifact, amount):
    frames = [MarkedFrame(each) for each in records(move(4))]
    frames[0].impairments[impairment] = 1.0
    kept, artifacts = assess(frames, V2.faults.penalties, V2.faults.artifact_gain)
    assert kept == pytest.approx(math.exp(-lost))
    shown = {name: strength for name, strength in artifacts.items() if strength}
    assert shown == pytest.approx({artifact: 1 - math.exp(-3 * amount)} if artifact else {})


def test_the_records_of_these_tests_hold_only_what_the_rules_ask_for():
    assert set(next(records(move(1))).values) == {*V2.faults.features, *V2.audio.features}
