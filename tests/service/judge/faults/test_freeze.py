"""Freezes and their look-alikes. Most cases come in pairs, which differ only by lying on either side of one limit."""

import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import cut, events, found, marked, move, still, throughout

from framegauge.judge.faults.freeze import Freezes

FREEZE, SLIGHT = "freeze", "slight"
MOVING, JUMP, OTHER_SHOT = move(30), move(1, 12) + move(8), cut() + move(8)
DRAWING = {"scene_drawn": 0.9, "cadence2_drawn": 0.5}
TWOS, THREES = move(1) + still(1), move(1) + still(2)
AFTER_REST = still(12) + move(1)


def verdict(before=MOVING, frames=20, after=JUMP, *, noise=0.02, rate=25, **look):
    """What becomes of the last picture of `before`, if it is shown for this many frames."""
    video = throughout(before + move(frames - 1, noise) + after, **look)
    last = marked(Freezes, video, rate)[len(before) + frames - 2]
    return SLIGHT if last.slight else FREEZE if last.faults else None


def stall(before=MOVING, frames=20, after=MOVING, **look):
    """The verdict where motion goes on in place."""
    return verdict(before, frames, after, **look)


def ending(before, frames, **look):
    """The verdict where the video ends."""
    return verdict(before, frames, [], **look)


def fading(count, share, motion=5.0):
    """Frames in which this share of the change goes into contrast."""
    return [move(1, motion, scene_contrast=40 + n * share * motion)[0] for n in range(count)]


@pytest.mark.parametrize("length", [5, 13, 41, 42, 500])
def test_a_freeze_is_timed_to_the_frame(length):
    assert events(MOVING + still(length - 1) + JUMP) == [("freeze", 29, 29 + length)]


@given(st.integers(5, 80), st.integers(12, 120), st.floats(1.1, 30), st.floats(1, 6), st.sampled_from([24, 25]))
def test_a_long_hold_in_steady_footage_is_a_freeze_however_it_goes_on(start, length, motion, jump, rate):
    frames = move(start + 1, motion) + still(length - 1) + move(1, jump * motion) + move(8, motion)
    assert events(frames, rate) == [("freeze", start, start + length)]


@given(st.lists(st.integers(1, 3), min_size=1, max_size=4), st.floats(0.2, 30), st.sampled_from([24, 30, 60]))
def test_no_cadence_of_up_to_three_frames_is_a_freeze(cadence, motion, rate):
    assert not events([frame for length in cadence * 15 for frame in move(1, motion) + still(length - 1)], rate)


def test_an_i_frame_does_not_split_a_freeze():
    assert events(MOVING + still(10) + move(1, 1.8, kind="I") + still(10) + JUMP) == [("freeze", 29, 51)]


def test_a_freeze_does_not_hide_the_next():
    assert events(MOVING + (still(14) + JUMP) * 2) == [("freeze", 29, 44), ("freeze", 52, 67)]


def test_a_longer_freeze_is_more_severe_and_each_of_its_frames_costs_more():
    short, long, hitch = (MOVING + still(frames - 1) + JUMP for frames in (5, 50, 4))
    assert [found(video)[0].severity for video in (short, long, hitch)] == pytest.approx([0.286, 0.8, 0.1])
    costs = [marked(Freezes, video)[30].impairments.get("freeze") for video in (short, long, hitch)]
    assert costs == [pytest.approx(0.16), 1, None]


LOOK_ALIKES = {
    "a still": still(90),
    "ones, then threes": MOVING + (move(1, 12) + still(2)) * 20,
    "slides": (cut() + still(30)) * 4,
    "slides that dissolve": (still(40) + fading(20, 0.9)) * 3 + still(40),
    "a still between shots": MOVING + cut() + still(30) + OTHER_SHOT,
    "motion that dies away": [move(1, 5 * 0.8**n)[0] for n in range(60)] + MOVING,
    "scrolling that rests": throughout((move(40) + still(20)) * 2 + MOVING, **DRAWING),
    "a rate that varies": [
        move(1, lasts=n, scene_change=5 * last, scene_shift=5 * last)[0]
        for last, n in itertools.pairwise([1, 1, 3, 1, 2, 4] * 9)
    ],
    "a nudge in a still": still(9) + move(8) + still(14) + MOVING,
    "a clock that jumps": MOVING + move(1, lasts=75) + MOVING,
}


@pytest.mark.parametrize("name", LOOK_ALIKES)
def test_what_is_meant_is_no_event(name):
    assert events(LOOK_ALIKES[name]) == []


