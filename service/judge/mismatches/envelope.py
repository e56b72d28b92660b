"""The level of an audio track over time, and the shift at which one track's levels follow another's."""

import numpy as np
from numpy.typing import NDArray

from framegauge.judge.mismatches.limits import AudioLimits
from framegauge.records.pairs import Power

Values = NDArray[np.float64]
MAX_UNSHIFTED_TRIALS = 200
"""The most lags at which the unshifted error is worked out. It bounds the time that a still picture costs."""


class Envelope:
    """A track's level in decibels. Places and lengths count samples of power, and may lie outside the track."""

    def __init__(self, power: Power, samples_per_second: int, limits: AudioLimits) -> None:
        self.samples_per_second = samples_per_second
        self.smoothing = round(limits.smoothing_seconds * samples_per_second)
        """How many samples of power are averaged for one level."""
        self._power, self._floor = power, 10 ** (limits.silent_decibels / 10)
        self._trend = round(limits.trend_seconds * samples_per_second)

    def levels(self, start: int, count: int) -> Values:
        """`count` levels from `start` on."""
        padded = np.zeros(count + self.smoothing - 1)
        first = start - self.smoothing // 2
        part = self._power[max(first, 0) : max(first + len(padded), 0)]
        padded[max(-first, 0) :][: len(part)] = part
        smooth = np.convolve(padded, np.full(self.smoothing, 1 / self.smoothing), "valid")
        return np.asarray(10 * np.log10(np.maximum(smooth, self._floor)))

    def variation(self, start: int, count: int) -> Values:
        """The same levels less their moving average, so that a change of gain doesn't count."""
        trend = self._trend
        levels = self.levels(start - trend // 2, count + trend)
        sums = np.r_[0, levels.cumsum()]
        return np.asarray(levels[trend // 2 :][:count] - (sums[trend:] - sums[:-trend])[:count] / trend)


def find_audio_lag(
    video: Envelope, reference: Envelope, window: range, picture_lags: tuple[float, float], limits: AudioLimits
) -> int | None:
    """The lag of the sound in a window of the video, in samples, if viewers would notice it. Otherwise None.

    A lag is the reference's time less the video's. `picture_lags` are the picture's least and greatest, in seconds.
    """
    rate = video.samples_per_second
    centre, reach = round(sum(picture_lags) / 2 * rate), round(limits.search_seconds * rate)
    lags = np.arange(centre - reach, centre + reach + 1)
    correlations = _correlations(
        video.variation(window.start, len(window)),
        reference.variation(window.start + lags[0], len(window) + 2 * reach),
        limits.min_variation_decibels,
    )
    is_unnoticed = lags >= (picture_lags[0] - limits.max_late_seconds) * rate
    is_unnoticed &= lags <= (picture_lags[1] + limits.max_early_seconds) * rate
    best = int((correlations - limits.correlation_penalty_per_second * abs(lags - centre) / rate).argmax())
    if is_unnoticed[best] or correlations[best] < limits.min_correlation:
        return None
    # Just outside the limit, the flank of the same peak fits nearly as well. Only another peak is a rival.
    inner = correlations[1:-1]
    is_peak = np.r_[False, (inner >= correlations[:-2]) & (inner >= correlations[2:]), False]
    if correlations[best] < correlations[is_unnoticed & is_peak].max(initial=0) + limits.min_correlation_lead:
        return None

    # Sound that stops early correlates with its reference's end too. So what is heard must also fit better shifted.
    levels, margin = video.levels(window.start, len(window)), round(limits.quiet_margin_seconds * rate)
    is_heard = np.convolve(levels <= limits.audible_decibels, np.ones(2 * margin + 1), "same") == 0
    if not is_heard.any():
        return None

    def error_decibels(lag: int) -> float:
        return float((levels - reference.levels(window.start + lag, len(window)))[is_heard].std())

    unshifted = min(map(error_decibels, lags[is_unnoticed][:: video.smoothing // 2][:MAX_UNSHIFTED_TRIALS]))
    # A delayed tone fits equally well at any lag. The silence before it shows the delay, so it need only fit no worse.
    starts_late = lags[best] < centre and not is_heard[: round(limits.max_late_seconds * rate)].any()
    tolerance = limits.min_variation_decibels if starts_late else -limits.min_variation_decibels
    return int(lags[best]) if error_decibels(lags[best]) < unshifted + tolerance else None


def _correlations(window: Values, longer: Values, min_variation_decibels: float) -> Values:
    """The normalised cross-correlation of `window` with each stretch of `longer`. It is near 0 for steady sound."""
    count, length = len(window), 1 << len(longer).bit_length()
    spectrum = np.fft.rfft(longer, length) * np.fft.rfft(window, length).conj()
    products = np.fft.irfft(spectrum)[: len(longer) - count + 1]
    energy = np.r_[0, np.square(longer).cumsum()]
    floor = count * min_variation_decibels**2
    return np.asarray(products / np.sqrt((window @ window + floor) * (energy[count:] - energy[:-count] + floor)))
