"""`audio` and `audio_sync`, on made-up power."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pair_records import MISMATCHES
from pytest import approx

from framegauge.judge.mismatches.audio import audio_mismatches
from framegauge.records.pairs import AudioPowers

RATE = 200
SILENCE = -200.0


def tone(seconds, decibels=-20.0):
    return np.full(round(seconds * RATE), decibels)


def speech(seconds, seed=0, deviation=6.0, syllable_seconds=0.1):
    """Levels in decibels that wander about -25, and never repeat."""
    times = np.arange(round(seconds * RATE)) / RATE / syllable_seconds
    knots = np.random.default_rng(seed).normal(-25, deviation, int(times[-1]) + 2)
    return np.interp(times, np.arange(len(knots)), knots)


def delayed(levels, seconds):
    """The levels, later by this time, or earlier if it is negative."""
    gap = tone(abs(seconds), SILENCE)
    return np.r_[gap, levels][: len(levels)] if seconds > 0 else np.r_[levels, gap][len(gap) :]


def lowered(levels, start_seconds, seconds, decibels=150):
    levels = levels.copy()
    levels[round(start_seconds * RATE) :][: round(seconds * RATE)] -= decibels
    return levels


def found(video, reference, picture_lags=(0.0, 0.0)):
    """The mismatches of two tracks that are given in decibels. None stands for no track, or for no steady lag."""
    powers = [None if levels is None else (10 ** (levels / 10)).astype(np.float32) for levels in (video, reference)]
    seconds = len(video if reference is None else reference) / RATE
    lag_bounds = picture_lags and (lambda *_: picture_lags)
    return list(audio_mismatches(MISMATCHES, AudioPowers(*powers, RATE), seconds, lag_bounds))


def delays(video, reference, picture_lags=(0.0, 0.0)):
    return [each.value for each in found(video, reference, picture_lags) if each.kind == "audio_sync"]


@pytest.mark.parametrize(
    ("video", "reference", "words"),
    [
        (None, tone(2, -50), "has no audio track"),
        (None, tone(2, -60), None),
        (tone(2, -75), tone(2, -50), "silent"),
        (tone(2, -65), tone(2, -50), None),
        (tone(0), tone(2), "can't be decoded"),
        (tone(2), None, None),
        (tone(2), tone(0), None),
    ],
)
def test_a_track_is_missed_only_if_the_reference_can_be_heard(video, reference, words):
    assert [(each.kind, words in each.message) for each in found(video, reference)] == [("audio", True)] * bool(words)


@pytest.mark.parametrize(
    ("reference", "seconds", "decibels", "lost"),
    [
        (tone(10), 2, 35, [1.8]),
        (tone(10), 2, 25, []),
        (tone(10), 1.4, 150, [1.2]),
        (tone(10), 1.0, 150, []),
        (tone(2.4), 1.0, 150, [0.8]),
        (tone(2.4), 0.6, 150, []),
        (tone(0.8), 0.5, 150, [0.3]),
        (tone(0.7), 0.4, 150, []),
    ],
)
def test_a_dropout_must_be_deep_and_long_for_the_video(reference, seconds, decibels, lost):
    """The tenth of a second at each edge of a dropout still holds some sound."""
    mismatches = found(lowered(reference, 0.1, seconds, decibels), reference)
    assert [(each.kind, each.value) for each in mismatches] == [("audio", each) for each in lost]


def test_a_pause_that_both_tracks_have_is_no_dropout():
    paused = lowered(speech(10), 3, 4)
    assert not found(paused, paused)


def test_a_track_that_ends_early_is_not_taken_for_a_shifted_one():
    (mismatch,) = found(tone(1), tone(3))
    assert (mismatch.kind, mismatch.start_seconds, mismatch.end_seconds) == ("audio", 1.1, 3)


@given(st.integers(0, 1000), st.floats(-15, 15), st.floats(-0.035, 0.115), st.floats(0, 2))
def test_gain_noise_and_a_slight_shift_are_no_mismatch(seed, gain, late, noise):
    reference = speech(6, seed)
    video = delayed(reference, late) + gain + np.random.default_rng(seed).normal(0, noise, len(reference))
    assert not found(video, reference)


@given(st.integers(0, 1000), st.one_of(st.integers(-400, -12), st.integers(28, 400)), st.floats(-10, 10))
def test_a_shift_is_measured_to_the_sample_at_any_gain(seed, samples, gain):
    reference = speech(10, seed)
    assert delays(delayed(reference, samples / RATE) + gain, reference) == [approx(samples / RATE, abs=0.0051)]


@pytest.mark.parametrize(("late", "is_found"), [(0.12, False), (0.135, True), (-0.04, False), (-0.055, True)])
def test_sound_may_trail_further_than_it_may_lead(late, is_found):
    assert delays(delayed(speech(10), late), speech(10)) == [late] * is_found


def test_sound_must_keep_to_the_lag_of_the_picture():
    reference = speech(10)
    assert not found(delayed(reference, -0.5), reference, (0.5, 0.5))
    assert delays(reference, reference, (0.5, 0.5)) == [0.5]
    assert not found(reference, reference, (0.0, 0.5))


def test_without_a_steady_lag_only_a_missing_track_is_found():
    assert not found(delayed(speech(10), 2), speech(10), None)
    assert found(None, speech(10), None)


def test_a_shift_in_one_part_is_placed_to_the_nearest_ten_seconds():
    reference = speech(40)
    video = np.r_[reference[: 10 * RATE], delayed(reference, 0.3)[10 * RATE : 19 * RATE], reference[19 * RATE :]]
    (mismatch,) = found(video, reference)
    assert (mismatch.start_seconds, mismatch.end_seconds, "300 ms late" in mismatch.message) == (10, 20, True)


def test_a_shift_of_a_few_seconds_is_outweighed_by_the_rest_of_its_window():
    reference = speech(40)
    video = np.r_[reference[: 10 * RATE], delayed(reference, 0.3)[10 * RATE : 14 * RATE], reference[14 * RATE :]]
    assert not found(video, reference)


def delays_in_the_middle(changed, reference):
    """The delays of a video of 30 seconds that has the changed levels from 10 to 20, away from the tracks' ends."""
    return delays(np.r_[reference[: 10 * RATE], changed[10 * RATE : 20 * RATE], reference[20 * RATE :]], reference)


