"""Dropped frames, and carried frame rates that look like them."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import cut, events, marked, move, throughout

from framegauge.judge.faults.stutter import Stutter


def drop(motion=5.0, jump=2.0, noise=0.02, repeats=1, between=3):
    """A few pictures, of which the last is held, and then a jump of this many times their motion."""
    return move(between, motion) + move(repeats, noise) + move(1, jump * motion)


def stuttering(frames, rate=25):
    """How many pictures are marked."""
    impaired = [
        bool(frame.impairments) for frame in marked(Stutter, move(12, frames[0]["scene.change"]) + frames, rate)
    ]
    return sum(now and not before for before, now in pairwise(impaired))


def test_dropped_frames_cost_the_time_that_they_lose_from_the_third_on_and_make_no_event():
    frames = move(12) + drop() * 6
    assert [frame.impairments["stutter"] for frame in marked(Stutter, frames) if frame.impairments] == pytest.approx(
        [0.5] * 8
    )
    assert not events(frames)


@given(st.integers(1, 6), st.floats(0.2, 30), st.sampled_from([25, 30, 60]))
def test_a_carried_frame_rate_is_no_stutter(between, motion, rate):
    assert not stuttering(drop(motion, jump=1, between=between) * 8, rate)


@pytest.mark.parametrize(
    ("stutters", "looks_alike"),
    [
        (drop(motion=2.1), drop(motion=1.9)),
        (drop(jump=1.245), drop(jump=1.235)),
        (drop(noise=0.55), drop(noise=0.65)),
        (drop(repeats=5), drop(repeats=6)),
        (throughout(drop(), cadence2_drawn=0.25), throughout(drop(), cadence2_drawn=0.3)),
        (move(3) + move(1, lasts=1.8) + move(1, 10), move(3) + move(1, lasts=1.6) + move(1, 10)),
        (drop(between=4), drop(between=3) + cut()),
    ],
    ids=["motion", "jump", "noise", "length", "screen", "long frame", "cuts"],
)
def test_stutter_is_a_short_clean_hold_in_fast_footage_that_ends_with_a_jump(stutters, looks_alike):
    assert (stuttering(stutters * 5), stuttering(looks_alike * 5)) == (3, 0)


def test_the_motion_before_a_hold_is_the_median_of_three_pictures():
    assert stuttering((move(3) + drop(1.9, jump=6, between=1)) * 5) == 3
    assert stuttering((move(6, 1.9) + drop(between=2)) * 5) == 3


def test_the_jumps_of_the_last_few_holds_must_agree():
    assert stuttering(drop(jump=1) * 12 + drop() * 2) == 1
    assert stuttering(drop(jump=1) * 12 + drop(jump=9)) == 0


def test_a_hold_is_measured_against_the_last_twelve_pictures():
    def after_fast_pictures(count):
        slow = move(count, lasts=2, cadence2_drawn=0.5) + move(1, lasts=2) + move(1, 10, lasts=2)
        return stuttering(drop() * 2 + move(24) + slow)

    assert [after_fast_pictures(count) for count in (5, 7)] == [1, 0]
