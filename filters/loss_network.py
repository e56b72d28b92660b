"""The network that says where in a frame packet loss strikes, lasts and is repaired.

Its first layer reads each measured block over time. Four neighbours in a row are then pooled into a cell, and the other
layers read each cell with its surroundings. Every layer also reads the frame's typical block, which tells a cut or
coarse coding from loss. A layer's matrix has a row per input, then those for the typical block, and last the biases.
"""

import numpy as np

from framegauge.filters import block_features
from framegauge.filters.base import Weights
from framegauge.filters.block_features import COLUMNS, MEASURES
from framegauge.filters.kernel import Float32s, kernel
from framegauge.filters.simd import UNITS, put_units, rectified, units

NEXT, NOW, LAST, USUAL = range(4)
"""When a block is described. The frame that is judged is NOW, and USUAL is a mean of those before LAST."""
TIMES = 4
INPUTS = TIMES * MEASURES
USUAL_SHARE = 0.25
"""What the latest frame counts for in that mean."""
CELL_BLOCKS = 4
ROW_CELLS = COLUMNS // CELL_BLOCKS
ITSELF, ABOVE, BELOW, ITS_ROW = range(4)
SURROUNDINGS = 4
DAMAGED, STRUCK, REPAIRED = range(3)
VERDICTS = REMEMBERED = 3
SUREST_LOGIT = 12.0
MEMORY = 0.96
"""How much of a cell's past damage is remembered from one frame to the next."""
USUAL_FRAMES, REMEMBERED_FRAMES = 5, 8
"""Where memory is bounded: how many frames make up USUAL, and for how many a cell's damage is remembered."""
CONTEXT = (block_features.CHANGE, block_features.RESIDUAL, block_features.SPEED, block_features.JOLT)
"""The measures of the typical block that are summed up with the verdicts."""
SUMMED_UP = 3 * VERDICTS + 2 + 4 * len(CONTEXT)


@kernel
def _age(history: Float32s, fresh: Float32s) -> None:
    """Move `history` on by one frame.

    history: (TIMES, values). LAST goes into the running mean USUAL, and the other rows each move one back.
    fresh: (values,), which becomes NEXT.
    """
    for at in range(fresh.size):
        history[USUAL, at] += np.float32(USUAL_SHARE) * (history[LAST, at] - history[USUAL, at])
    for time in (LAST, NOW, NEXT):
        older, newer = history[time], fresh if time == NEXT else history[time - 1]
        for at in range(fresh.size):
            older[at] = newer[at]


@kernel
def advance(measures: Float32s, inputs: Float32s, typical: Float32s, means: Float32s) -> None:
    """Take the next frame's measures into the network's inputs.

    measures: (blocks, MEASURES), logarithms from `BlockFeatures`.
    inputs: (TIMES, blocks, MEASURES), the same at each time. Updated.
    typical: (INPUTS,), the mean of `inputs` over the blocks. Updated.
    means: (MEASURES,), the mean of `measures` over the blocks. Written.
    """
    _age(inputs.reshape(TIMES, -1), measures.reshape(-1))
    means[:] = 0
    for block in range(len(measures)):
        for measure in range(MEASURES):
            means[measure] += measures[block, measure] * np.float32(1 / len(measures))
    _age(typical.reshape(TIMES, -1), means)


@kernel
def _recall_usual(ring: Float32s, newest: int, usual: Float32s) -> None:
    """Fill `usual`, (values,), with a mean of the rows of `ring` in which each counts as it would in the running one.

    ring: (USUAL_FRAMES, values), with the latest frame at `newest` and the earlier ones before it.
    """
    weight = USUAL_SHARE / (1 - (1 - USUAL_SHARE) ** len(ring))
    usual[:] = 0
    for age in range(len(ring)):
        row, share = ring[(newest - age) % len(ring)], np.float32(weight * (1 - USUAL_SHARE) ** age)
        for at in range(usual.size):
            usual[at] += share * row[at]