def test_a_held_blank_frame_is_no_freeze():
    assert verdict(MOVING + move(1, scene_marked=0)) is None


def test_a_short_hold_is_a_hitch_or_nothing():
    assert [verdict(frames=n, rate=100) for n in (11, 12, 19, 20)] == [None, SLIGHT, SLIGHT, FREEZE]


def test_a_freeze_outlasts_the_cadence():
    after = move(1, 12) + still(2) + THREES * 6
    assert [verdict(THREES * 14 + move(1), n, after) for n in (7, 8)] == [None, FREEZE]
    before, after = move(20, lasts=2), throughout(JUMP, lasts=2)
    assert [verdict(before + move(1, lasts=n), 1, after) for n in (6, 8)] == [None, FREEZE]


def test_a_hold_must_outlast_slow_pictures_to_be_a_stall():
    slow = move(20, lasts=6)
    after = throughout(MOVING, lasts=6)
    assert stall(slow + move(1, lasts=6), 7, after) == FREEZE
    assert stall(move(20, lasts=7) + move(1), 30, throughout(MOVING, lasts=7)) is None


def test_the_usual_length_is_that_of_the_longer_recent_pictures():
    assert [verdict(MOVING + THREES * count + move(1), 6) for count in (1, 2)] == [FREEZE, None]
    assert [verdict(MOVING + THREES * 6 + move(count), 6) for count in (11, 12)] == [None, FREEZE]


def test_a_few_pictures_must_come_before_a_freeze_and_after_its_jump():
    assert [verdict(move(count)) for count in (5, 6)] == [None, FREEZE]
    assert [verdict(frames=6, after=JUMP[:count]) for count in (2, 3)] == [None, FREEZE]


def test_the_motion_before_a_hold_is_that_of_its_last_few_pictures():
    assert [verdict(MOVING + move(count, scene_overlap=0.2)) for count in (2, 3)] == [FREEZE, None]


def test_only_live_video_can_freeze():
    assert [verdict(move(30, motion)) for motion in (0.9, 1.1)] == [None, FREEZE]
    assert [verdict(scene_moving=share) for share in (0.01, 0.014)] == [None, FREEZE]
    assert [verdict(scene_overlap=overlap) for overlap in (0.4, 0.5)] == [None, FREEZE]
    assert [stall(scene_lasting=share) for share in (0.01, 0.014)] == [None, FREEZE]


def test_a_frozen_picture_is_dead_still():
    assert [verdict(move(30, 3), noise=noise) for noise in (0.45, 0.55)] == [FREEZE, None]
    assert [verdict(move(30, 8), noise=noise) for noise in (0.75, 0.85)] == [FREEZE, None]


@pytest.mark.parametrize(("drawn", "hard_edges"), [(0.3, 0.22), (0.55, 0.11), (0.7, 0.04)])
def test_only_camera_footage_can_stall(drawn, hard_edges):
    assert stall(scene_drawn=drawn - 0.01, cadence2_drawn=hard_edges - 0.01) == FREEZE
    assert stall(scene_drawn=drawn + 0.01, cadence2_drawn=hard_edges - 0.01) is None
    assert stall(scene_drawn=drawn - 0.01, cadence2_drawn=hard_edges + 0.01) is None


def test_a_drawing_freezes_only_if_much_of_it_moves_steadily_on_both_sides_of_a_long_hold():
    assert [verdict(frames=frames, **DRAWING) for frames in (11, 12)] == [None, FREEZE]
    assert [verdict(scene_moving=share, **DRAWING) for share in (0.06, 0.08)] == [None, FREEZE]
    assert [verdict(scene_overlap=overlap, **DRAWING) for overlap in (0.6, 0.65)] == [None, FREEZE]
    assert verdict(after=throughout(JUMP, scene_overlap=0.6), **DRAWING) is None
    assert verdict(after=move(1, 20) + move(8, 10), **DRAWING) is None
    assert verdict(AFTER_REST + move(50), **DRAWING) is None


def test_a_title_on_its_way_may_stop():
    assert stall(scene_moving=0.09, scene_overlap=0.6) is None
    assert stall(scene_moving=0.11, scene_overlap=0.6) == stall(scene_moving=0.09, scene_overlap=0.65) == FREEZE


def test_a_hold_up_to_a_cut_is_slight_unless_it_is_very_long():
    assert [verdict(frames=n, after=OTHER_SHOT) for n in (11, 12, 195, 205)] == [None, SLIGHT, SLIGHT, FREEZE]


