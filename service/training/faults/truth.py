"""Where a stream that lost packets is visibly damaged, by comparison with its twin that lost none.

A plain difference overstates it. After a lost frame, whole regions often stay intact but lie a few pixels off until the
next I-frame, and nobody can see that without the twin. So each block is first aligned, together with a border: the
border keeps the seam between two blocks that are displaced differently.
"""

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.kernel import Plane, kernel
from framegauge.filters.simd import BLOCK, distance
from framegauge.training.faults.cases import Damage, Fault

BORDER = 8
REACH = 24
"""The furthest displacement that is tried, in pixels."""
MASKING = 0.5
"""The share of the twin's mean gradient that is forgiven, since alignment is only to whole pixels."""
SAME_LEVELS = 2
"""A block that is off by fewer grey levels before it is aligned counts as undamaged."""
VISIBLE_LEVELS = 6
"""A block is visibly damaged if it is still this many grey levels off, on average."""
VISIBLE_SHARE = 0.01
"""A frame is visibly damaged if this share of its blocks is."""


@kernel
def _mismatch(shown: Plane, meant: Plane, top: int, left: int, down: int, right: int, side: int) -> float:
    """Return the mean absolute difference of two squares in grey levels, over every second line.

    shown, meant: (height, width) of luma.
    top, left, side: the square of `shown`, in pixels. `side` is a multiple of 16.
    down, right: how far from there the square of `meant` lies.
    """
    total, width = 0, shown.shape[1]
    for y in range(top, top + side, BLOCK):
        for x in range(left, left + side, BLOCK):
            total += distance(shown, y * width + x, meant, (y + down) * width + x + right)
    return 2 * float(total) / side**2


@kernel
def _compare(shown: Plane, meant: Plane, shifts: NDArray[np.int64], damage: NDArray[np.uint8]) -> float:
    """Measure the visible damage of each block, and return the frame's mean squared error.

    shown, meant: the frame and its twin, each padded by BORDER + REACH + 1 pixels on every side.
    shifts: (rows, columns, 2) of 16x16 blocks, the last displacement of each as (down, right) in pixels. Updated.
    damage: (rows, columns), in grey levels. It must come as zeros, since blocks that hardly differ are skipped.

    The search goes downhill from the shifts of the block's neighbours and of the last frame.
    """
    margin, side = BORDER + REACH + 1, BLOCK + 2 * BORDER
    for row in range(damage.shape[0]):
        for column in range(damage.shape[1]):
            top, left = margin + row * BLOCK, margin + column * BLOCK
            plain = _mismatch(shown, meant, top, left, 0, 0, BLOCK)
            if plain < SAME_LEVELS:
                continue
            top, left, down, right = top - BORDER, left - BORDER, 0, 0
            best = _mismatch(shown, meant, top, left, 0, 0, side)
            for near in (shifts[row, column], shifts[row - 1, column], shifts[row, column - 1]):
                error = _mismatch(shown, meant, top, left, near[0], near[1], side)
                if error < best:
                    best, down, right = error, near[0], near[1]
            for step in (4, 2, 1, 1):
                for dy, dx in ((-1, 0), (1, 0), (0, -1), (0, 1)):
                    y, x = min(max(down + step * dy, -REACH), REACH), min(max(right + step * dx, -REACH), REACH)
                    error = _mismatch(shown, meant, top, left, y, x, side)
                    if error < best:
                        best, down, right = error, y, x
            shifts[row, column, 0], shifts[row, column, 1] = down, right
            gradient = _mismatch(meant, meant, top, left, 0, 1, side) + _mismatch(meant, meant, top, left, 1, 0, side)
            damage[row, column] = round(min(plain, max(best - MASKING * gradient / 2, 0.0)))
    total = 0
    for y in range(margin, shown.shape[0] - margin):
        for x in range(margin, shown.shape[1] - margin):
            total += int((np.int32(shown[y, x]) - np.int32(meant[y, x])) ** 2)
    return float(total / ((shown.shape[0] - 2 * margin) * (shown.shape[1] - 2 * margin)))


def measure_damage(shown: Plane, twin: Plane) -> Damage:
    """Compare a clip with its twin without loss. Both are (frames, height, width) of luma.

    An intact picture that is held, or shown a little early or late, is not damaged.
    """
    count, height, width = shown.shape
    blocks, errors = np.zeros((count, height // BLOCK, width // BLOCK), np.uint8), np.zeros(count)
    shifts = np.zeros((*blocks.shape[1:], 2), np.int64)
    small, small_twin = (frames[:, ::7, ::7].astype(np.int16) for frames in (shown, twin))
    for index in range(count):
        if index and np.array_equal(small[index], small[index - 1]):
            blocks[index], errors[index] = blocks[index - 1], errors[index - 1]
            continue
        first = min(max(index - 3, 0), len(twin) - 1)
        distances = np.abs(small_twin[first : index + 4] - small[index]).sum(axis=(1, 2))
        if distances.min():
            pair = shown[index], twin[first + distances.argmin()]
            one, other = (np.pad(picture, BORDER + REACH + 1, "edge") for picture in pair)
            errors[index] = _compare(one, other, shifts, blocks[index])
    return Damage(blocks, errors)


def visible_share(damage: Damage) -> NDArray[np.float64]:
    """Per frame, the share of blocks that are visibly damaged."""
    return np.asarray((damage.blocks >= VISIBLE_LEVELS).mean(axis=(1, 2)))


def visible_stretches(damage: Damage) -> tuple[Fault, ...]:
    """Each run of damaged frames in which the damage gets visible."""
    share = visible_share(damage)
    edges = np.flatnonzero(np.diff(share > 0, prepend=False, append=False)).reshape(-1, 2)
    return tuple(
        Fault("packet_loss", int(first), int(end)) for first, end in edges if share[first:end].max() >= VISIBLE_SHARE
    )
