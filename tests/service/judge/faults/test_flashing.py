"""Flashing blocks and pulsing detail, and the signs, strobes and cuts that look like them."""

import pytest
from made_up import events, found, labels, marked, move

from framegauge.judge.faults.flashing import Flashing

FLASHING, SLIGHT = ["flashing"], ["slight flashing"]


def flashes(share=0.25, count=4, period=2, **changes):
    return (move(period - 1) + move(1, cadence2_flicker=share, **changes)) * count + move(5)


def pulses(periods=(12, 12, 12), low=3.0, high=6.0, **changes):
    """Detail that is `high` for one frame after each of the periods."""
    frames = [
        frame
        for period in periods
        for frame in move(period - 1, cadence2_detail=low) + move(1, cadence2_detail=high, **changes)
    ]
    return frames + move(5, cadence2_detail=low)


def test_flashing_runs_from_its_first_flash_to_its_last():
    assert events(move(10) + flashes(count=9)) == [("flashing", 11, 28)]
    assert found(flashes())[0].severity == 0.5
    assert marked(Flashing, flashes())[3].impairments == {"flashing": 0.5}


def test_flashes_come_often_and_soon_after_each_other():
    assert [labels(flashes(count=count)) for count in (3, 4)] == [[], FLASHING]
    assert [labels(flashes(period=period)) for period in (1, 15, 18)] == [FLASHING, FLASHING, []]


def test_a_few_cells_or_a_blinking_sign_are_no_flashing_and_a_strobe_is_slight():
    assert [labels(flashes(share, cadence2_moving=0.05)) for share in (0.03, 0.04)] == [[], FLASHING]
    assert [labels(flashes(share)) for share in (0.09, 0.11, 0.4, 0.5)] == [[], FLASHING, FLASHING, SLIGHT]
    assert [labels(flashes(cadence2_drawn=share)) for share in (0.25, 0.3)] == [FLASHING, []]


def test_detail_that_pulses_is_slight():
    assert events(pulses()) == [("slight flashing", 11, 36)]


def test_pulses_come_at_a_fixed_period():
    assert not labels(pulses((12, 12)))
    assert [labels(pulses([period] * 3)) for period in (3, 4, 50, 60)] == [[], SLIGHT, SLIGHT, []]
    assert [labels(pulses((12, 12, last))) for last in (13, 14)] == [SLIGHT, []]


def test_a_pulse_is_a_clear_rise_of_detail_in_the_same_picture():
    assert [labels(pulses(high=high)) for high in (4.15, 4.3)] == [[], SLIGHT]
    assert [labels(pulses(low=0, high=high)) for high in (0.15, 0.2)] == [[], SLIGHT]
    assert [labels(pulses(scene_likeness=likeness)) for likeness in (0.85, 0.95)] == [[], SLIGHT]


@pytest.mark.parametrize(("lost", "expected"), [(0.4, []), (0.6, SLIGHT)])
def test_detail_that_grows_in_steps_does_not_pulse(lost, expected):
    frames = []
    for step in range(4):
        low = 4 * 2 ** (step * (1 - lost))
        frames += move(11, cadence2_detail=low - 0.5) + move(1, cadence2_detail=2 * low - 0.5)
    assert labels(frames) == expected
