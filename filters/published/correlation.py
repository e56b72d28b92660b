"""Morais's phase correlation within blocks and across their borders (2017, section 3.1)."""

from collections.abc import Sequence

import numpy as np

from framegauge.filters.base import Filter, Frame, Weights
from framegauge.filters.kernel import Float32s, Plane, kernel

SIZES = (8, 16, 32)
PHASES = 4
"""Places along a block's border at which it is sampled. One alone is too noisy to show a small loss."""
PADDING = 8
"""Sub-images are padded with zeros to a multiple of this, as a Fourier transform of a prime length is slow."""
FLOOR = 1e-3
"""Added to magnitudes and to both sides of the ratio, so that a flat frame has the ratio 1."""


@kernel
def _sub_images(luma: Plane, size: int, phase: int, window: Float32s) -> Float32s:
    """Gather the pixel before each block's left or top border and the two after it, into six small images.

    luma: (height, width).
    size, phase: the side of a block, and how far along its border the pixels lie, in pixels.
    window: (rows, columns), a weight for each block past the first row and column.

    Returns (2 directions, 3 places, rows, columns) in grey levels, each image less its mean and times the window.
    """
    rows, columns = window.shape
    images = np.empty((2, 3, rows, columns), np.float32)
    for place in range(3):
        for direction, (down, across) in enumerate(((phase, place - 1), (place - 1, phase))):
            image, total = images[direction, place], 0
            for y in range(rows):
                line = luma[(y + 1) * size + down, size + across :: size]
                for x in range(columns):
                    image[y, x] = line[x]
                    total += line[x]
            mean = np.float32(total / image.size)
            for y in range(rows):
                for x in range(columns):
                    image[y, x] = (image[y, x] - mean) * window[y, x]
    return images


def _peaks(images: Float32s) -> Float32s:
    """Return the peak of eq. 2.19 across the borders and within the blocks, each summed over both directions.

    `images` is what `_sub_images` returns.
    """
    padded = [-(-side // PADDING) * PADDING for side in images.shape[2:]]
    spectra = np.fft.rfft2(images, padded)
    products = spectra[:, :-1].conj() * spectra[:, 1:]
    surfaces = np.fft.irfft2(products / (np.abs(products) + FLOOR), padded)
    return np.asarray(surfaces.max(axis=(2, 3)).clip(0).sum(axis=0))


class Correlation(Filter):
    """For each block size, the peaks within blocks over the peaks across borders. Broken borders raise it above 1."""

    features = tuple(f"correlation.ratio_{size}" for size in SIZES)

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights)
        self._windows = {
            size: np.outer(np.hamming(height // size - 1), np.hamming(width // size - 1)).astype(np.float32)
            for size in SIZES
        }

    def measure(self, frame: Frame) -> Sequence[float]:
        ratios = []
        for size, window in self._windows.items():
            phases = range(0, size, size // PHASES)
            across, within = np.mean([_peaks(_sub_images(frame.luma, size, p, window)) for p in phases], axis=0) + FLOOR
            ratios.append(float(within / across))
        return ratios
