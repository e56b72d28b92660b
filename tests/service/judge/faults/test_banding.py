"""Coarse steps in a gradient, and the flat panels and blocks that look like them."""

import pytest
from made_up import events, found, labels, move

SCREEN = {"cadence2_drawn": 0.5}
UNEVEN = {"bands_even": 0.5}


def banded(count=21, **changes):
    return move(count, **{"bands_step": 8, "bands_flight": 5, "bands_even": 0.9, "bands_coarse": 0.02} | changes)


@pytest.mark.parametrize(
    ("feature", "banding", "look_alike", "others"),
    [
        ("bands_flight", 3, 2, {}),
        ("bands_step", 6, 5, {}),
        ("bands_even", 0.65, 0.55, {}),
        ("bands_coarse", 0.006, 0.004, {}),
        ("bands_coarse", 0.045, 0.035, UNEVEN),
        ("bands_step", 9, 8, SCREEN),
        ("cadence2_drawn", 0.1, 0.14, {}),
        ("patch2_blockiness", 0.2, 0.3, {}),
    ],
)
def test_banding_is_a_flight_of_high_steps_in_a_smooth_picture(feature, banding, look_alike, others):
    assert labels(banded(**others, **{feature: banding})) == ["banding"]
    assert not labels(banded(**others, **{feature: look_alike}))


def test_banding_takes_three_samples_or_all_of_a_shorter_video():
    assert [events(move(14) + banded(count) + move(14)) for count in (14, 21)] == [[], [("banding", 14, 35)]]
    assert events(banded(2)) == [("banding", 0, 2)]


def test_higher_steps_are_more_severe():
    assert [found(banded(bands_step=step))[0].severity for step in (8, 16, 64)] == [0.25, 0.5, 1]
