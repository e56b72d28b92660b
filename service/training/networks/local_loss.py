"""Full-reference labels for single patches. They teach the network far more per clip than one VMAF figure does."""

import functools

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.kernel import Plane

Patches = NDArray[np.float32]
DAUBECHIES_LOW = np.array([1 + 3**0.5, 3 + 3**0.5, 3 - 3**0.5, 1 - 3**0.5]) / 32**0.5
# Sensitivity by scale and by direction, and the strength of detail below which its loss counts for little.
# Fitted so that pooled patches follow the detail-loss feature of VMAF.
SCALE_WEIGHTS = np.array([0.085, 1.0, 1.0, 0.86], np.float32)
DIRECTION_WEIGHTS = np.array([1, 1, 0.6], np.float32)[:, None, None]
FAINT_DETAIL = 84.0
ADDED_SHARE = 0.3
NOISE_FLOOR = 0.6
"""In grey levels."""


def local_labels(degraded: Plane, original: Plane, chroma: tuple[Plane, Plane] | None = None) -> Patches:
    """Return `filters.patch_network.LOCAL_LOSSES` as (patches, losses), each from 0 to about 1.

    degraded, original: (patches, height, width) of luma.
    chroma: the same two as (patches, 2, height / 2, width / 2). With it, the losses are COLOUR_LOSSES.

    The losses follow Li's detail-loss measure, on which VMAF leans most. Each wavelet coefficient is split into what
    survives of the original and what was added. Each part masks the other, and both are pooled by the cube.
    """
    seen, true = degraded.astype(np.float32), original.astype(np.float32)
    error = np.log1p(np.sqrt(np.square(seen - true).mean(axis=(1, 2)))) / 3
    blockiness = (_grid_excess(seen) - np.maximum(_grid_excess(true), 0)).clip(0, 1)
    scales = []
    for _ in SCALE_WEIGHTS:
        (seen, seen_detail), (true, true_detail) = _wavelet_step(seen), _wavelet_step(true)
        strength, aligned = np.abs(true_detail), seen_detail * np.copysign(np.float32(1), true_detail)
        kept = np.minimum(np.maximum(aligned, 0), strength)
        added = np.abs(aligned - kept)
        parts = (strength, kept - _masking(added), added - _masking(kept), np.abs(aligned))
        scales.append([_cubic_mean(np.maximum(part, 0)) for part in parts])
    whole, survived, intruded, shown = np.array(scales).transpose(1, 2, 0)
    lost = (1 - ADDED_SHARE) * (whole - survived) + ADDED_SHARE * intruded
    floors = 3 * NOISE_FLOOR * 2.0 ** np.arange(len(SCALE_WEIGHTS))
    visible = lost @ SCALE_WEIGHTS / (whole @ SCALE_WEIGHTS + FAINT_DETAIL)
    blur = ((whole - shown) / (whole + floors))[:, :2].mean(axis=1).clip(0, 1)
    losses = np.sqrt(np.column_stack([2 * visible, lost / (whole + floors)]).clip(0, 1.5))
    excess = np.sqrt(((shown - whole) / (shown + floors))[:, :2].mean(axis=1).clip(0, 1))
    in_colour = [excess, *_chroma_losses(*chroma)] if chroma else []
    return np.column_stack([losses, error, blur, blockiness, *in_colour]).astype(np.float32)


def _chroma_losses(degraded: Plane, original: Plane) -> tuple[Patches, Patches]:
    """Return the share of the chroma's coarse gradients that is lost, and the logarithm of its coarse error.

    Both are taken on means of 4x4 samples, as neither viewers nor VMAF see finer chroma.
    """
    count, planes, side, _ = degraded.shape
    seen, true = (
        each.reshape(count, planes, side // 4, 4, side // 4, 4).mean(axis=(3, 5), dtype=np.float32)
        for each in (degraded, original)
    )
    shown, whole = (
        np.sqrt(sum(np.square(np.diff(each, axis=axis)).mean(axis=(1, 2, 3)) for axis in (2, 3)))
        for each in (seen, true)
    )
    error = np.sqrt(np.square(seen - true).mean(axis=(1, 2, 3)))
    return ((whole - shown) / (whole + NOISE_FLOOR)).clip(0, 1), np.log1p(error) / 2


@functools.cache
def _wavelet_matrix(size: int) -> Patches:
    """Daubechies' four taps with mirrored ends: the low band in the first half of the rows, the high in the second."""
    taps = np.array([DAUBECHIES_LOW, DAUBECHIES_LOW[::-1] * (1, -1, 1, -1)])
    samples = np.pad(np.eye(size), ((1, 2), (0, 0)), mode="symmetric")
    return np.array([band @ samples[at : at + 4] for band in taps for at in range(0, size, 2)], np.float32)


def _wavelet_step(patches: Patches) -> tuple[Patches, Patches]:
    """The low band, and patches x directions x rows x columns of detail."""
    matrix, half = _wavelet_matrix(patches.shape[1]), patches.shape[1] // 2
    bands = matrix @ patches @ matrix.T
    detail = np.stack([bands[:, half:, :half], bands[:, :half, half:], bands[:, half:, half:]], axis=1)
    return bands[:, :half, :half], detail * DIRECTION_WEIGHTS


def _masking(detail: Patches) -> Patches:
    """How much is hidden by `detail` in all directions, in a 3x3 neighbourhood whose centre counts twice."""
    total = detail.sum(axis=1)
    places = np.arange(total.shape[1])
    near = (np.abs(places[:, None] - places) <= 1).astype(np.float32)
    return np.asarray((near @ total @ near + total)[:, None] / 30)


def _cubic_mean(detail: Patches) -> Patches:
    return np.asarray(np.cbrt((detail * detail * detail).mean(axis=(2, 3))).sum(axis=1))


def _grid_excess(patches: Patches) -> Patches:
    """How much larger the steps across the 8x8 grid are than those inside its blocks."""
    steps = np.abs(np.diff(patches, axis=2)).mean(axis=1) + np.abs(np.diff(patches, axis=1)).mean(axis=2)
    on_grid = np.arange(steps.shape[1]) % 8 == 7
    across, inside = steps[:, on_grid].mean(axis=1), steps[:, ~on_grid].mean(axis=1)
    return np.asarray((across - inside) / (across + 2 * NOISE_FLOOR))
