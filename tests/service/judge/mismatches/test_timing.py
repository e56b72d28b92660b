"""`length`, `speed` and `frames`, on made-up records."""

import math
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pair_records import MISMATCHES, STEP, UNMATCHED, changed, compared, end_of, found_kinds, paired, start_of
from pytest import approx

from framegauge.behaviours.v3 import V3_VMAF
from framegauge.judge.mismatches.timing import Timing
from framegauge.records.pairs import FrameSteps

OTHER_RATE = start_of((STEP * 1.001, STEP))
"""The video states a rate that differs from the reference's as 23.976 does from 24."""


def timing_of(records, steps=(STEP, STEP)):
    timing = Timing(MISMATCHES, FrameSteps(*steps))
    for record in records:
        timing.add(record)
    return timing


def without(lost, count=100):
    return [number for number in range(count) if number not in lost]


def with_gaps(lost, hidden_change=5.0, count=100):
    """A video that lacks these frames, while the others keep their times."""
    kept = without(lost, count)
    after_gaps = [index for index, number in enumerate(kept) if number - 1 in lost]
    return changed(paired(kept, [number * STEP for number in kept]), after_gaps, change_levels=5.0 + hidden_change)


def at_speed(speed, count):
    """Every frame of the reference, played at another speed."""
    return paired(range(count), [number * STEP / speed for number in range(count)])


@pytest.mark.parametrize(("step", "lacking", "expected"), [(STEP, 3, 0), (STEP, 4, 1), (0.5, 2, 0), (0.5, 3, 1)])
def test_a_few_frames_may_be_lacking_at_either_end_and_fewer_at_a_low_rate(step, lacking, expected):
    times, start, end = [number * step for number in range(50)], start_of((step, step)), end_of(50, step)
    for partners in (range(lacking, 50), range(50 - lacking)):
        assert found_kinds(paired(partners, times, step), start, end) == ["length"] * expected


@pytest.mark.parametrize(
    ("partners", "words", "figures", "offset"),
    [
        (range(25, 100), "lacks the first 1.00 s", (3, 4, 0, 0), 25),
        ([*[None] * 25, *range(100)], "starts with 1.00 s", (5, 4, 0, 1), -25),
        (range(75), "ends 1.00 s before", (3, 4, 3, 3), 0),
        ([*range(100), *[None] * 25], "goes on for 1.00 s", (5, 4, 4, 5), 0),
    ],
)
def test_a_wrong_length_says_which_end_and_how_much(partners, words, figures, offset):
    comparison = compared(paired(partners), end=end_of(100))
    (found,) = comparison.mismatches
    assert (found.kind, words in found.message, comparison.offset_frames) == ("length", True, offset)
    assert (found.value, found.expected, found.start_seconds, found.end_seconds) == approx(figures)


def test_a_reference_that_was_not_read_to_its_end_is_longer_by_more_than_was_seen():
    (found,) = compared(paired(range(50)), end=end_of(300, lengths={"reference_goes_on": True})).mismatches
    assert "ends more than 10.00 s before" in found.message


def test_an_excerpt_that_the_user_chose_may_be_offset_at_both_ends():
    records = paired([*range(25, 100), *[None] * 25])
    assert found_kinds(records, end=end_of(100)) == ["length", "length"]
    assert found_kinds(records, end=end_of(100, lengths={"is_start_chosen": True})) == ["length"]
    assert not found_kinds(records, end=end_of(100, lengths={"is_start_chosen": True, "is_end_chosen": True}))


def test_only_a_video_of_variable_rate_may_hold_its_last_frame():
    held = end_of(125, lengths={"video_hold_seconds": 1.0})
    assert not found_kinds(with_gaps([50], hidden_change=0), end=held)
    assert found_kinds(with_gaps([50], hidden_change=0), end=end_of(125)) == ["length"]
    assert found_kinds(paired(range(100)), end=held) == ["length"]


def test_slides_get_their_offset_from_their_first_change():
    records = paired([*range(18), *range(30, 60)])
    records = changed(records, range(18), match_start_seconds=0.0, match_end_seconds=30 * STEP)
    records = changed(records, range(18, 48), match_start_seconds=30 * STEP, match_end_seconds=60 * STEP)
    assert not timing_of(records[:18]).is_offset_sure
    comparison = compared(records)
    assert (comparison.offset_frames, [found.kind for found in comparison.mismatches]) == (12, ["length"])


