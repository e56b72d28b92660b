"""How the picture moves, holds, darkens and flickers from frame to frame, judged on 16x16 cells."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from framegauge.filters.base import MEMORY_FRAMES, Filter, Frame, Weights
from framegauge.filters.kernel import Float32s, Plane, kernel
from framegauge.filters.simd import BLOCK, distance, line, total

# What is kept of each cell: three means over every second row, which is one field of interlaced video, and its past.
LEVEL, CHANGE, DETAIL, LAST_LEVEL, LAST_STEP, STEP_AGE, TURNS, LAST_INTERVAL = range(8)
KEPT = 8
SCALE = np.float32(2 / BLOCK**2)
BLACK_LEVEL = 30.0
BLACK_DETAIL = 3.0
"""A cell is lit if its mean level or its mean gradient is above these: stars and small print keep a frame lit."""
MOVING_CHANGE = 1.5
"""A cell moves if its pixels change by more than this many grey levels on average."""
HARD_GRADIENT, SOFT_GRADIENTS = 32, (2, 8)
"""Steps between neighbours in grey levels: those of text and lines are above the first, a camera's in the range."""
# Cai, section 4.3: a flash shows in a block that is flat and neither very dark nor very bright.
FLASH_STEP = 3.0
FLASH_MASKING = 1.5
"""The smallest step that shows grows by this much per grey level of the cell's mean gradient."""
FLASH_DARKEST, FLASH_BRIGHTEST, FLASH_ANYWHERE = 50.0, 220.0, 20.0
"""Between the first two levels a step of FLASH_STEP shows. Outside them it takes one of the third."""
FLASH_FRAMES = 15
"""A step is forgotten after this many frames."""
FLASH_UNIFORMITY = 0.8
"""The least share of a cell's change that the step of its level makes up in a flash."""
FLASH_RETURN = 0.3
"""A step undoes the last if their sum is below this share of it."""
FLASH_QUIET = 0.5
"""Between flashes, a cell changes by less than this share of its last step."""
FLASH_RETURNS = 2
"""How many steps in a row must each undo the one before."""


