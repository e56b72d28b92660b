"""The network that says where in a frame packet loss strikes, lasts and is repaired.

Its first layer reads each probed block over time. Four neighbours in a row are then pooled into a cell, and the other
layers read each cell with its surroundings. Every layer also reads the frame's typical block, which tells a cut or
coarse coding from loss. A layer's matrix has a row per input, then those for the typical block, and last the biases.
"""

import numpy as np

from framegauge.filters import probes
from framegauge.filters.base import Weights
from framegauge.filters.kernel import kernel
from framegauge.filters.lanes import UNITS, Floats, put_units, rectified, units
from framegauge.filters.probes import COLUMNS, MEASURES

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
CONTEXT = (probes.CHANGE, probes.RESIDUAL, probes.SPEED, probes.JOLT)
"""The measures of the typical block that are summed up with the verdicts."""
SUMMED_UP = 3 * VERDICTS + 2 + 4 * len(CONTEXT)


@kernel
def advance(measures: Floats, inputs: Floats, typical: Floats) -> None:
    """Take in the next frame's measures. `typical` is the mean of the rows of `inputs`."""
    share = np.float32(USUAL_SHARE)
    typical[:] = 0
    for block in range(len(inputs)):
        for at in range(LAST * MEASURES, USUAL * MEASURES):
            inputs[block, at + MEASURES] += share * (inputs[block, at] - inputs[block, at + MEASURES])
        for at in range(USUAL * MEASURES - 1, MEASURES - 1, -1):
            inputs[block, at] = inputs[block, at - MEASURES]
        for at in range(MEASURES):
            inputs[block, at] = measures[block, at]
        for at in range(INPUTS):
            typical[at] += inputs[block, at] * np.float32(1 / len(inputs))


@kernel
def layer(inputs: Floats, typical: Floats, matrix: Floats, outputs: Floats) -> None:
    """A matrix product and a rectifier. Five rows are taken at once, which keeps the multipliers busy."""
    count = inputs.shape[1]
    shared = units(matrix, count + typical.size)
    for at in range(typical.size):
        shared += units(matrix, count + at) * typical[at]
    for row in range(0, len(inputs), 5):
        a = b = c = d = e = shared
        for at in range(count):
            weights = units(matrix, at)
            a += weights * inputs[np.uint32(row), at]
            b += weights * inputs[np.uint32(row + 1), at]
            c += weights * inputs[np.uint32(row + 2), at]
            d += weights * inputs[np.uint32(row + 3), at]
            e += weights * inputs[np.uint32(row + 4), at]
        for offset, sums in enumerate((a, b, c, d, e)):
            put_units(outputs, row + offset, rectified(sums))


@kernel
def surround(blocks: Floats, cells: Floats) -> None:
    """Pool the blocks, and give each cell its SURROUNDINGS, as that many rows of `cells`."""
    count, zeros = len(blocks) // CELL_BLOCKS, units(blocks, 0) * 0
    for first in range(0, count, ROW_CELLS):
        in_row = zeros
        for cell in range(first, first + ROW_CELLS):
            itself = zeros
            for block in range(cell * CELL_BLOCKS, (cell + 1) * CELL_BLOCKS):
                itself += units(blocks, block) * (1 / CELL_BLOCKS)
            put_units(cells, cell * SURROUNDINGS + ITSELF, itself)
            in_row += itself * (1 / ROW_CELLS)
        for cell in range(first, first + ROW_CELLS):
            put_units(cells, cell * SURROUNDINGS + ITS_ROW, in_row)
    for cell in range(count):
        above = cell - ROW_CELLS if cell >= ROW_CELLS else cell
        below = cell + ROW_CELLS if cell + ROW_CELLS < count else cell
        put_units(cells, cell * SURROUNDINGS + ABOVE, units(cells, above * SURROUNDINGS + ITSELF))
        put_units(cells, cell * SURROUNDINGS + BELOW, units(cells, below * SURROUNDINGS + ITSELF))


@kernel
def sum_up(hidden: Floats, readout: Floats, typical: Floats, chances: Floats, summary: Floats) -> None:
    """Give each cell its verdicts, and the frame its `summary`.

    Per verdict, the summary has the logarithms of the mean odds, the mean chance and the worst row's mean chance. Then
    comes how far damage and repair fall where damage is remembered, and last the CONTEXT at each time.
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


class Verdicts:
    """Runs the network along a video, one frame behind the measures that it is given."""

    def __init__(self, rows: int, weights: Weights) -> None:
        blocks, cells = rows * COLUMNS, rows * ROW_CELLS
        self.chances = np.zeros((VERDICTS + 1, cells), np.float32)
        """Of each verdict in each cell, and the damage that is REMEMBERED there."""
        self.summary = np.empty(SUMMED_UP, np.float32)
        self._weights = weights
        self._inputs: Floats | None = None
        self._typical = np.empty(INPUTS, np.float32)
        self._blocks = np.empty((blocks, UNITS), np.float32)
        self._cells = np.empty((cells, SURROUNDINGS * UNITS), np.float32)
        self._second, self._third = np.empty((2, cells, UNITS), np.float32)

    def judge(self, measures: Floats) -> bool:
        """Fill `chances` and `summary` for the frame before that of `measures`. False if there was none."""
        if self._inputs is None:
            # With no past to compare with, the first change is taken for the usual one.
            self._inputs = np.tile(measures, TIMES)
            return False
        weights, typical = self._weights, self._typical
        advance(measures, self._inputs, typical)
        layer(self._inputs, typical, weights["first"], self._blocks)
        surround(self._blocks, self._cells.reshape(-1, UNITS))
        layer(self._cells, typical, weights["second"], self._second)
        layer(self._second, typical, weights["third"], self._third)
        sum_up(self._third, weights["verdicts"], typical, self.chances, self.summary)
        return True
