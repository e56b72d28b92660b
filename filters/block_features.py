"""The features of 16x16 blocks that show packet loss, measured in a few columns from the picture's top to its bottom.

A decoder conceals whole blocks, which leaves seams on their grid. They show in the picture (a step), and more clearly
in its difference from the frame before (a jump), from which the scene's own edges have dropped out. That is Neri's test
of edge consistency (eq. 4) and Morais's difference of borders (eq. 3.7). Concealed blocks also move unlike their
neighbours, and when they are struck or repaired, no motion explains them. Slices run across, so columns are enough.
"""

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.block_motion import COMPARED, find_shift
from framegauge.filters.kernel import Float32s, Plane, kernel
from framegauge.filters.simd import BLOCK, absolute, distance, fetch, line, total

Places = NDArray[np.int64]
COLUMNS = 20
INSET = 4
"""A block at the picture's edge is moved in this far, so that it has pixels on every side."""
FLOOR = 0.25
"""Added to a measure before its logarithm is taken."""
TOLERABLE_LEVELS = 2
"""A block that matches worse than this many grey levels plus its mean gradient is searched for more widely."""

# Each measure is a mean in grey levels, but for SPEED, which is in pixels.
CHANGE, ACROSS, DOWN, MIDDLE_STEP = range(4)
# What is left of CHANGE once motion is allowed for: all of it, its mean, its fine part, and either side of the seam.
RESIDUAL, DRIFT, GRAIN, RESIDUAL_ABOVE, RESIDUAL_BELOW = range(4, 9)
# At the top seam and the left one. BESIDE is the same a pixel to either side, and WIDE spans five pixels, since the
# decoder smooths what it conceals. A jump follows the block's motion, unless it is PLAIN.
TOP_STEP, TOP_STEP_BESIDE, WIDE_STEP, TOP_JUMP, TOP_JUMP_BESIDE, PLAIN_JUMP, PLAIN_JUMP_BESIDE = range(9, 16)
LEFT_STEP, LEFT_STEP_BESIDE, LEFT_JUMP, LEFT_JUMP_BESIDE = range(16, 20)
# How the motion differs from that of the last frame (JOLT), from that of the block above (SHEAR), and in both ways.
# Each is weighed by the block's gradients, since motion can't be told along an edge.
SPEED, JOLT, SHEAR, JOLT_SHEAR = range(20, 24)
MEASURES = 24
NAMES = (
    *("change", "across", "down", "middle_step", "residual", "drift", "grain", "residual_above", "residual_below"),
    *("top_step", "top_step_beside", "wide_step", "top_jump", "top_jump_beside", "plain_jump", "plain_jump_beside"),
    *("left_step", "left_step_beside", "left_jump", "left_jump_beside", "speed", "jolt", "shear", "jolt_shear"),
)


@kernel
def _measure_residual(luma: Plane, at: int, previous: Plane, y: float, x: float) -> tuple[float, float, float]:
    """Return RESIDUAL, DRIFT and GRAIN of one block, in grey levels.

    luma, previous: (height, width), this frame and the one before.
    at: the flat index of the block's top left pixel.
    y, x: where the block was in `previous`, in pixels. That is interpolated to a quarter of a pixel.
    """
    width, quarters_y, quarters_x = luma.shape[1], int(4 * y + 0.5), int(4 * x + 0.5)
    was, lower, further = (quarters_y >> 2) * width + (quarters_x >> 2), quarters_y & 3, quarters_x & 3
    last = signed = unsigned = grain = line(luma, at) * 0
    for row in range(0, BLOCK, 2):
        above, below = was + row * width, was + (row + 1) * width
        upper = line(previous, above) * (4 - further) + line(previous, above + 1) * further
        under = line(previous, below) * (4 - further) + line(previous, below + 1) * further
        fourfold = (line(luma, at + row * width) * 16 - upper * (4 - lower) - under * lower + 2) >> 2
        signed, unsigned = signed + fourfold, unsigned + absolute(fourfold)
        if row:
            grain = grain + absolute(fourfold - last)
        last = fourfold
    scale = 1 / (4 * COMPARED)
    return total(unsigned) * scale, abs(total(signed)) * scale, total(grain) * scale


@kernel
def _measure_seams(luma: Plane, at: int, previous: Plane, was: int, out: Float32s, block: int) -> None:
    """Fill in one block's measures from RESIDUAL_ABOVE to LEFT_JUMP_BESIDE.

    luma, previous: (height, width), this frame and the one before.
    at, was: the flat index of the block's top left pixel in each of them.
    out: (blocks, MEASURES), in grey levels. Its row `block` is written.
    """
    width = luma.shape[1]
    # Six lines, with the seam between the third and the fourth.
    a, b, c = line(luma, at - 3 * width), line(luma, at - 2 * width), line(luma, at - width)
    d, e, f = line(luma, at), line(luma, at + width), line(luma, at + 2 * width)
    out[block, TOP_STEP] = total(absolute(c - d)) / BLOCK
    out[block, TOP_STEP_BESIDE] = total(absolute(b - c) + absolute(d - e)) / (2 * BLOCK)
    out[block, WIDE_STEP] = total(absolute(a - f)) / BLOCK
    for jump in (PLAIN_JUMP, TOP_JUMP):
        then = at if jump == PLAIN_JUMP else was
        far_above, above = b - line(previous, then - 2 * width), c - line(previous, then - width)
        below, far_below = d - line(previous, then), e - line(previous, then + width)
        out[block, jump] = total(absolute(above - below)) / BLOCK
        out[block, jump + 1] = total(absolute(far_above - above) + absolute(below - far_below)) / (2 * BLOCK)
    topmost, lowest = a - line(previous, was - 3 * width), f - line(previous, was + 2 * width)
    out[block, RESIDUAL_ABOVE] = total(absolute(topmost) + absolute(far_above)) / (2 * BLOCK)
    out[block, RESIDUAL_BELOW] = total(absolute(lowest) + absolute(far_below)) / (2 * BLOCK)
    # The left seam comes to lie in element 1 of the vectors.
    steps = jumps = a * 0
    for row in range(0, BLOCK, 2):
        now, then = at + row * width, was + row * width
        step = line(luma, now - 1) - line(luma, now - 2)
        steps = steps + absolute(step)
        jumps = jumps + absolute(step - line(previous, then - 1) + line(previous, then - 2))
    out[block, LEFT_STEP], out[block, LEFT_STEP_BESIDE] = steps[1] / (BLOCK / 2), (steps[0] + steps[2]) / BLOCK
    out[block, LEFT_JUMP], out[block, LEFT_JUMP_BESIDE] = jumps[1] / (BLOCK / 2), (jumps[0] + jumps[2]) / BLOCK