def test_a_held_ending_is_a_freeze_by_its_share_of_the_video():
    assert [ending(move(100), frames) for frames in (16, 19)] == [SLIGHT, FREEZE]
    assert [ending(MOVING, frames, **DRAWING) for frames in (27, 31)] == [None, FREEZE]


def test_footage_that_hardly_moved_freezes_if_all_change_stops_for_most_of_the_video():
    assert [ending(move(30, 0.7), frames) for frames in (27, 31)] == [None, FREEZE]
    assert [ending(move(30, motion), 40) for motion in (0.45, 0.55)] == [None, FREEZE]
    assert [ending(move(30, motion), 40, scene_moving=0.001) for motion in (2.8, 3.2)] == [FREEZE, None]
    assert [ending(move(30, 0.7), 40, scene_stirred=share) for share in (0.1, 0.14)] == [None, FREEZE]
    assert [ending(move(30, 0.7), 40, noise=noise) for noise in (0.05, 0.06)] == [FREEZE, None]
    assert ending(fading(30, 0.9, 0.7), 40) is ending(move(30, 0.7), 40, **DRAWING) is None


def test_a_fade_may_end_in_a_still_or_follow_one():
    assert [stall(fading(30, share)) for share in (0.35, 0.45)] == [FREEZE, None]
    assert [stall(after=fading(9, share)) for share in (0.35, 0.45)] == [FREEZE, SLIGHT]
    assert [stall(fading(30, 0.38), after=fading(9, share)) for share in (0.46, 0.5)] == [FREEZE, SLIGHT]


def test_a_short_move_between_two_rests_is_a_transition():
    assert [verdict(AFTER_REST + move(count)) for count in (36, 44)] == [None, FREEZE]
    assert stall(AFTER_REST + move(44)) == SLIGHT
    assert verdict(AFTER_REST + cut() + move(10)) == FREEZE


def test_a_burst_of_motion_over_much_of_the_picture_is_a_transition():
    def after_burst(motion, pictures=6, **look):
        return verdict(move(130, 2) + move(pictures, motion), after=OTHER_SHOT, **look)

    assert [after_burst(motion) for motion in (5.5, 6.5)] == [SLIGHT, None]
    assert [after_burst(7, scene_moving=share) for share in (0.35, 0.45)] == [SLIGHT, None]
    assert [after_burst(7, pictures) for pictures in (28, 34)] == [None, SLIGHT]


def test_motion_that_eases_comes_to_rest():
    assert [stall(MOVING + move(1, 3.5) + move(1, last)) for last in (2.3, 2.7)] == [None, FREEZE]
    assert [stall(MOVING + move(1, last_but_one) + move(1, 2)) for last_but_one in (4.1, 4.4)] == [None, FREEZE]


def test_motion_that_has_slowed_comes_to_rest():
    assert [stall(move(30, earlier) + move(13)) for earlier in (13, 15)] == [FREEZE, None]
    assert [stall(move(50, 60) + move(count)) for count in (28, 37)] == [None, FREEZE]


def test_a_jump_stands_out_from_both_sides():
    assert [verdict(frames=6, after=move(1, jump) + MOVING) for jump in (6.8, 7.2)] == [None, FREEZE]
    assert [verdict(frames=6, after=move(1, jump) + move(8, 10)) for jump in (11, 12)] == [None, FREEZE]


def test_a_jump_may_be_spread_over_two_frames():
    assert [verdict(frames=6, after=move(late) + JUMP) for late in (1, 2)] == [FREEZE, None]


def test_a_jump_stays_in_the_scene_and_is_no_label_that_pops_up():
    def with_jump(**changes):
        return verdict(frames=6, after=move(1, 12, **changes) + MOVING)

    assert [with_jump(scene_tones=tones) for tones in (0.8, 0.9)] == [None, FREEZE]
    assert [with_jump(scene_moving=share) for share in (0.33, 0.38)] == [None, FREEZE]


def test_a_stall_goes_on_at_the_same_pace_in_the_same_scene():
    assert [stall(after=move(8, motion)) for motion in (2.6, 3, 8.5, 9.5)] == [SLIGHT, FREEZE, FREEZE, SLIGHT]
    assert [stall(after=move(8, scene_moving=share)) for share in (0.15, 0.18)] == [SLIGHT, FREEZE]
    unlike = (move(1, scene_likeness=0.5, scene_tones=tones) + MOVING for tones in (0.65, 0.75))
    assert [stall(after=after) for after in unlike] == [SLIGHT, FREEZE]
    assert [stall(after=after * 8) for after in (TWOS, THREES)] == [FREEZE, SLIGHT]
