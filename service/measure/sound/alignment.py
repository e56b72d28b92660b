"""Finding where the reference has the sound of a block: roughly by the spectrograms, then by the waveforms."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from framegauge.measure.sound.mixing import fit_mix
from framegauge.measure.sound.tracks import FRAME_RATE, WAVE_RATE, HeardTrack
from framegauge.records.sound import Floats, Mix

SEARCH_SECONDS = 10
"""How far from the picture's lag the sound is looked for, either way."""
REFINING_SECONDS = 0.016
"""How far from a lag of the spectrograms that of the waveforms is looked for."""
DISTANCE_COST = 0.02
"""What a second's distance from the picture's lag takes from a fit, so that the nearest repeat of a loop is chosen."""


class Alignment(NamedTuple):
    """A lag, and how well a block fits the reference at it."""

    lag_seconds: float
    likeness: float
    mix: Mix

    @property
    def fit(self) -> float:
        """From 0 to 2."""
        return max(self.likeness, 0) + self.mix.coherence


def align(
    video: HeardTrack, reference: HeardTrack, start_seconds: float, seconds: float, guesses: tuple[float, float]
) -> tuple[Alignment, Alignment]:
    """The best alignment of a block, and that at the picture's lag.

    `guesses` are the picture's lag and that of the block before, which a steady sound gives no reason to leave.
    """
    first_lag = round((guesses[0] - SEARCH_SECONDS) * FRAME_RATE) / FRAME_RATE
    likenesses = sliding_likeness(
        video.spectrogram.take(start_seconds, seconds),
        reference.spectrogram.take(start_seconds + first_lag, seconds + 2 * SEARCH_SECONDS),
    )
    lags = first_lag + np.arange(len(likenesses)) / FRAME_RATE
    likeliest = float(lags[np.argmax(likenesses - DISTANCE_COST * np.abs(lags - guesses[0]))])
    tried: list[Alignment] = []
    for rough_lag in (*guesses, likeliest):
        if all(abs(rough_lag - each.lag_seconds) > REFINING_SECONDS for each in tried):
            lag = _refine(video, reference, start_seconds, seconds, rough_lag)
            likeness = float(likenesses[np.abs(lags - rough_lag) <= REFINING_SECONDS].max(initial=0))
            tried.append(Alignment(lag, likeness, fit_mix(video, reference, start_seconds, seconds, lag)))
    return max(tried, key=lambda each: each.fit - DISTANCE_COST * abs(each.lag_seconds - guesses[0])), tried[0]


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
    likenesses: NDArray[np.float64] = _correlate(ours, theirs) / (np.sqrt(our_spread * their_spread) + 1e-30)
    return likenesses


def _refine(video: HeardTrack, reference: HeardTrack, start_seconds: float, seconds: float, lag: float) -> float:
    first_lag = round((lag - REFINING_SECONDS) * WAVE_RATE) / WAVE_RATE
    ours = video.wave.take(start_seconds, seconds)
    theirs = reference.wave.take(start_seconds + first_lag, seconds + 2 * REFINING_SECONDS)
    # Bass would match at any lag nearby, and differences weigh it less.
    sums = [np.diff(wave[track.is_main].sum(axis=0))[None] for wave, track in ((ours, video), (theirs, reference))]
    products = np.abs(_correlate(*sums))
    return first_lag + int(products.argmax()) / WAVE_RATE if products.any() else lag


def _correlate(short: NDArray[np.floating], long: NDArray[np.floating]) -> NDArray[np.float64]:
    """The sum of products over all rows, at each place where the short rows lie within the long ones."""
    size = -(-long.shape[1] // 512) * 512
    spectrum = (np.fft.rfft(short, size).conj() * np.fft.rfft(long, size)).sum(axis=0)
    return np.fft.irfft(spectrum, size)[: long.shape[1] - short.shape[1] + 1]