@kernel
def _recall_damage(ring: Float32s, chances: Float32s) -> None:
    """Take in the last frame's verdicts, and fill the row REMEMBERED from the latest frames alone.

    ring: (REMEMBERED_FRAMES, cells), the chance of damage in each of those, with the latest first. Updated.
    chances: (VERDICTS + 1, cells).
    """
    remembered = chances[REMEMBERED]
    remembered[:] = 0
    for age in range(len(ring) - 1, -1, -1):
        for cell in range(remembered.size):
            ring[age, cell] = ring[age - 1, cell] if age else max(chances[DAMAGED, cell], chances[STRUCK, cell])
            remembered[cell] = max(np.float32(MEMORY) * remembered[cell], ring[age, cell])


@kernel
def layer(inputs: Float32s, typical: Float32s, matrix: Float32s, outputs: Float32s) -> None:
    """Run one layer, a matrix product and a rectifier, on each block or cell.

    inputs: (parts, rows, values). A row's inputs are its values in all parts.
    typical: (INPUTS,), the frame's typical block, which every row also reads.
    matrix: (parts * values + INPUTS + 1, UNITS).
    outputs: (rows, UNITS), written.

    Five rows are taken at once, which keeps the multipliers busy, so `rows` must be a multiple of five.
    """
    parts, rows, count = inputs.shape
    shared = units(matrix, len(matrix) - 1)
    for at in range(typical.size):
        shared = shared + units(matrix, parts * count + at) * typical[at]
    for row in range(0, rows, 5):
        a = b = c = d = e = shared
        for part in range(parts):
            for at in range(count):
                weights = units(matrix, part * count + at)
                a = a + weights * inputs[part, np.uint32(row), at]
                b = b + weights * inputs[part, np.uint32(row + 1), at]
                c = c + weights * inputs[part, np.uint32(row + 2), at]
                d = d + weights * inputs[part, np.uint32(row + 3), at]
                e = e + weights * inputs[part, np.uint32(row + 4), at]
        for offset, sums in enumerate((a, b, c, d, e)):
            put_units(outputs, row + offset, rectified(sums))


@kernel
def surround(blocks: Float32s, cells: Float32s) -> None:
    """Average the blocks into cells, and give each cell its surroundings.

    blocks: (blocks, UNITS), the first layer's outputs.
    cells: (SURROUNDINGS, cells, UNITS), filled with each cell, the cells above and below, and the mean of its row.
    """
    itself, above, below, its_row = cells[ITSELF], cells[ABOVE], cells[BELOW], cells[ITS_ROW]
    count, zeros = len(itself), units(blocks, 0) * np.float32(0)
    for first in range(0, count, ROW_CELLS):
        in_row = zeros
        for cell in range(first, first + ROW_CELLS):
            pooled = zeros
            for block in range(cell * CELL_BLOCKS, (cell + 1) * CELL_BLOCKS):
                pooled = pooled + units(blocks, block) * np.float32(1 / CELL_BLOCKS)
            put_units(itself, cell, pooled)
            in_row = in_row + pooled * np.float32(1 / ROW_CELLS)
        for cell in range(first, first + ROW_CELLS):
            put_units(its_row, cell, in_row)
    for cell in range(count):
        put_units(above, cell, units(itself, cell - ROW_CELLS if cell >= ROW_CELLS else cell))
        put_units(below, cell, units(itself, cell + ROW_CELLS if cell + ROW_CELLS < count else cell))


