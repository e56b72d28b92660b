"""The spectra of patches. Where they fall off tells the size that a picture, or its chroma, really has."""

import functools

import numpy as np
from numpy.typing import NDArray

Levels = NDArray[np.float32]
LUMA_EDGES = (1, 3, 6, 10, 14, 18, 22, 27, 32, 38, 44, 52, 64)
CHROMA_EDGES = (2, 4, 6, 10, 16, 24, 36, 64)
"""Of the bands, in 64ths of the highest frequency. A picture that was doubled in size has nothing above 32."""
BANDS = len(LUMA_EDGES) + len(CHROMA_EDGES) - 2
FLOOR = 0.05
"""Added to a band's power. Rounding to whole grey levels gives about as much."""


@functools.cache
def _transform(side: int, edges: tuple[int, ...]) -> tuple[Levels, Levels]:
    """Return the DCT's matrix, (side, side), and the one that averages its coefficients by band, (side², bands)."""
    frequencies = np.arange(side)
    cosines = np.cos(np.pi * frequencies[:, None] * (frequencies + 0.5) / side) * np.sqrt(2 / side)
    higher = np.maximum(frequencies[:, None], frequencies).ravel() * 64 / side
    members = np.digitize(higher, edges)[:, None] == np.arange(1, len(edges))
    return cosines.astype(np.float32), (members / members.sum(axis=0)).astype(np.float32)


def _powers(planes: Levels, edges: tuple[int, ...]) -> Levels:
    """Return the mean power in each band of `planes`, (..., side, side), as (..., bands)."""
    cosines, bands = _transform(planes.shape[-1], edges)
    coefficients = cosines @ planes @ cosines.T
    return np.asarray((np.square(coefficients).reshape(*planes.shape[:-2], 1, -1) @ bands)[..., 0, :])


def spectra(luma: Levels, chroma: Levels) -> Levels:
    """Return the logarithms of the amplitudes by band, first of luma and then of chroma, as (patches, BANDS).

    luma: (patches, side, side). chroma: (patches, 2, side / 2, side / 2). Both are in grey levels.
    """
    powers = np.column_stack([_powers(luma, LUMA_EDGES), _powers(chroma, CHROMA_EDGES).mean(axis=1)])
    return np.asarray(np.log(powers + np.float32(FLOOR)) / 2)