@kernel
def _measure_blocks(
    luma: Plane, previous: Plane, lefts: Places, leads: Places, motion: Float32s, out: Float32s
) -> None:
    """Measure the blocks of COLUMNS columns, which are numbered row by row.

    luma, previous: (height, width), this frame and the one before.
    lefts: (COLUMNS,), the left edge of each column, in pixels.
    leads: (blocks,), each block's last shift that was not zero, as a difference of flat indices. Updated.
    motion: (blocks, 4), each block's shift and its change since the last frame, both as (down, right) in pixels.
        Updated.
    out: (blocks, MEASURES), filled with an approximate log2(measure + FLOOR).
    """
    height, width = luma.shape
    count, share = len(out), BLOCK * width // COLUMNS
    for block in range(count):
        # Each block fetches its share of the pixels a little over a row of blocks ahead.
        fetch(luma, (block + COLUMNS + 4) * share, share)
        fetch(previous, (block + COLUMNS + 4) * share, share)
        top, left = max(block // COLUMNS * BLOCK, INSET), lefts[block % COLUMNS]
        at, upper = top * width + left, block - COLUMNS if block >= COLUMNS else block
        change = distance(luma, at, previous, at)
        across, down = distance(luma, at, luma, at - 1), distance(luma, at, luma, at + width)
        near = leads[block], leads[max(block - 1, 0)], leads[upper], leads[min(block + COLUMNS, count - 1)]
        tolerable = TOLERABLE_LEVELS * COMPARED + (across + down) // 2
        shift_y, shift_x = find_shift(luma, previous, at, near, change, tolerable)
        y = min(max(top + shift_y, INSET - 0.5), height - BLOCK)
        x = min(max(left + shift_x, INSET - 0.5), width - BLOCK - 1)
        was = int(y + 0.5) * width + int(x + 0.5)
        if was != at:
            leads[block] = was - at

        out[block, CHANGE], out[block, ACROSS], out[block, DOWN] = change / COMPARED, across / COMPARED, down / COMPARED
        out[block, MIDDLE_STEP] = total(absolute(line(luma, at + 7 * width) - line(luma, at + 8 * width))) / BLOCK
        out[block, RESIDUAL], out[block, DRIFT], out[block, GRAIN] = _measure_residual(luma, at, previous, y, x)
        _measure_seams(luma, at, previous, was, out, block)

        motion[block, 2], motion[block, 3] = shift_y - motion[block, 0], shift_x - motion[block, 1]
        motion[block, 0], motion[block, 1] = shift_y, shift_x
        out[block, SPEED] = abs(shift_y) + abs(shift_x)
        out[block, JOLT] = (down * abs(motion[block, 2]) + across * abs(motion[block, 3])) / COMPARED
        for measure, axis in ((SHEAR, 0), (JOLT_SHEAR, 2)):
            off_y, off_x = motion[block, axis] - motion[upper, axis], motion[block, axis + 1] - motion[upper, axis + 1]
            out[block, measure] = (down * abs(off_y) + across * abs(off_x)) / COMPARED
    values = out.reshape(-1)
    for at in range(values.size):
        # Read as an integer, a float is its logarithm to base 2, joined up by straight lines.
        bits = np.float32(values[at] + np.float32(FLOOR)).view(np.int32)
        values[at] = np.float32(np.int32(bits - np.int32(127 << 23))) * np.float32(2**-23)


class BlockFeatures:
    """Measures COLUMNS columns of blocks through one video, and remembers how each block moved."""

    def __init__(self, height: int, width: int, columns: Places | None = None) -> None:
        """By default the columns are spread evenly."""
        count = height // BLOCK * COLUMNS
        spread = ((np.arange(COLUMNS) + 0.5) * (width // BLOCK) / COLUMNS).astype(np.int64)
        self.columns = spread if columns is None else columns
        """Their numbers. In a narrow picture some come twice."""
        self._lefts = (self.columns * BLOCK).clip(INSET, width - BLOCK - INSET)
        self._leads, self._motion = np.zeros(count, np.int64), np.zeros((count, 4), np.float32)
        self._measures = np.empty((count, MEASURES), np.float32)

    def renew_leads(self, luma: Plane, previous: Plane) -> None:
        """Forget how the blocks have moved, and take the leads for the search from these two frames alone."""
        self._leads.fill(0)
        _measure_blocks(luma, previous, self._lefts, self._leads, self._motion.copy(), self._measures)

    def measure(self, luma: Plane, previous: Plane) -> Float32s:
        """Measure `luma` against `previous`, both (height, width).

        Returns (blocks, MEASURES), the logarithms to base 2 of the measures. The array is reused for the next frame.
        """
        _measure_blocks(luma, previous, self._lefts, self._leads, self._motion, self._measures)
        return self._measures
