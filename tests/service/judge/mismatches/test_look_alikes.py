"""What `vmaf@1` takes for a mismatch, or for the wrong kind, and `vmaf@2` doesn't."""

import math

import pytest
from pair_records import STEP, UNMATCHED, changed, kinds_by_generation, paired

from framegauge.records.pairs import LumaFigures


def in_still(records, numbers, start_frame, end_frame):
    """These frames show a still that the reference has between two of its frames."""
    times = {"match_start_seconds": start_frame * STEP, "match_end_seconds": end_frame * STEP}
    return changed(records, numbers, change_levels=0.02, partner_change_levels=0.02, **times)


def test_a_keyframe_in_a_still_that_the_encoder_follows_late_is_no_slip():
    # The reference's keyframe at 50 changes the still by a level, and the video follows two frames late.
    records = in_still(in_still(paired(range(100)), range(10, 52), 10, 50), range(52, 90), 50, 90)
    assert kinds_by_generation(records, 100)[:2] == ({"frames"}, set())


def test_a_keyframe_in_the_last_still_moves_no_end():
    records = paired([*range(50), *range(55, 100), *[None] * 5])
    records = in_still(in_still(records, range(10, 50), 10, 55), range(50, 95), 55, 100)
    records = changed(records, [50], match_end_seconds=56 * STEP)
    before, now, _ = kinds_by_generation(records, 100)
    assert ("length" in before, now) == (True, set())


@pytest.mark.parametrize("lost", [-2, 2])
def test_frames_that_a_still_lost_or_gained_show_at_its_end(lost):
    partners = [*range(50), *range(50 + lost, 100)]
    records = in_still(paired(partners), range(11, 90 - lost), 10, 90)
    assert kinds_by_generation(records, 100)[1] == {"frames"}


def test_one_long_pause_is_no_other_speed():
    records = paired([*range(20), *[20] * 60, *range(20, 50)])
    before, now, _ = kinds_by_generation(records, 50)
    assert ("speed" in before, now) == (True, {"frames"})
    slowed = paired([math.floor(frame / 1.5) for frame in range(75)])
    assert "speed" in kinds_by_generation(slowed, 50)[1]


@pytest.mark.parametrize(
    ("kind", "fields"),
    [("content", {"is_alike": False, **UNMATCHED}), ("levels", {"luma": LumaFigures(135, 120, 40, 40, 6, 6)})],
)
def test_frames_that_the_encoder_had_no_bits_for_get_a_warning(kind, fields):
    records = changed(paired(range(100)), range(30), **fields)
    before, now, warnings = kinds_by_generation(records, 100, quantiser=51)
    assert (before, now) == ({kind}, set())
    assert any("In 30 of its frames" in warning for warning in warnings)
    assert kinds_by_generation(records, 100, quantiser=40)[1] == {kind}