@kernel
def _measure_cells(luma: Plane, previous: Plane, cells: Float32s) -> None:
    """Fill in the LEVEL, CHANGE and DETAIL of each 16x16 cell.

    luma, previous: (height, width), this frame and the one before.
    cells: (KEPT, cells), with the cells numbered row by row. The three rows that are written are in grey levels.
    """
    width, columns = luma.shape[1], luma.shape[1] // BLOCK
    for row in range(luma.shape[0] // BLOCK):
        for column in range(columns):
            at, cell = (row * width + column) * BLOCK + width, np.uint32(row * columns + column)
            levels = line(luma, at)
            for down in range(2, BLOCK, 2):
                levels = levels + line(luma, at + down * width)
            beside = at + 1 if column < columns - 1 else at - 1
            level, change, detail = total(levels), distance(luma, at, previous, at), distance(luma, at, luma, beside)
            cells[LEVEL, cell], cells[CHANGE, cell] = np.float32(level) * SCALE, np.float32(change) * SCALE
            cells[DETAIL, cell] = np.float32(detail) * SCALE


@kernel
def _summarise(cells: Float32s) -> tuple[float, ...]:
    """Return Cadence's features from `level` to `likeness`, given `cells` as (KEPT, cells)."""
    count, grey = cells.shape[1], np.float32(128)
    change = shift = detail = mean = last_mean = power = last_power = product = np.float32(0)
    lit = moving = np.int32(0)
    for cell in range(count):
        level, last_level, gradient = cells[LEVEL, cell], cells[LAST_LEVEL, cell], cells[DETAIL, cell]
        change += cells[CHANGE, cell] ** 4
        shift += (level - last_level) ** 4
        detail += gradient
        lit = np.int32(lit + ((level > np.float32(BLACK_LEVEL)) | (gradient > np.float32(BLACK_DETAIL))))
        moving = np.int32(moving + (cells[CHANGE, cell] > np.float32(MOVING_CHANGE)))
        now, then = level - grey, last_level - grey
        mean, last_mean = mean + now, last_mean + then
        power, last_power, product = power + now * now, last_power + then * then, product + now * then
    centre, last_centre = mean / count, last_mean / count
    # Neri's eq. 1. The added grey level keeps it defined on a flat frame.
    spreads = (power / count - centre**2 + 1) * (last_power / count - last_centre**2 + 1)
    likeness = (product / count - centre * last_centre + 1) / np.sqrt(spreads)
    shares = lit / count, moving / count
    return centre + grey, detail / count, *shares, (change / count) ** 0.25, (shift / count) ** 0.25, likeness


@kernel
def _flicker(cells: Float32s, forgets: bool) -> float:
    """Return the share of cells whose level has now stepped to and fro three times in a row.

    cells: (KEPT, cells). Updates LAST_LEVEL and LAST_STEP, in grey levels, STEP_AGE, in frames, and the count TURNS.
        LAST_INTERVAL is the age that the step before the last had then.
    forgets: whether only the last three steps count, and only if they all lie within MEMORY_FRAMES.
    """
    zero, one = np.float32(0), np.float32(1)
    levels, changes, details = cells[LEVEL], cells[CHANGE], cells[DETAIL]
    last_levels, last_steps, ages, turns = cells[LAST_LEVEL], cells[LAST_STEP], cells[STEP_AGE], cells[TURNS]
    intervals, longest = cells[LAST_INTERVAL], np.float32(MEMORY_FRAMES - 3 if forgets else np.inf)
    flashing = np.int32(0)
    for cell in range(levels.size):
        level, change, last = levels[cell], changes[cell], last_steps[cell]
        step = level - last_levels[cell]
        size = abs(step)
        middling = (level > np.float32(FLASH_DARKEST)) & (level < np.float32(FLASH_BRIGHTEST))
        least = np.float32(FLASH_STEP) if middling else np.float32(FLASH_ANYWHERE)
        # Motion changes a cell's pixels in both directions, and a flash changes all of them alike.
        shows = (size > np.float32(FLASH_UNIFORMITY) * change) & (
            size > least + np.float32(FLASH_MASKING) * details[cell]
        )
        returns = shows & (abs(step + last) < np.float32(FLASH_RETURN) * size) & (ages[cell] < np.float32(FLASH_FRAMES))
        # A cell that changes in any other way is in motion, and starts again.
        quiet = change < np.float32(FLASH_QUIET) * abs(last)
        count = turns[cell] * np.float32(returns | (quiet & ~(shows & forgets))) + np.float32(returns)
        is_recent = ages[cell] + intervals[cell] <= longest
        flashing = np.int32(flashing + (returns & is_recent & (count >= np.float32(FLASH_RETURNS))))
        intervals[cell] = ages[cell] if shows else intervals[cell]
        turns[cell], last_levels[cell] = count, level
        last_steps[cell] = step if shows else last * np.float32(quiet)
        ages[cell] = zero if shows else ages[cell] + one
    return float(flashing / levels.size)


@kernel
def _drawn(luma: Plane) -> float:
    """Return the share of hard gradients among the hard and the soft, in some rows of `luma`, (height, width)."""
    hard = soft = np.int32(0)
    for y in range(BLOCK // 2, luma.shape[0], BLOCK - 1):
        row = luma[y]
        for x in range(row.size - 1):
            gradient = np.uint8(max(row[x], row[x + 1]) - min(row[x], row[x + 1]))
            hard = np.int32(hard + (gradient > HARD_GRADIENT))
            soft = np.int32(soft + ((gradient >= SOFT_GRADIENTS[0]) & (gradient <= SOFT_GRADIENTS[1])))
    return float(hard / (hard + soft + 1))


@kernel
def _measure(luma: Plane, previous: Plane, cells: Float32s, is_first: bool, forgets: bool) -> tuple[float, ...]:
    """Return all of Cadence's features for one frame.

    luma, previous: (height, width), this frame and the one before, or this one twice if it `is_first`.
    cells: (KEPT, cells), what is kept from frame to frame. Updated.
    forgets: as for `_flicker`.
    """
    _measure_cells(luma, previous, cells)
    for cell in range(cells.shape[1] if is_first else 0):
        cells[LAST_LEVEL, cell] = cells[LEVEL, cell]
    return *_summarise(cells), _flicker(cells, forgets), _drawn(luma)


class Cadence(Filter):
    """Measures brightness, motion and flicker for the detectors of freezes, black and flashing.

    Levels and differences are in grey levels, and shares are of the cells. `change` and `shift` are means of the fourth
    power, so that one small thing that moves is not averaged away.
    """

    features: ClassVar[tuple[str, ...]] = (
        "cadence.level",
        "cadence.detail",  # The mean horizontal gradient.
        "cadence.lit",  # The share that is not black.
        "cadence.moving",  # The share that differs from the last frame.
        "cadence.change",  # Of the pixels.
        "cadence.shift",  # Of the cells' means, which coding noise hardly moves.
        "cadence.likeness",  # The correlation of the cells' means with those of the last frame.
        "cadence.flicker",  # The share that flashes.
        "cadence.drawn",  # The share of hard gradients among the hard and the soft. It is high on a screen.
    )

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights)
        self._cells = np.zeros((KEPT, (height // BLOCK) * (width // BLOCK)), np.float32)

    def measure(self, frame: Frame) -> Sequence[float]:
        previous = frame.luma if frame.previous is None else frame.previous
        return _measure(frame.luma, previous, self._cells, frame.previous is None, frame.tick is not None)
