"""Finding interlaced and telecined video that was coded as progressive, and so carries no flag.

Where the picture moves between two fields, its rows alternate like the teeth of a comb. That is a wave with a period
of two rows, which lenses and scalers leave far weaker than the waves beside it.
"""

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import Frame

ROWS, COLUMNS, STRIPS = 16, 8, 48
"""The size of a cell, whose columns are averaged against noise and dither, and the most cells across a frame."""
PERIODS = (2, 3, 4)
_WINDOW = np.hanning(ROWS + 2)[1:-1]
_WAVES = np.array([np.exp(2j * np.pi * np.arange(ROWS) / period) * _WINDOW / _WINDOW.sum() for period in PERIODS])
WAVES = np.concatenate([_WAVES.real, _WAVES.imag]).astype(np.float32) / COLUMNS
FAINTEST, CLEAREST = 1.2, 3.5
"""A comb's least amplitude in grey levels, and its least ratio to the longer waves of its cell and of most cells."""
COMBED_CELLS, COMBED_FRAMES, FEWEST_FRAMES = 0.005, 0.2, 3
"""The shares that make a frame combed and a video interlaced. Telecine combs two frames in five."""
EARLY_FRAMES, EARLY_STEP, LATER_STEP = 100, 3, 47
"""Frames are sampled at steps that fall on every phase of a telecine."""


class Combing:
    """Tells from a few frames of one video whether it is combed."""

    def __init__(self) -> None:
        self._seen = self._combed = 0

    @property
    def found(self) -> bool:
        return self._combed >= max(FEWEST_FRAMES, COMBED_FRAMES * self._seen)

    def add(self, is_combed: bool | None) -> None:
        """Take in what `look_for_combing` says of the next frame."""
        if is_combed is not None:
            self._seen += 1
            self._combed += is_combed


def look_for_combing(frame: Frame, number: int) -> bool | None:
    """Whether the frame is combed. None if its number is not one of the few that are looked at."""
    if frame.previous is None or number % (EARLY_STEP if number < EARLY_FRAMES else LATER_STEP):
        return None
    return combed_share(frame.luma, frame.previous) > COMBED_CELLS


def combed_share(luma: NDArray[np.uint8], previous: NDArray[np.uint8]) -> float:
    """Return the share of cells with a comb that is new since the previous frame. Both frames are (height, width).

    The stripes of a still pattern are not new, and so don't count.
    """
    waves = _waves(luma)
    comb, longer = waves[:, 0], np.hypot(waves[:, 1:3], waves[:, 4:]).max(axis=1)
    combed = np.abs(comb) > np.maximum(FAINTEST, CLEAREST * np.maximum(longer, np.median(longer)))
    if combed.mean() > COMBED_CELLS:
        combed &= np.abs(np.abs(comb) - np.abs(_waves(previous)[:, 0])) > FAINTEST / 2
    return float(combed.mean())


def _waves(luma: NDArray[np.uint8]) -> NDArray[np.float32]:
    """Return the amplitudes of the vertical waves in each cell of `luma`, (height, width), in grey levels.

    The result is (rows of cells, 6, columns of cells), with the cosines of PERIODS and then their sines.
    """
    height, width = luma.shape
    step = max(-(-width // STRIPS), COLUMNS)
    cells = luma[: height // ROWS * ROWS, : width // step * step].reshape(height // ROWS, ROWS, -1, step)[..., :COLUMNS]
    return np.asarray(WAVES @ (cells @ np.ones(COLUMNS, np.float32)), np.float32)
