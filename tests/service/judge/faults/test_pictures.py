"""Which frames repeat a picture, for the detectors of freezes and of stutter."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import detector, move, records, still

from framegauge.judge.faults.frames import MarkedFrame
from framegauge.judge.faults.freeze import Freezes
from framegauge.judge.faults.stutter import Stutter

REPEATS = {"freeze": detector(Freezes).limits.repeats, "stutter": detector(Stutter).repeats}
each_detector = pytest.mark.parametrize("name", REPEATS)


def pictures(name, frames, rate=25):
    return list(REPEATS[name].group(map(MarkedFrame, records(frames, rate))))


def repeats_after(name, frames, motion):
    """Whether a frame with this motion repeats the last of the frames."""
    return bool(pictures(name, frames + move(1, motion))[-1].repeats)


@pytest.mark.parametrize(
    ("name", "before", "limit"),
    [
        *((name, move(10, 4), 1.2) for name in REPEATS),
        *((name, move(10, 0.2), 0.12) for name in REPEATS),
        ("freeze", move(10, 20), 2.5),
        ("stutter", move(10, 20), 1.5),
        ("freeze", move(10, 8) + move(1, 2.45), 2.2),
        ("stutter", move(10) + move(1, 1.6), 0.72),
    ],
)
def test_a_repeat_moves_less_than_a_bounded_share_of_the_recent_motion(name, before, limit):
    assert repeats_after(name, before, 0.95 * limit)
    assert not repeats_after(name, before, 1.05 * limit)


@pytest.mark.parametrize(
    ("name", "before", "count"), [("freeze", 14, 4), ("stutter", 14, 2), ("freeze", 0, 3), ("stutter", 0, 2)]
)
def test_new_motion_counts_once_it_has_lasted_for_a_few_pictures(name, before, count):
    assert repeats_after(name, move(before, 1) + move(count, 4), 0.5)
    assert not repeats_after(name, move(before, 1) + move(count - 1, 4), 0.5)


@each_detector
@pytest.mark.parametrize(("motion", "likeness", "is_cut"), [(5.5, 0.5, True), (4.5, 0.5, False), (5.5, 0.7, False)])
def test_the_motion_before_a_cut_says_nothing_of_that_after_it(name, motion, likeness, is_cut):
    assert repeats_after(name, move(10, 2) + move(1, motion, scene_likeness=likeness), 0.4) != is_cut


@each_detector
@pytest.mark.parametrize(
    ("kind", "motion", "repeats_after", "is_refresh"),
    [("I", 1.9, 2, True), ("I", 2.1, 2, False), ("P", 1.4, 2, True), ("P", 1.6, 2, False), ("I", 1.9, 1, False)],
)
def test_an_encoder_may_code_a_held_picture_anew(name, kind, motion, repeats_after, is_refresh):
    frames = move(10, 3) + still(3) + move(1, motion, kind=kind) + still(repeats_after) + move(5, 3)
    assert len(pictures(name, frames)[9].frames) == (5 + repeats_after if is_refresh else 4)


@each_detector
def test_a_long_hold_comes_in_parts_and_another_size_is_another_picture(name):
    parts = pictures(name, still(50) + still(2, size=(128, 64)), rate=24)
    assert [(len(part.frames), part.continues) for part in parts] == [(39, False), (11, True), (2, False)]


@given(st.sampled_from(list(REPEATS)), st.lists(st.floats(0, 9), max_size=60))
def test_the_pictures_hold_every_frame_once(name, motions):
    grouped = pictures(name, [frame for motion in motions for frame in move(1, motion)])
    assert [frame.record.index for picture in grouped for frame in picture.frames] == list(range(len(motions)))
