"""Finding whether a block is the reference's sound at another speed, as after a wrong sample rate.

That scales every frequency, and so shifts the spectrum's fine structure along a logarithmic axis.
"""

import numpy as np
from numpy.typing import NDArray

from framegauge.measure.sound.alignment import correlate
from framegauge.measure.sound.tracks import HIGHEST_HERTZ, LOUDNESS_EXPONENT, WAVE_RATE, HeardTrack
from framegauge.records.sound import SILENCE, Speed

LOG_STEP = 1e-4
LOG_HERTZ = np.arange(np.log(100), np.log(HIGHEST_HERTZ), LOG_STEP)
REACH_STEPS = 1000
"""Speeds within a tenth are tried. 44.1 and 48 kHz are 9% apart."""
SMOOTHING_STEPS = 500


def find_speed(video: HeardTrack, reference: HeardTrack, start_seconds: float, seconds: float, lag: float) -> Speed:
    """The speed at which the block's spectrum is most like that of the reference, `lag` seconds later."""
    ours, theirs = (
        _fine_structure(video, start_seconds, seconds),
        _fine_structure(reference, start_seconds + lag, seconds),
    )
    products = correlate(ours[None], np.pad(theirs, REACH_STEPS)[None])
    best = int(products.argmax())
    likeness = products[best] / (np.linalg.norm(ours) * np.linalg.norm(theirs) + SILENCE)
    return Speed(float(np.exp((REACH_STEPS - best) * LOG_STEP)), float(likeness))


def _fine_structure(track: HeardTrack, start_seconds: float, seconds: float) -> NDArray[np.float64]:
    """The loudness at each of LOG_HERTZ, less its mean nearby."""
    wave = track.wave.take(start_seconds, seconds)[track.is_main]
    length = 2 * wave.shape[1]
    power = np.square(np.abs(np.fft.rfft(wave * np.hanning(wave.shape[1]), length))).sum(axis=0)
    loudness = np.interp(np.exp(LOG_HERTZ), np.fft.rfftfreq(length, 1 / WAVE_RATE), power**LOUDNESS_EXPONENT)
    sums = np.cumsum(np.pad(loudness, SMOOTHING_STEPS // 2, mode="reflect"))
    return np.asarray(loudness - (sums[SMOOTHING_STEPS:] - sums[:-SMOOTHING_STEPS]) / SMOOTHING_STEPS)
