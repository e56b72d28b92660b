"""Finding where the reference has the sound of a block: roughly by the spectrograms, then by the waveforms."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from framegauge.measure.sound.mixing import fit_mix
from framegauge.measure.sound.tracks import FRAME_RATE, LOUDNESS_EXPONENT, WAVE_RATE, HeardTrack
from framegauge.records.sound import SILENCE, Floats, Mix

SEARCH_SECONDS = 10
"""How far from the picture's lag the sound is looked for, either way."""
REFINING_SECONDS = 0.016
"""How far from a lag of the spectrograms that of the waveforms is looked for."""
DISTANCE_COST = 0.02
"""What a second's distance from the expected lag takes from a fit, so that the nearest repeat of a loop is chosen."""
SURE_COHERENCE = 0.9
"""With this much of the waveform explained, a lag needs no second look."""
CHANCE_COHERENCE = 0.01
"""Unrelated sound has less."""
MIN_FOLLOWED_FIT = 0.8
"""The next block is expected at the lag of one that fits this well."""
PARTS = 4
SILENT_SHARE = 0.02
"""A frame with this share of a block's greatest loudness, which is 57 dB less, is silent."""
MIN_HEARD_FRAMES = 8
DELAY_FRAMES = FRAME_RATE // 10
"""A delay that matters leaves at least this much silence before the sound."""
EDGE_SECONDS = 0.06
"""The spectrogram takes this long to rise at a track's start."""


class Alignment(NamedTuple):
    """A lag, and how well a block fits the reference at it. `SoundBlock` says what the figures are."""

    lag_seconds: float
    likeness: float
    coherence: float
    mix: Mix

    @property
    def fit(self) -> float:
        """From 0 to 2."""
        return max(self.likeness, 0) + self.coherence


class Aligner:
    """Follows one track of the video through one of the reference. A steady sound keeps the lag that it came at."""

    def __init__(self, video: HeardTrack, reference: HeardTrack) -> None:
        self.video, self.reference = video, reference
        self._last_lag: float | None = None
        """That of the last block that fitted."""

    def align(self, start_seconds: float, seconds: float, picture_lag: float) -> tuple[Alignment, Alignment]:
        """The best alignment of the next block, and that at the picture's lag."""
        video, reference = self.video, self.reference
        expected_lag = picture_lag if self._last_lag is None else self._last_lag
        first_lag = round((picture_lag - SEARCH_SECONDS) * FRAME_RATE) / FRAME_RATE
        opening = _is_heard(video.spectrogram.take(start_seconds, seconds))[:DELAY_FRAMES]
        may_be_delayed = self._last_lag is None and not opening.any()
        searched = self._searched(start_seconds + first_lag, seconds + 2 * SEARCH_SECONDS, keeps_start=may_be_delayed)
        block = self._block(start_seconds, seconds)
        likenesses = sliding_likeness(block, searched)
        lags = first_lag + np.arange(len(likenesses)) / FRAME_RATE
        # Any sound that breaks off would match the reference's end.
        is_past_end = start_seconds + seconds / 2 + lags > reference.samples.end_seconds
        likeliest = float(lags[np.argmax(likenesses - DISTANCE_COST * np.abs(lags - expected_lag) - is_past_end)])
        tried: list[Alignment] = []
        for rough_lag in dict.fromkeys((picture_lag, expected_lag, likeliest)):
            sure_lags = [each.lag_seconds for each in tried if each.coherence >= SURE_COHERENCE]
            if any(abs(rough_lag - lag) <= REFINING_SECONDS for lag in sure_lags):
                continue
            lag = _refine(video, reference, start_seconds, seconds, rough_lag)
            if all(lag != each.lag_seconds for each in tried):
                likeness = max(
                    float(likenesses[np.abs(lags - lag) <= REFINING_SECONDS].max(initial=0)),
                    _likeness_where_heard(block, reference.spectrogram.take(start_seconds + lag, seconds)),
                )
                tried.append(Alignment(lag, likeness, *_fit(video, reference, start_seconds, seconds, lag)))
        best = max(tried, key=lambda each: each.fit - DISTANCE_COST * abs(each.lag_seconds - expected_lag))
        if best.fit >= MIN_FOLLOWED_FIT:
            self._last_lag = best.lag_seconds
        return best, tried[0]

    def _block(self, start_seconds: float, seconds: float) -> Floats:
        """The video's spectrogram, made level where it rises at the track's start, as that of any sound does."""
        bands = self.video.spectrogram.take(start_seconds, seconds)
        times = start_seconds + np.arange(bands.shape[1]) / FRAME_RATE - self.video.samples.first_seconds
        is_rising = (times > -1 / FRAME_RATE) & (times < EDGE_SECONDS) & _is_heard(bands)[:DELAY_FRAMES].any()
        return np.where(is_rising, bands.mean(axis=1, keepdims=True), bands) if is_rising.any() else bands

    def _searched(self, start_seconds: float, seconds: float, *, keeps_start: bool) -> Floats:
        """A stretch of the reference's spectrogram, made level outside the track, whose ends would match any hole.

        Its start is kept where the video opens in silence, which is all that shows the delay of a steady tone.
        """
        bands, samples = self.reference.spectrogram.take(start_seconds, seconds), self.reference.samples
        times = start_seconds + np.arange(bands.shape[1]) / FRAME_RATE
        has_begun, has_ended = (
            times >= samples.first_seconds + EDGE_SECONDS,
            times >= samples.end_seconds - EDGE_SECONDS,
        )
        is_outside = has_ended if keeps_start else has_ended | ~has_begun
        if not (is_outside.any() and (inside := has_begun & ~has_ended).any()):
            return bands
        return np.where(is_outside, bands[:, inside].mean(axis=1, keepdims=True), bands)