def test_a_still_has_no_mismatch_and_its_lag_is_the_offset():
    records = changed(paired(range(50)), range(50), match_start_seconds=-math.inf, match_end_seconds=math.inf)
    assert not found_kinds(records)
    assert timing_of(records).lag_bounds(0, 2) == (0, 0)


@pytest.mark.parametrize(
    ("stated_ratio", "jitter_seconds", "expected"),
    [(1.0004, 0, True), (1.0008, 0, False), (1, 0.0022, True), (1, 0.0025, False)],
)
def test_rates_are_the_same_in_spite_of_rounding(stated_ratio, jitter_seconds, expected):
    times = [number * STEP + jitter_seconds * (number % 2) for number in range(10)]
    assert timing_of(paired(range(10), times), (STEP * stated_ratio, STEP)).has_same_rate == expected


@given(st.sampled_from([5, 10, 12.5, 23.976, 24, 25, 29.97, 30, 50, 60]), st.floats(0, 0.99), st.integers(20, 80))
def test_another_frame_rate_is_no_mismatch_however_it_rounds(rate, rounding, count):
    times = [number / rate for number in range(count)]
    partners = [int(seconds / STEP + rounding) for seconds in times]
    assert not found_kinds(paired(partners, times), start_of((1 / rate, STEP)))


@given(st.integers(5, 40), st.integers(1, 30))
def test_dropped_frames_are_counted_and_placed(at, count):
    (found,) = compared(paired(without(range(at, at + count), 50 + count))).mismatches
    assert (found.kind, found.value, f"drops {count} frame" in found.message) == ("frames", count, True)
    assert (found.start_seconds, found.end_seconds) == approx(((at - 1) * STEP, (at + 1) * STEP))


@given(st.integers(5, 40), st.integers(1, 5))
def test_repeated_frames_are_counted(at, count):
    (found,) = compared(paired([*range(at), *[at - 1] * count, *range(at, 50)])).mismatches
    assert (found.kind, found.value, "falls behind" in found.message) == ("frames", count, True)


@pytest.mark.parametrize(("frames_behind", "expected"), [(0.7, []), (0.85, ["frames"])])
def test_the_lag_slips_only_by_most_of_a_frame(frames_behind, expected):
    records, behind = paired(range(50)), frames_behind * STEP
    records[25:] = [
        replace(each, match_start_seconds=each.seconds - behind, match_end_seconds=each.seconds + STEP - behind)
        for each in records[25:]
    ]
    assert found_kinds(records) == expected


@pytest.mark.parametrize(("dropped", "expected"), [(2, []), (3, ["frames"])])
def test_at_another_rate_it_takes_more_dropped_frames(dropped, expected):
    assert found_kinds(paired(without(range(50, 50 + dropped))), OTHER_RATE) == expected


@pytest.mark.parametrize(("frames_apart", "expected"), [(12, [2]), (20, [1, 1])])
def test_drops_that_lie_close_together_are_one_mismatch(frames_apart, expected):
    assert [found.value for found in compared(paired(without([30, 30 + frames_apart]))).mismatches] == expected


def test_a_jump_in_a_slow_scene_counts_only_if_it_explains_another_length():
    def slow(partners):
        return changed(paired(partners), range(100), match_start_seconds=0.0, match_end_seconds=math.inf)

    assert found_kinds(slow(without([50]))) == ["frames"]
    assert not found_kinds(slow([*range(30), *range(29, 60), *range(61, 100)]))


@pytest.mark.parametrize(
    ("lost", "hidden_change", "values"),
    [
        ([50], 2.5, [1]),
        ([50], 1.5, []),
        (range(10, 90, 20), 5, [1] * 4),
        (range(10, 80, 10), 5, []),
        ([*range(10, 80, 10), *range(85, 89)], 5, []),
        ([*range(10, 80, 10), *range(85, 92)], 5, [7]),
    ],
    ids=["in motion", "in a near still", "rare", "variable rate", "variable rate, 0.2 s", "variable rate, 0.32 s"],
)
def test_a_hole_in_the_timestamps_counts_if_it_hides_motion_and_is_rare_or_long(lost, hidden_change, values):
    assert [found.value for found in compared(with_gaps(lost, hidden_change)).mismatches] == values


def test_the_frames_that_a_lower_rate_leaves_out_do_not_hide_a_hole():
    kept = without([50])
    records = paired([round(number * 1.2) for number in kept], [number * STEP for number in kept], 1 / 30)
    assert found_kinds(changed(records, range(100), change_levels=10.0), start_of((STEP, 1 / 30))) == ["frames"]


