"""An audio track as the comparison reads it: a sliding window of its waveform, spectrogram and peaks."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from framegauge.media.speakers import speakers_of
from framegauge.media.track_samples import SAMPLE_RATE, TrackSamples
from framegauge.records.sound import STEP_SECONDS, Floats, main_channels
from framegauge.records.tracks import TrackRecord

WAVE_RATE = 8000
"""Samples a second of the waveform that is compared."""
FRAME_RATE = 100
"""Frames a second of the spectrogram."""
TICK_RATE = 400
"""A tick is the shortest stretch whose power is looked at."""
STEP_RATE = round(1 / STEP_SECONDS)
HIGHEST_HERTZ = 3400
"""Telephone sound ends here."""
DECIMATION, FILTER_PHASES = SAMPLE_RATE // WAVE_RATE, 12
FRAME_SAMPLES = 256
BAND_EDGES = np.unique(np.geomspace(2, HIGHEST_HERTZ * FRAME_SAMPLES / WAVE_RATE, 26).round().astype(int))
"""The spectrogram's bands, in bins. They are about a third of an octave wide."""
LOUDNESS_EXPONENT = 0.3
"""Perceived loudness grows with about this power of intensity (Stevens's law)."""
NEAR_PEAK = 0.9
"""A sample is near a peak if it reaches this share of it. A lossy codec leaves a clipped top about this uneven."""
WEIGHTING_HERTZ = (0, 20, 40, 60, 100, 200, 500, 1000, 1500, 2000, 3000, 5000)
WEIGHTING_DECIBELS = (-60, -13.3, -5.6, -2.9, -1.1, -0.3, 0.0, 0.7, 2.0, 3.1, 3.8, 4.0)
"""The response of the K-weighting of ITU-R BS.1770, which is flat above the last of these frequencies."""
SURROUND_WEIGHT = 1.41


def _low_pass() -> Floats:
    """A windowed sinc for the waveform, with a column of DECIMATION taps for each of its phases."""
    taps = DECIMATION * FILTER_PHASES
    response = np.sinc((np.arange(taps) - (taps - 1) / 2) * 2 * HIGHEST_HERTZ / SAMPLE_RATE) * np.kaiser(taps, 6)
    return np.ascontiguousarray((response / response.sum()).reshape(FILTER_PHASES, DECIMATION).T, np.float32)


LOW_PASS = _low_pass()
WINDOW = np.hanning(FRAME_SAMPLES + 1)[:-1].astype(np.float32)


class Series:
    """Values at a steady rate along their last axis, of which the old ones are dropped."""

    def __init__(self, rate: int, rows: int | None = None) -> None:
        self._rate, self._first = rate, 0
        self._values: NDArray[Any] = np.zeros(0 if rows is None else (rows, 0), np.float32)

    def extend(self, values: NDArray[Any]) -> None:
        """Add the next values."""
        self._values = np.concatenate((self._values, values), axis=-1, dtype=np.float32)

    def drop_before(self, seconds: float) -> None:
        """Forget the values before a time."""
        count = min(max(math.floor(seconds * self._rate) - self._first, 0), self._values.shape[-1])
        self._values, self._first = self._values[..., count:], self._first + count

    def take(self, start_seconds: float, seconds: float) -> Floats:
        """The values of a stretch, with zeros for those that are not held."""
        start, count = round(start_seconds * self._rate) - self._first, round(seconds * self._rate)
        held = self._values[..., max(start, 0) : max(start + count, 0)]
        if held.shape[-1] == count:
            return held
        taken, before = np.zeros((*held.shape[:-1], count), np.float32), min(max(-start, 0), count)
        taken[..., before : before + held.shape[-1]] = held
        return taken


