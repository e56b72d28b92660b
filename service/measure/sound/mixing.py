"""Fitting a stretch of the video's channels as a mix of the reference's.

Each band has its own complex gains, so an equaliser or a filter's phase doesn't spoil the fit.
"""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from framegauge.measure.sound.tracks import HIGHEST_HERTZ, WAVE_RATE, HeardTrack
from framegauge.records.sound import Floats, Mix

BAND_EDGES_HERTZ = (20, 100, 200, 300, 450, 600, 800, 1000, 1300, 1600, 2000, 2400, 2900, HIGHEST_HERTZ)
"""The first band is all that encoders surely keep of LFE."""
RIDGE = 1e-6
"""What is added to each channel's power, as a share of all. It settles the fit where channels are alike or silent."""
TAPER_SAMPLES = 160
TAPER = (np.sin(np.linspace(0, np.pi / 2, TAPER_SAMPLES)) ** 2).astype(np.float32)


def fit_mix(video: HeardTrack, reference: HeardTrack, start_seconds: float, seconds: float, lag_seconds: float) -> Mix:
    """Fit a stretch of the video to the stretch of the reference that is `lag_seconds` later."""
    ours = _spectra(video.wave.take(start_seconds, seconds))
    theirs = _spectra(reference.wave.take(start_seconds + lag_seconds, seconds))
    both, count = np.concatenate((ours, theirs)), len(ours)
    edges = [round(hertz * seconds) for hertz in BAND_EDGES_HERTZ]
    bands = (both[:, low:high] for low, high in itertools.pairwise(edges))
    products = np.array([band @ band.conj().T for band in bands])
    cross, among_theirs = products[:, :count, count:], products[:, count:, count:]
    powers = np.einsum("bii->bi", products).real
    ridge = RIDGE * powers[:, count:].sum() + 1e-30
    inverse = np.linalg.inv(among_theirs + ridge * np.eye(len(theirs)))
    gains = cross @ inverse
    own = np.maximum(1 / np.einsum("bii->bi", inverse).real - ridge, 0)
    # Even unrelated channels explain as many of a band's bins as there are channels.
    chance = np.minimum(len(theirs) / np.diff(edges)[:, None], 0.9)
    explained = (np.einsum("bji,bji->bj", gains, cross.conj()).real - chance * powers[:, :count]) / (1 - chance)
    is_kept = reference.is_main | (np.arange(len(products)) == 0)[:, None]
    return Mix(
        speakers=video.speakers,
        reference_speakers=reference.speakers,
        power=powers[:, :count].sum(axis=0).astype(np.float32),
        explained_power=explained.sum(axis=0).clip(0).astype(np.float32),
        reference_power=(powers[:, count:] * is_kept).sum(axis=0).astype(np.float32),
        own_power=(own * is_kept).sum(axis=0).astype(np.float32),
        carried_power=np.einsum("bji,bi->ji", np.square(np.abs(gains)), own * is_kept).astype(np.float32),
    )


def mixed_like(ours: Floats, theirs: Floats) -> Floats:
    """The mix of the reference's waveforms, with one gain from each channel to each, that is nearest to the video's."""
    products = (theirs @ theirs.T).astype(np.float64)
    ridge = (1000 * RIDGE * np.trace(products) + 1e-30) * np.eye(len(theirs))
    mixed: Floats = np.linalg.solve(products + ridge, theirs @ ours.T).T.astype(np.float32) @ theirs
    return mixed


def _spectra(wave: Floats) -> NDArray[np.complex128]:
    """Scaled so that the squares of a channel's bins add up to its power."""
    tapered, length = wave.copy(), wave.shape[1]
    tapered[:, :TAPER_SAMPLES] *= TAPER
    tapered[:, -TAPER_SAMPLES:] *= TAPER[::-1]
    kept_bins = HIGHEST_HERTZ * length // WAVE_RATE + 1
    return np.asarray(np.fft.rfft(tapered)[:, :kept_bins] * (math.sqrt(2) / length), np.complex128)