def music(bar_seconds, variation):
    """30 seconds of one bar, which is played a little differently each time."""
    return np.tile(speech(bar_seconds), round(30 / bar_seconds)) + 25 + speech(30, 1, variation)


@pytest.mark.parametrize(("other_deviation", "expected"), [(4, [0.5]), (9, [])])
def test_a_shift_is_believed_only_if_other_sound_does_not_drown_it(other_deviation, expected):
    mixed = delayed(speech(30), 0.5) + 25 + speech(30, 1, other_deviation)
    assert delays_in_the_middle(mixed, speech(30)) == approx(expected, abs=1.01 / RATE)


@pytest.mark.parametrize(("swing", "expected"), [(8, [0.5]), (14, [])])
def test_a_gain_that_swings_slowly_hides_a_shift_only_if_it_swings_far(swing, expected):
    reference, gain = speech(30, deviation=3), swing * np.sin(np.pi * np.arange(30 * RATE) / RATE)
    assert delays_in_the_middle(delayed(reference, 0.5) + gain, reference) == expected


@pytest.mark.parametrize(("variation", "expected"), [(0.5, []), (1.0, [0.5])])
def test_music_that_is_one_bar_late_is_found_only_if_its_bars_differ(variation, expected):
    assert delays_in_the_middle(delayed(music(0.5, variation), 0.5), music(0.5, variation)) == expected


@pytest.mark.parametrize(("variation", "expected"), [(1.0, [0.5]), (1.5, [5.5])])
def test_of_two_shifts_that_fit_about_as_well_the_smaller_is_reported(variation, expected):
    assert delays_in_the_middle(delayed(music(5, variation), 5.5), music(5, variation)) == expected


@pytest.mark.parametrize(("deviation", "expected"), [(0.4, []), (0.7, [-0.3])])
def test_nearly_steady_sound_shows_no_shift(deviation, expected):
    assert delays(delayed(speech(10, deviation=deviation), -0.3), speech(10, deviation=deviation)) == expected


@pytest.mark.parametrize(("beep_seconds", "expected"), [(0.06, []), (0.15, [0.3])])
def test_beeps_show_a_shift_unless_they_are_mere_clicks(beep_seconds, expected):
    beep = np.r_[tone(beep_seconds), tone(0.25 - beep_seconds, SILENCE)]
    is_played = np.random.default_rng(0).permutation(40) % 3 == 0
    beeps = np.where(is_played[:, None], beep, SILENCE).ravel()
    assert delays(delayed(beeps, 0.3), beeps) == expected


@pytest.mark.parametrize(("seconds", "expected"), [(0.4, []), (0.8, [-0.06])])
def test_half_a_second_is_too_short_to_align(seconds, expected):
    reference = speech(seconds, syllable_seconds=0.03)
    assert delays(delayed(reference, -0.06), reference) == expected


@pytest.mark.parametrize(("early", "expected"), [(8, [-8]), (12, [])])
def test_a_shift_is_looked_for_within_ten_seconds(early, expected):
    assert delays(delayed(speech(30), -early), speech(30)) == approx(expected, abs=1 / RATE)


def test_other_sound_is_not_taken_for_a_shift():
    assert not delays(speech(10, seed=1), speech(10))


def test_music_in_step_is_not_taken_for_music_a_bar_late():
    music = np.tile(speech(1), 10)
    assert not found(music, music)


def test_a_delayed_tone_is_told_by_the_silence_before_it():
    assert delays(delayed(tone(3), 1), tone(3)) == [1]


@pytest.mark.parametrize("samples", [1, 8, 19])
def test_a_track_shorter_than_a_step_has_no_mismatch(samples):
    assert not found(np.full(samples, -20.0), np.full(samples, -20.0))
