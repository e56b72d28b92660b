"""Frames out of order, and the shaking cameras and repeats that look like them."""

import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import events, found, marked, move, throughout

from framegauge.behaviours.v3 import V3
from framegauge.judge.faults.judder import Judder


def path(places, step=3.0, power=1.0, least=0.0):
    """Frames that show these places along a pan. With a `power` below 1, far frames are not much further off."""

    def distance(one, other):
        return max(step * abs(one - other) ** power, least)

    return [
        move(1, **{f"scene_apart_{lag}": distance(place, places[max(n - lag, 0)]) for lag in range(1, 6)})[0]
        for n, place in enumerate(places)
    ]


def shuffled(order, times, first=0):
    return [first + len(order) * time + place for time in range(times) for place in order]


def swapped(period, times=12):
    """Places of which the first two in each period have changed over."""
    return shuffled([1, 0, *range(2, period)], times)


def judders(frames):
    return any(frame.faults for frame in marked(Judder, frames))


@pytest.mark.parametrize("order", [[1, 0], [0, 2, 1], [0, 3, 2, 1], [1, 0, 2, 3, 4, 5]])
def test_frames_that_are_out_of_order_at_a_fixed_period_are_judder(order):
    places = [*range(24), *shuffled(order, 36 // len(order), 24), *range(60, 84)]
    [(kind, start, end)] = events(path(places))
    assert (kind, start, end) == ("judder", pytest.approx(24, abs=2), pytest.approx(60, abs=4))
    assert found(path(places))[0].severity == pytest.approx(0.6)


def test_the_event_takes_in_the_first_frames_that_are_out_of_order():
    assert events(path([*range(24), *shuffled([1, 0], 10, 24), *range(44, 60)])) == [("judder", 24, 45)]


def test_judder_has_a_short_period_and_comes_several_times():
    def amid_a_pan(period, times):
        return path([*range(-12, 0), *swapped(period, times), *range(period * times, period * times + 9)])

    assert [judders(amid_a_pan(period, 8)) for period in (6, 7)] == [True, False]
    assert [judders(amid_a_pan(5, times)) for times in (3, 4)] == [False, True]
    assert [judders(amid_a_pan(2, times)) for times in (5, 6)] == [False, True]


def test_judder_is_not_seen_in_a_very_slow_pan():
    assert [judders(path(swapped(4), step)) for step in (0.22, 0.28)] == [False, True]
    assert [judders(path(swapped(2), step)) for step in (0.16, 0.175)] == [False, True]


def test_in_fast_motion_far_frames_must_still_be_further_than_near_ones():
    assert [judders(path(swapped(2), power=power)) for power in (0.15, 0.3)] == [False, True]


def test_a_picture_that_merely_comes_back_is_no_judder():
    def overshooting(back):
        return path([place for time in range(12) for place in (4 * time, 4 * time + 1 + back, 4 * time + back)])

    assert [judders(overshooting(back)) for back in (0.5, 0.7)] == [False, True]


def test_a_repeat_that_an_encoder_has_touched_up_is_no_judder():
    def stepping_back(by):
        return path([place for time in range(12) for place in (3 * time, 3 * time + 1 + by, 3 * time + 1)], step=1)

    assert [judders(stepping_back(by)) for by in (0.14, 0.2)] == [False, True]


def test_frames_that_are_all_about_equally_far_apart_lie_on_no_path():
    assert [judders(path(swapped(2), least=least)) for least in (4.8, 5.7)] == [True, False]


@pytest.mark.parametrize(
    ("step", "power", "regular", "irregular"),
    [(3, 1, 0.5, 0.7), (0.6, 1, 0.55, 0.59), (3, 0.28, 0.04, 0.05)],
    ids=["plain", "slow", "fast"],
)
def test_the_steps_of_judder_repeat_and_more_strictly_in_fast_motion(step, power, regular, irregular):
    def with_pace_that_varies(share):
        steps = (step * math.exp(-share * (n // 2 % 3)) for n in range(18))
        return [path(swapped(2, 9), own, power)[n] for n, own in enumerate(steps)]

    assert [judders(with_pace_that_varies(share)) for share in (regular, irregular)] == [True, False]


@pytest.mark.parametrize(
    "places",
    [[0, 1] * 20, [0, 2, 1, 3] * 10, [n // 2 for n in range(40)], [n * 4 // 5 for n in range(40)]],
    ids=["to and fro", "shaking in place", "twos", "pulldown"],
)
def test_a_look_alike_is_no_judder(places):
    assert not judders(path(places))


@given(st.integers(0, 1000), st.floats(0.2, 1))
def test_frames_in_order_are_no_judder_at_any_pace(seed, power):
    pace, places = random.Random(seed), [0.0]
    for _ in range(40):
        places.append(places[-1] + pace.choice([0, 0.3, 1, 4]))
    assert not judders(path(places, power=power))


def test_from_version_3_what_swings_to_and_fro_is_no_judder():
    writing_hand = [3 * stroke + place for stroke in range(8) for place in (0, 5, 4, 0)]
    assert judders(path(writing_hand))
    assert [kinds_in_version_3(path(each)) for each in (writing_hand, shuffled([0, 3, 2, 1], 8))] == [[], ["judder"]]


def kinds_in_version_3(frames):
    return [kind for kind, *_ in events(frames, rules=V3.faults)]


def test_from_version_3_each_frame_lies_between_its_two_nearest():
    assert [kinds_in_version_3(path(swapped(2), power=power)) for power in (0.25, 0.3)] == [[], ["judder"]]


def test_from_version_3_a_filmed_screen_that_flickers_has_no_judder():
    found = [kinds_in_version_3(throughout(path(swapped(2)), cadence2_flicker=share)) for share in (0.018, 0.022)]
    assert found == [["judder"], []]


def test_from_version_3_a_cut_is_not_taken_for_progress():
    def with_a_jump(by):
        return path([*range(-12, 0), *swapped(5, 2), *shuffled([1, 0, 2, 3, 4], 2, 10 + by), *range(20 + by, 29 + by)])

    assert judders(with_a_jump(40))
    assert [kinds_in_version_3(with_a_jump(by)) for by in (0, 40)] == [["judder"], []]