@pytest.mark.parametrize(
    ("count", "levels", "frames_away", "start", "is_found"),
    [
        (3, 2.0, 1, None, True),
        (3, 1.2, 1, None, False),
        (2, 5.0, 1, None, False),
        (1, 7.0, 1, None, True),
        (3, 7.0, 1.5, OTHER_RATE, False),
        (3, 7.0, 3, OTHER_RATE, True),
        (30, 20.0, math.inf, OTHER_RATE, True),
    ],
)
def test_frames_out_of_place_must_be_several_or_plain(count, levels, frames_away, start, is_found):
    strays = {"stray_levels": levels, "stray_seconds": frames_away * STEP, **UNMATCHED}
    found = compared(changed(paired(range(100)), range(40, 40 + count), **strays), start).mismatches
    assert [(each.value, "out of place" in each.message) for each in found] == [(count, True)] * is_found


def test_a_freeze_is_counted_by_its_frames_though_pairing_slipped_at_its_start():
    strays = {"stray_levels": 20.0, "stray_seconds": 0.5, **UNMATCHED}
    records = changed(paired([*range(40), *range(39, 67), *range(68, 100)]), range(41, 70), **strays)
    timing = Timing(V3_VMAF.mismatches, FrameSteps(STEP, STEP))
    for record in records:
        timing.add(record)
    (found,) = timing.mismatches(end_of(100).lengths)
    assert (found.value, "out of place" in found.message) == (29, True)


@given(st.one_of(st.floats(0.15, 0.9), st.floats(1.1, 4)))
def test_the_same_frames_at_another_rate_have_that_speed(speed):
    (found,) = compared(at_speed(speed, 60), start_of((STEP / speed, STEP))).mismatches
    assert (found.kind, found.value) == ("speed", approx(speed, abs=0.001))
    assert ("faster" if speed > 1 else "slower") in found.message


@pytest.mark.parametrize(
    ("speed", "count", "stated_speed", "is_found"),
    [
        (1.0019, 3200, 1.0019, False),
        (1.0035, 2000, 1.0035, True),
        (1.01, 200, 1, False),
        (1.01, 300, 1, True),
        (1 / 3, 5, 1 / 3, False),
        (1 / 3, 6, 1 / 3, True),
        (0.15, 30, 0.15, True),
        (0.05, 30, 0.05, False),
    ],
)
def test_a_speed_must_differ_enough_for_long_enough_and_not_be_a_standstill(speed, count, stated_speed, is_found):
    timing = timing_of(at_speed(speed, count), (STEP / stated_speed, STEP))
    assert timing.speed() == (approx(speed) if is_found else None)


@pytest.mark.parametrize(("match_frames", "expected"), [(2, approx(2)), (3, None)])
def test_a_speed_is_read_only_from_frames_that_tell_the_time(match_frames, expected):
    records = [replace(each, match_end_seconds=(each.index + match_frames) * STEP) for each in at_speed(2, 60)]
    assert timing_of(records, (STEP / 2, STEP)).speed() == expected


@pytest.mark.parametrize(("parts", "is_speed"), [(2, False), (3, True)])
def test_one_short_pause_is_no_speed_but_regular_pauses_are(parts, is_speed):
    times = [number * STEP + 0.15 * (number * parts // 300) for number in range(300)]
    assert ("speed" in found_kinds(paired(range(300), times))) == is_speed


@pytest.mark.parametrize(("every", "expected"), [(6, ["speed", "frames"]), (2, ["speed"])])
def test_a_slight_speed_that_comes_from_dropped_frames_is_reported_as_both(every, expected):
    assert found_kinds(paired(without(range(1, 120, every), 120))) == expected


@pytest.mark.parametrize(("slip_frame", "lag_at_two_seconds"), [(70, 0.4), (85, 0)])
def test_the_lag_is_known_to_the_second(slip_frame, lag_at_two_seconds):
    timing = timing_of(paired(without(range(slip_frame, slip_frame + 10), 150)))
    assert sum(timing.lag_bounds(2.1, 2.2)) / 2 == approx(lag_at_two_seconds)
    assert timing.lag_bounds(0, 1) == approx((0, 0))
    assert timing.lag_bounds(0, 5) == approx((-STEP / 2, 0.4 + STEP / 2))
