"""The mismatches of sound: `audio` and `audio_sync`. Both are judged on how loudness runs over time."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from framegauge.judge.mismatches.runs import Runs, mismatch
from framegauge.media.audio import POWER_RATE
from framegauge.proto.v1.quality_pb2 import Mismatch

Levels = NDArray[np.float64]
SILENT = -70.0
"""Decibels below full scale. Levels are held above this."""
AUDIBLE = -55.0
LOST_DECIBELS = 30.0
"""Sound is lost where it is this far below the reference's, or silent. Normalising loudness moves it by less."""
LOST_SECONDS, LOST_SHARE = 1.0, 0.25
"""Much of the sound is this long a stretch, or in a short video this share of all that can be heard."""
LOSS_STEP = POWER_RATE // 10
WINDOW, REACH = 10 * POWER_RATE, 10 * POWER_RATE
"""The samples that are aligned at once, and how far either way."""
EARLY_SECONDS, LATE_SECONDS = 0.045, 0.125
"""How far sound may lead and trail its picture before viewers notice (ITU-R BT.1359)."""
SMOOTHING, TREND = 5, POWER_RATE
"""The samples over which power is averaged, and those over which a level's trend is taken."""
LEAST_LIKENESS, LEAST_LEAD = 0.6, 0.08
"""The correlation that a shift needs, and by how much it must exceed that of any shift which would go unnoticed."""
LEAST_VARIATION = 0.5
"""Decibels. Steadier sound, such as a tone, shows no shift."""


def _levels(power: NDArray[np.float32], start: int, count: int) -> Levels:
    """Decibels for `count` samples from `start` on, which may lie outside the track."""
    padded = np.zeros(count + SMOOTHING - 1)
    first = start - SMOOTHING // 2
    part = power[max(first, 0) : max(first + len(padded), 0)]
    padded[max(-first, 0) :][: len(part)] = part
    smooth = np.convolve(padded, np.full(SMOOTHING, 1 / SMOOTHING), "valid")
    return np.asarray(10 * np.log10(np.maximum(smooth, 10 ** (SILENT / 10))))