def _is_heard(bands: Floats) -> NDArray[np.bool_]:
    loudness = bands.sum(axis=0)
    return np.asarray(loudness > SILENT_SHARE * loudness.max())


def _likeness_where_heard(ours: Floats, theirs: Floats) -> float:
    """The likeness without the frames in which the video is silent, so that a dropout doesn't hide the right lag."""
    is_heard = _is_heard(ours)
    if is_heard.all() or is_heard.sum() < MIN_HEARD_FRAMES:
        return 0.0
    return float(sliding_likeness(ours[:, is_heard], theirs[:, is_heard])[0])


def _fit(
    video: HeardTrack, reference: HeardTrack, start_seconds: float, seconds: float, lag: float
) -> tuple[float, Mix]:
    """The coherence and the mix. A splice or a change of gain spoils one fit, so parts of the block are tried too."""
    mix, part_seconds = fit_mix(video, reference, start_seconds, seconds, lag), seconds / PARTS
    if not CHANCE_COHERENCE < mix.coherence < SURE_COHERENCE or seconds < 1:
        return mix.coherence, mix
    parts = [fit_mix(video, reference, start_seconds + n * part_seconds, part_seconds, lag) for n in range(PARTS)]
    loudnesses = np.array([part.power.sum() for part in parts]) ** LOUDNESS_EXPONENT + SILENCE
    return max(mix.coherence, float(np.average([part.coherence for part in parts], weights=loudnesses))), mix


def sliding_likeness(block: Floats, searched: Floats) -> NDArray[np.float64]:
    """The correlation of a spectrogram with each stretch of a longer one, once every band's mean is taken out."""
    length, ours, theirs = block.shape[1], block.astype(np.float64), searched.astype(np.float64)
    ours -= ours.mean(axis=1, keepdims=True)
    sums, squares = (np.cumsum(np.pad(each, ((0, 0), (1, 0))), axis=1) for each in (theirs, theirs**2))
    their_squares = (squares[:, length:] - squares[:, :-length]).sum(axis=0)
    their_spread = their_squares - np.square(sums[:, length:] - sums[:, :-length]).sum(axis=0) / length
    # What varies by less than a hundredth is steady, and is like nothing.
    their_spread = their_spread.clip(0) + 1e-4 * their_squares.clip(0) + 1e-9 * squares[:, -1].sum()
    our_spread = np.square(ours).sum() + 1e-4 * np.square(block, dtype=np.float64).sum()
    likenesses: NDArray[np.float64] = correlate(ours, theirs) / (np.sqrt(our_spread * their_spread) + 1e-30)
    return likenesses


def _refine(video: HeardTrack, reference: HeardTrack, start_seconds: float, seconds: float, lag: float) -> float:
    first_lag = round((lag - REFINING_SECONDS) * WAVE_RATE) / WAVE_RATE
    ours = video.wave.take(start_seconds, seconds)
    theirs = reference.wave.take(start_seconds + first_lag, seconds + 2 * REFINING_SECONDS)
    # Bass would match at any lag nearby, and differences weigh it less.
    sums = [np.diff(wave[track.is_main].sum(axis=0))[None] for wave, track in ((ours, video), (theirs, reference))]
    products = np.abs(correlate(*sums))
    # Every period of a steady tone matches, and the nearest is chosen.
    products *= 1 - 0.05 * np.abs(np.linspace(-1, 1, len(products)))
    return round(first_lag + int(products.argmax()) / WAVE_RATE, 6) if products.any() else lag


def correlate(short: NDArray[np.floating], long: NDArray[np.floating]) -> NDArray[np.float64]:
    """The sum of products over all rows, at each place where the short rows lie within the long ones."""
    size = -(-long.shape[1] // 512) * 512
    spectrum = (np.fft.rfft(short, size).conj() * np.fft.rfft(long, size)).sum(axis=0)
    return np.fft.irfft(spectrum, size)[: long.shape[1] - short.shape[1] + 1]