@kernel
def sum_up(hidden: Float32s, readout: Float32s, typical: Float32s, chances: Float32s, summary: Float32s) -> None:
    """Give each cell its verdicts, and sum them up for the frame.

    hidden: (cells, UNITS), the last layer's outputs.
    readout: (VERDICTS, UNITS + 1), weights, with the biases last.
    typical: (INPUTS,), the frame's typical block.
    chances: (VERDICTS + 1, cells), from 0 to 1. The verdicts are written, and the row REMEMBERED is updated.
    summary: (SUMMED_UP,), written. Per verdict it has the logarithms of the mean odds, the mean chance and the worst
        row's mean chance. Then comes how far damage and repair fall where damage is remembered, and last the CONTEXT at
        each time.
    """
    count = len(hidden)
    summary[:] = 0
    for verdict in range(VERDICTS):
        in_row = 0.0
        for cell in range(count):
            logit = readout[verdict, UNITS]
            for unit in range(UNITS):
                logit += readout[verdict, unit] * hidden[cell, unit]
            odds = np.exp(min(logit, np.float32(SUREST_LOGIT)))
            chances[verdict, cell] = odds / (1 + odds)
            summary[3 * verdict] += odds
            in_row += chances[verdict, cell]
            if cell % ROW_CELLS == ROW_CELLS - 1:
                summary[3 * verdict + 1] += in_row
                summary[3 * verdict + 2] = max(summary[3 * verdict + 2], in_row * count / ROW_CELLS)
                in_row = 0.0
    for cell in range(count):
        remembered = chances[REMEMBERED, cell]
        summary[3 * VERDICTS] += remembered * chances[DAMAGED, cell]
        summary[3 * VERDICTS + 1] += remembered * chances[REPAIRED, cell]
        chances[REMEMBERED, cell] = max(MEMORY * remembered + 1e-6, chances[DAMAGED, cell], chances[STRUCK, cell])
    first = 3 * VERDICTS + 2
    for at in range(first):
        summary[at] = np.log(summary[at] / count + 1e-6)
    for at in range(SUMMED_UP - first):
        summary[first + at] = typical[at // len(CONTEXT) * MEASURES + CONTEXT[at % len(CONTEXT)]]


class Inputs:
    """What the network reads of the latest frames. It is one frame behind the measures that it is given."""

    def __init__(self, rows: int, *, forgets: bool = False) -> None:
        """With `forgets`, USUAL is made of the last USUAL_FRAMES alone."""
        self.blocks = np.empty((TIMES, rows * COLUMNS, MEASURES), np.float32)
        self.typical = np.empty(INPUTS, np.float32)
        """The mean of `blocks` over the blocks."""
        self.means = np.empty(MEASURES, np.float32)
        """Of the measures that were given last, over their blocks."""
        self._count = 0
        self._views = self.blocks.reshape(TIMES, -1), self.typical.reshape(TIMES, -1)
        self._rings = [np.empty((USUAL_FRAMES, view.shape[1]), np.float32) for view in self._views if forgets]

    def add(self, measures: Float32s) -> bool:
        """Take in a frame's measures, (blocks, MEASURES). Returns whether there was a frame before it to judge."""
        self._count += 1
        if self._count == 1:
            # With no past to compare with, the first change is taken for the usual one.
            self.blocks[:], self.typical[:] = measures, np.tile(measures.mean(axis=0), TIMES)
            for ring, view in zip(self._rings, self._views, strict=False):
                ring[:] = view[LAST]
            return False
        newest = self._count % USUAL_FRAMES
        for ring, view in zip(self._rings, self._views, strict=False):
            ring[newest] = view[LAST]
        advance(measures, self.blocks, self.typical, self.means)
        for ring, view in zip(self._rings, self._views, strict=False):
            _recall_usual(ring, newest, view[USUAL])
        return True


class Verdicts:
    """Runs the network along a video."""

    def __init__(self, rows: int, weights: Weights, *, forgets: bool = False) -> None:
        """With `forgets`, damage is remembered for REMEMBERED_FRAMES alone."""
        blocks, cells = rows * COLUMNS, rows * ROW_CELLS
        self.chances = np.zeros((VERDICTS + 1, cells), np.float32)
        """Of each verdict in each cell, and the damage that is REMEMBERED there."""
        self.summary = np.empty(SUMMED_UP, np.float32)
        self._weights = weights
        self._past_damage = np.zeros((REMEMBERED_FRAMES, cells), np.float32) if forgets else None
        self._blocks = np.empty((blocks, UNITS), np.float32)
        self._cells = np.empty((SURROUNDINGS, cells, UNITS), np.float32)
        self._second, self._third = np.empty((2, cells, UNITS), np.float32)

    def judge(self, inputs: Inputs) -> None:
        """Fill `chances` and `summary` for the next frame."""
        weights, typical = self._weights, inputs.typical
        if self._past_damage is not None:
            _recall_damage(self._past_damage, self.chances)
        layer(inputs.blocks, typical, weights["first"], self._blocks)
        surround(self._blocks, self._cells)
        layer(self._cells, typical, weights["second"], self._second)
        layer(self._second[None], typical, weights["third"], self._third)
        sum_up(self._third, weights["verdicts"], typical, self.chances, self.summary)