def _variation(power: NDArray[np.float32], start: int, count: int) -> Levels:
    """The levels less their trend, so that a change of gain doesn't count."""
    levels = _levels(power, start - TREND // 2, count + TREND)
    sums = np.r_[0, levels.cumsum()]
    return np.asarray(levels[TREND // 2 :][:count] - (sums[TREND:] - sums[:-TREND])[:count] / TREND)


def _likeness(ours: Levels, theirs: Levels) -> Levels:
    """The correlation of `ours` with the stretch at each place of `theirs`, which is longer."""
    count, length = len(ours), 1 << len(theirs).bit_length()
    products = np.fft.irfft(np.fft.rfft(theirs, length) * np.fft.rfft(ours, length).conj())[: len(theirs) - count + 1]
    energy = np.r_[0, np.square(theirs).cumsum()]
    floor = count * LEAST_VARIATION**2
    return np.asarray(products / np.sqrt((ours @ ours + floor) * (energy[count:] - energy[:-count] + floor)))


def audio_mismatches(
    ours: NDArray[np.float32] | None,
    theirs: NDArray[np.float32] | None,
    seconds: float,
    lag_bounds: Callable[[float, float], tuple[float, float]] | None,
) -> Iterator[Mismatch]:
    """Compare the sound of a video that lasts `seconds` with its reference's.

    Args:
        ours: The video's power at POWER_RATE, from its first frame on. None if it has no track.
        theirs: The same for the reference.
        seconds: The length of the video's picture.
        lag_bounds: Gives the least and the most lag of the picture between two times. None if it has no steady lag.
    """
    if theirs is None or not len(theirs) or theirs.max() < 10 ** (AUDIBLE / 10):
        return
    if ours is None or not len(ours) or ours.max() < 10 ** (SILENT / 10):
        state = "has no audio track" if ours is None else "has an audio track that is silent or can't be decoded"
        yield mismatch(
            "audio", f"the video {state}, and its reference has sound: check which streams were mapped", 0, 1
        )
        return
    if lag_bounds is None:
        return
    total = round(seconds * POWER_RATE)
    shifted, lost, audible_seconds = Runs(), Runs(), 0.0
    windows = max(round(total / WINDOW), 1)
    for start, end in ((total * n // windows, total * (n + 1) // windows) for n in range(windows)):
        when = start / POWER_RATE, end / POWER_RATE
        bounds = lag_bounds(*when)
        lag = round(sum(bounds) / 2 * POWER_RATE)
        if end - start > POWER_RATE // 2 and (shift := _find_shift(ours, theirs, start, end, bounds)) is not None:
            shifted.add(*when, late=sum(bounds) / 2 - shift / POWER_RATE)
            lag = shift
        steps = (end - start) // LOSS_STEP
        heard = _levels(ours, start, steps * LOSS_STEP).reshape(steps, LOSS_STEP).max(axis=1)
        meant = np.median(_levels(theirs, start + lag, steps * LOSS_STEP).reshape(steps, LOSS_STEP), axis=1)
        audible_seconds += (meant > AUDIBLE).sum() * LOSS_STEP / POWER_RATE
        for step in np.flatnonzero((meant > AUDIBLE) & (heard <= np.maximum(meant - LOST_DECIBELS, SILENT))):
            lost.add(*((start + (step + edge) * LOSS_STEP) / POWER_RATE for edge in (0, 1)))  # type: ignore[arg-type]
    for run in lost.found(total):
        missing = run.frames * LOSS_STEP / POWER_RATE
        if missing >= min(LOST_SECONDS, max(LOST_SHARE * audible_seconds, 2 * LATE_SECONDS)) - 1e-6:
            message = f"the video lacks {missing:.1f} s of its reference's sound: the track drops out or ends early"
            yield run.mismatch("audio", message, missing, 0)
    for run in shifted.found(total):
        late = run.mean("late")
        what = f"the sound comes {abs(late) * 1000:.0f} ms {'late' if late > 0 else 'early'}"
        yield run.mismatch("audio_sync", f"{what}: check the tracks' start times and delays", late, 0)


def _find_shift(
    ours: NDArray[np.float32], theirs: NDArray[np.float32], start: int, end: int, bounds: tuple[float, float]
) -> int | None:
    """The lag of a window's sound in samples, if it is clearly not one that goes with the picture's."""
    centre = round(sum(bounds) / 2 * POWER_RATE)
    lags = np.arange(centre - REACH, centre + REACH + 1)
    heard = _variation(ours, start, end - start)
    likeness = _likeness(heard, _variation(theirs, start + lags[0], end - start + 2 * REACH))
    is_unnoticed = (lags >= (bounds[0] - LATE_SECONDS) * POWER_RATE) & (
        lags <= (bounds[1] + EARLY_SECONDS) * POWER_RATE
    )
    # Of shifts that fit alike, as the beats of music do, the smallest is meant.
    best = int((likeness - 0.01 * abs(lags - centre) / POWER_RATE).argmax())
    if is_unnoticed[best] or likeness[best] < LEAST_LIKENESS:
        return None
    # Just outside the limit, the flank of the same peak fits nearly as well. Only another peak is a rival.
    is_peak = np.r_[False, (likeness[1:-1] >= likeness[:-2]) & (likeness[1:-1] >= likeness[2:]), False]
    if likeness[best] < likeness[is_unnoticed & is_peak].max(initial=0) + LEAST_LEAD:
        return None
    # Sound that stops early fits its reference's end too. What is heard must fit better than it does unshifted.
    levels = _levels(ours, start, end - start)
    is_heard = np.convolve(levels <= AUDIBLE, np.ones(4 * SMOOTHING + 1), "same") == 0
    if not is_heard.any():
        return None

    def misfit(lag: int) -> float:
        return float((levels - _levels(theirs, start + lag, end - start))[is_heard].std())

    unshifted = min(map(misfit, lags[is_unnoticed][:: SMOOTHING // 2][:POWER_RATE]))
    starts_late = lags[best] < centre and not is_heard[: round(LATE_SECONDS * POWER_RATE)].any()
    return (
        int(lags[best])
        if misfit(lags[best]) < unshifted + (LEAST_VARIATION if starts_late else -LEAST_VARIATION)
        else None
    )