class HeardTrack:
    """Decodes a track a second at a time. Its times count from the first frame of its own file."""

    def __init__(self, track: TrackRecord, samples: TrackSamples) -> None:
        self.index, self.samples = track.index, samples
        self.speakers = speakers_of(track.channel_layout, samples.channels)
        self.is_main = main_channels(self.speakers)
        self.wave = Series(WAVE_RATE, samples.channels)
        """The waveform of each channel, up to HIGHEST_HERTZ."""
        self.spectrogram = Series(FRAME_RATE, len(BAND_EDGES) - 1)
        """The loudness of each band, in the main channels together."""
        self.edges = Series(TICK_RATE)
        """The power of the differences between samples, in the main channels together. A click raises it."""
        self.full_scale_share = Series(STEP_RATE)
        """The share of samples near full scale, in the channel with the most."""
        self.flat_share = Series(STEP_RATE)
        """The share of samples near their channel's peak in the step, in the channel with the most."""
        self.delay_seconds = Series(1)
        """How much later the samples lie than their timestamps say."""
        self.gaps = Series(1)
        """How many short gaps its timestamps have."""
        self._read_seconds = 0
        self._last_samples = np.zeros((samples.channels, DECIMATION * (FILTER_PHASES - 1)), np.float32)
        self._weighted_power = Series(STEP_RATE)

    def hold(self, start_seconds: float, end_seconds: float) -> None:
        """Read on to one time, and forget what is before another."""
        every_series = [each for each in vars(self).values() if isinstance(each, Series)]
        while self._read_seconds < end_seconds:
            self._read_second()
            for series in every_series:
                series.drop_before(min(start_seconds, self._read_seconds - 1))

    def weighted_power(self, start_seconds: float, seconds: float) -> float:
        """The power of a stretch as its loudness counts it."""
        return float(self._weighted_power.take(start_seconds, seconds).mean())

    def _read_second(self) -> None:
        samples, delay_seconds, gaps = self.samples.read(SAMPLE_RATE)
        joined = np.concatenate((self._last_samples, samples), axis=1)
        self._last_samples = joined[:, SAMPLE_RATE:]
        phases = joined.reshape(len(joined), -1, DECIMATION) @ LOW_PASS
        wave = sum(phases[:, phase : phase + WAVE_RATE, phase] for phase in range(FILTER_PHASES))
        assert isinstance(wave, np.ndarray)
        self.wave.extend(wave)
        self._read_seconds += 1
        self.spectrogram.extend(self._last_spectrogram())
        differences = np.diff(joined[self.is_main, -SAMPLE_RATE - 1 :])
        self.edges.extend(mean_squares(differences, SAMPLE_RATE // TICK_RATE).sum(axis=0))
        self._weighted_power.extend(self._weigh(samples, wave))
        sizes = np.abs(samples).reshape(len(samples), STEP_RATE, -1)
        peaks = sizes.max(axis=2, keepdims=True)
        self.flat_share.extend(_share(sizes > NEAR_PEAK * np.minimum(peaks, 1)))
        self.full_scale_share.extend(_share(sizes > NEAR_PEAK) if peaks.max() > NEAR_PEAK else np.zeros(STEP_RATE))
        self.delay_seconds.extend(np.array([delay_seconds]))
        self.gaps.extend(np.array([gaps]))

    def _last_spectrogram(self) -> Floats:
        hop = WAVE_RATE // FRAME_RATE
        lead_seconds = (FRAME_SAMPLES - hop) / WAVE_RATE
        wave = self.wave.take(self._read_seconds - 1 - lead_seconds, 1 + lead_seconds)[self.is_main]
        spectra = np.fft.rfft(sliding_window_view(wave, FRAME_SAMPLES, axis=1)[:, ::hop] * WINDOW)
        power = (np.square(spectra.real) + np.square(spectra.imag)).sum(axis=0)
        bands: Floats = np.add.reduceat(power[:, : BAND_EDGES[-1]], BAND_EDGES[:-1], axis=1)
        return np.power(bands.T, np.float32(LOUDNESS_EXPONENT))

    def _weigh(self, samples: Floats, wave: Floats) -> Floats:
        """The K-weighted power of each step. The waveform gives the low frequencies, and the rest is flat."""
        steps = wave.reshape(len(wave), STEP_RATE, -1)
        length = steps.shape[2]
        gains = 10 ** (np.interp(np.fft.rfftfreq(length, 1 / WAVE_RATE), WEIGHTING_HERTZ, WEIGHTING_DECIBELS) / 10)
        low = np.square(np.abs(np.fft.rfft(steps))) @ gains * 2 / length**2
        high = np.maximum(mean_squares(samples, SAMPLE_RATE // STEP_RATE) - mean_squares(wave, length), 0)
        weights = [SURROUND_WEIGHT if name in ("SL", "SR", "BL", "BR") else 1 for name in self.speakers]
        power: Floats = (self.is_main * weights) @ (low + high * 10 ** (WEIGHTING_DECIBELS[-1] / 10))
        return power


def mean_squares(rows: Floats, length: int) -> Floats:
    """The power of each row, in stretches of a length."""
    stretches = rows.reshape(len(rows), -1, length)
    squares: Floats = np.einsum("ijk,ijk->ij", stretches, stretches) / length
    return squares


def _share(is_near: NDArray[np.bool_]) -> NDArray[np.float64]:
    share: NDArray[np.float64] = is_near.sum(axis=2, dtype=np.uint16).max(axis=0) / is_near.shape[2]
    return share
