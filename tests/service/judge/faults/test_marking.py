"""What holds for the second generation's detectors, whatever the features say."""

from hypothesis import given
from hypothesis import strategies as st

from framegauge.behaviours.v2 import V2
from framegauge.judge.faults.finder import FaultFinder
from framegauge.judge.faults.frames import MarkedFrame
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
    records, finder = [record(index, row) for index, row in enumerate(rows)], FaultFinder(V2.faults)
    assert list(finder.examine(records)) == records
    for event in finder.ended:
        assert 0 <= event.start_seconds < event.end_seconds <= len(records) / 25 + 1e-6
        assert 0 < event.severity <= 1


def test_a_sample_speaks_for_its_nearest_frames_if_enough_agree():
    samples = {0: 0, 10: 1, 20: 0, 30: 1, 40: 1, 50: 0}
    frames = [MarkedFrame(record(index, {"x": samples[index]} if index in samples else {})) for index in range(55)]
    found = [
        frame.record.index for frame, strength in by_samples(frames, "x", lambda frame, _: frame["x"], 2) if strength
    ]
    assert found == list(range(26, 46))
