"""The mismatches of sound: `audio` and `audio_sync`. Both are judged on how the level runs over time."""

from collections.abc import Callable, Iterator

import numpy as np

from framegauge.judge.mismatches.envelope import Envelope, find_audio_lag
from framegauge.judge.mismatches.limits import MismatchLimits
from framegauge.judge.mismatches.runs import Runs, mismatch, run_mismatch
from framegauge.proto.v1.quality_pb2 import Mismatch
from framegauge.records.pairs import AudioPowers, Power

LagBounds = Callable[[float, float], tuple[float, float]]
"""Gives the picture's least and greatest lag between two of the video's times, all in seconds."""


def audio_mismatches(
    limits: MismatchLimits, powers: AudioPowers, seconds: float, lag_bounds: LagBounds | None
) -> Iterator[Mismatch]:
    """Compare the sound of a video with its reference's.

    `seconds` is the length of the video's picture. `lag_bounds` is None if that has no steady lag, as at another speed,
    and then only a missing or silent track is found.
    """
    if powers.reference is None or not _reaches(powers.reference, limits.audio.audible_decibels):
        return
    if powers.video is None or not _reaches(powers.video, limits.audio.silent_decibels):
        state = (
            "has no audio track" if powers.video is None else "has an audio track that is silent or can't be decoded"
        )
        message = f"the video {state}, and its reference has sound: check which streams were mapped"
        yield mismatch("audio", message, 0, 1)
    elif lag_bounds:
        video = Envelope(powers.video, powers.samples_per_second, limits.audio)
        reference = Envelope(powers.reference, powers.samples_per_second, limits.audio)
        yield from _compare_tracks(limits, video, reference, seconds, lag_bounds)


def _reaches(power: Power, decibels: float) -> bool:
    return len(power) > 0 and not power.max() < 10 ** (decibels / 10)


def _compare_tracks(
    all_limits: MismatchLimits, video: Envelope, reference: Envelope, seconds: float, lag_bounds: LagBounds
) -> Iterator[Mismatch]:
    """Align the tracks window by window, and look for lost sound at the lag that each window has."""
    limits, rate = all_limits.audio, video.samples_per_second
    total, step = round(seconds * rate), round(limits.loss_step_seconds * rate)
    shifted, lost, audible_seconds = Runs(all_limits.runs), Runs(all_limits.runs), 0.0
    window_count = max(round(total / (limits.window_seconds * rate)), 1)
    for number in range(window_count):
        window = range(total * number // window_count, total * (number + 1) // window_count)
        when = window.start / rate, window.stop / rate
        picture_lags = lag_bounds(*when)
        picture_lag = sum(picture_lags) / 2
        lag = None
        if len(window) > limits.min_window_seconds * rate:
            lag = find_audio_lag(video, reference, window, picture_lags, limits)
        if lag is None:
            lag = round(picture_lag * rate)
        else:
            shifted.add(*when, late_seconds=picture_lag - lag / rate)
        if not (steps := len(window) // step):
            continue
        heard = video.levels(window.start, steps * step).reshape(steps, step).max(axis=1)
        meant = np.median(reference.levels(window.start + lag, steps * step).reshape(steps, step), axis=1)
        is_audible = meant > limits.audible_decibels
        audible_seconds += is_audible.sum() * step / rate
        is_lost = is_audible & (heard <= np.maximum(meant - limits.min_loss_decibels, limits.silent_decibels))
        for start in window.start + np.flatnonzero(is_lost) * step:
            lost.add(start / rate, (start + step) / rate)

    min_share_seconds = max(limits.min_lost_share * audible_seconds, limits.min_brief_loss_seconds)
    for run in lost.found(total):
        missing = run.count * step / rate
        # The microsecond covers the rounding of sums of steps.
        if missing >= min(limits.min_lost_seconds, min_share_seconds) - 1e-6:
            message = f"the video lacks {missing:.1f} s of its reference's sound: the track drops out or ends early"
            yield run_mismatch(run, "audio", message, missing, 0)
    for run in shifted.found(total):
        late = run.mean("late_seconds")
        what = f"the sound comes {abs(late) * 1000:.0f} ms {'late' if late > 0 else 'early'}"
        yield run_mismatch(run, "audio_sync", f"{what}: check the tracks' start times and delays", late, 0)
