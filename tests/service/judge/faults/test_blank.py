"""Dropouts, black that was meant, and fades."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import blank, cut, events, found, labels, marked, move, records, throughout

from framegauge.behaviours.v2 import V2
from framegauge.judge.faults.fades import Fades
from framegauge.judge.faults.finder import FaultFinder
from framegauge.judge.faults.frames import UNSCORED

MOVING, OTHER_SHOT = move(10), cut() + move(9)
BLACK, SLIGHT = ["black"], ["slight black"]
WHITE = 235


def contrasts(*values):
    return [move(1, scene_contrast=value)[0] for value in values]


def comes_back(**changes):
    return move(1, **changes) + MOVING


def unscored(frames):
    return [record.index for record in FaultFinder(V2.faults).examine(records(frames)) if UNSCORED in record.values]


def faded(frames, rate=25):
    return [frame.record.index for frame in marked(Fades, frames, rate) if UNSCORED in frame.record.values]


@given(st.integers(1, 30), st.integers(2, 450))
def test_a_dropout_is_timed_to_the_frame_and_scored(start, length):
    frames = move(start) + blank(length) + MOVING
    assert (events(frames), unscored(frames)) == ([("black", start, start + length)], [])


def test_a_longer_dropout_is_more_severe():
    videos = MOVING + blank(5) + MOVING, MOVING + blank(50) + MOVING, blank(20) + MOVING
    assert [found(video)[0].severity for video in videos] == pytest.approx([0.5, 1, 0.1])


def test_a_frame_is_blank_if_next_to_nothing_shows():
    assert [labels(MOVING + blank(5, scene_marked=share) + MOVING) for share in (0.0008, 0.0012)] == [BLACK, []]


def test_a_flash_may_be_meant_unless_it_is_green():
    assert [labels(MOVING + blank(count) + MOVING) for count in (1, 2)] == [[], BLACK]
    assert [labels(MOVING + blank(count, WHITE) + MOVING) for count in (9, 10)] == [[], BLACK]
    assert [labels(MOVING + blank(5, level) + MOVING) for level in (28, 32)] == [BLACK, []]
    assert labels(MOVING + blank(1, 80, colour_box=1, colour_box_edges=4) + MOVING) == ["chroma_fault"]


def test_a_title_does_not_drop_out():
    assert [labels(move(10, scene_marked=share) + blank(5) + MOVING) for share in (0.13, 0.17)] == [[], BLACK]


def test_a_picture_that_fades_does_not_drop_out():
    assert [labels(MOVING + contrasts(last) + blank(5) + MOVING) for last in (28, 32)] == [[], BLACK]
    assert [labels(MOVING + blank(5) + contrasts(first) + MOVING) for first in (28, 32)] == [[], BLACK]
    assert [labels(MOVING + contrasts(20) * count + blank(5) + MOVING) for count in (3, 4)] == [[], BLACK]


def test_the_same_scene_comes_back_after_a_dropout():
    def after(lasting, **changes):
        return labels(throughout(MOVING + blank(5) + comes_back(**changes), scene_lasting=lasting))

    assert [after(0, scene_likeness=likeness) for likeness in (0.8, 0.9)] == [[], BLACK]
    assert [after(lasting, scene_likeness=0.5) for lasting in (0.015, 0.025)] == [[], BLACK]
    assert [after(0.4, scene_likeness=likeness) for likeness in (0.25, 0.35)] == [[], BLACK]
    assert [after(0.4, scene_likeness=0.5, scene_tones=tones) for tones in (0.75, 0.85)] == [[], BLACK]


def test_black_between_two_shots_is_slight_and_then_a_fault_as_it_grows():
    assert [labels(MOVING + blank(n) + OTHER_SHOT) for n in (45, 55, 120, 130)] == [[], SLIGHT, SLIGHT, BLACK]


def test_a_leader_is_slight_and_not_scored_unless_it_is_very_long():
    assert [labels(blank(n) + MOVING, rate=10) for n in (4, 6, 290, 310)] == [[], SLIGHT, SLIGHT, BLACK]
    assert [labels(blank(n, WHITE) + MOVING, rate=10) for n in (55, 65)] == [[], SLIGHT]
    assert unscored(blank(20) + MOVING) == list(range(20))


def test_black_to_the_end_is_a_fault_by_its_share_of_the_video_but_not_in_a_sample():
    assert [labels(move(70) + blank(count)) for count in (27, 33)] == [[], BLACK]
    assert events(blank(3)) == [("black", 0, 3)]
    assert not events(blank(3), rules=V2.faults.for_samples()) + events(
        MOVING + blank(9), rules=V2.faults.for_samples()
    )


def test_the_faint_frames_of_a_fade_are_not_scored():
    assert faded(MOVING + contrasts(38, 34, 20, 10) + blank(3) + contrasts(10, 20, 34, 38) + MOVING) == [
        *(11, 12, 13),
        *(17, 18, 19),
    ]


def test_a_fade_has_several_frames_and_ends_near_blank():
    assert [faded(MOVING + contrasts(*ramp) + blank(3)) for ramp in ([20], [20, 10])] == [[], [10, 11]]
    assert [faded(MOVING + contrasts(20, last, last)) for last in (5.5, 6.5)] == [[10, 11, 12], []]


def test_a_fade_may_stand_for_two_frames_but_not_creep():
    def first_faint(*ramp):
        return faded(MOVING + contrasts(*ramp) + blank(3))[0]

    assert [first_faint(30, *[20] * count, 10, 5) for count in (3, 4)] == [10, 15]
    assert [first_faint(30, 20, 20, 20, 20 * ratio, 10, 5) for ratio in (0.985, 0.993)] == [10, 15]


def test_a_very_slow_fade_is_judged_by_its_end():
    def first_faint(rate):
        return faded(MOVING + contrasts(*range(39, 0, -1)), rate)[0]

    assert first_faint(11) == 14
    assert first_faint(8) > 40
