"""Bands of rows cut from the examples' frames: what the cells' network learns from, a batch at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from framegauge.filters import block_features
from framegauge.filters.block_features import COLUMNS, MEASURES, Places
from framegauge.filters.kernel import Float32s, kernel
from framegauge.filters.loss_network import CELL_BLOCKS, INPUTS, ROW_CELLS, TIMES, USUAL, USUAL_SHARE, VERDICTS
from framegauge.training.faults.examples import LOWEST, STEPS, TRACE, Example

BAND = 12
"""Rows of blocks. The network is also shown the row on either side."""
RECALLED = 7
"""The frames back from which the usual measures are worked out."""
CONTRAST, SPEED, JITTER = 0.5, 0.4, 0.02
"""How much all grey levels, the speed and each measure are varied, in doublings."""
TYPICAL_JITTER = 0.25
"""The typical block is varied more, or the network would know each clip by it."""
CLEAN_SHARE = 0.55
INTEREST = (0.15, 1, 1)
"""How often a band is drawn for each verdict. Damage lasts for many frames, and strikes in one."""


@kernel
def _describe(measures: NDArray[Any], frame: int, rows: Places, gains: Float32s, inputs: Float32s) -> None:
    """Fill `inputs` with what the filter's first layer would read in some rows of one frame.

    measures: (frames, blocks, MEASURES), in the steps of `Example.measures`. For the typical block, `blocks` is 1.
    rows: (count,), the numbers of the rows of blocks.
    gains: (INPUTS,), what is added to each logarithm, in doublings.
    inputs: (count * blocks in a row, INPUTS), logarithms to base 2.
    """
    width, usual = len(inputs) // len(rows), USUAL * MEASURES
    times = min(frame + 1, len(measures) - 1), frame, max(frame - 1, 0), max(frame - RECALLED, 0)
    for place in range(len(inputs)):
        block, own = rows[place // width] * width + place % width, inputs[place]
        for time in range(TIMES):
            source = measures[times[time], block]
            for at in range(MEASURES):
                own[time * MEASURES + at] = source[at]
        for earlier in range(times[USUAL] + 1, frame - 1):
            source = measures[earlier, block]
            for at in range(MEASURES):
                own[usual + at] += np.float32(USUAL_SHARE) * (np.float32(source[at]) - own[usual + at])
        for at in range(INPUTS):
            doublings = own[at] * np.float32(1 / STEPS)
            # No gain moves a measure that is zero.
            own[at] = doublings + np.float32(LOWEST) + gains[at] * min(doublings * np.float32(0.5), np.float32(1))


def _by_band(cells: Float32s, reduction: np.ufunc) -> Float32s:
    """Reduce (frames, cells) to (frames, bands)."""
    return np.asarray(reduction.reduceat(cells, np.arange(0, cells.shape[1], BAND * ROW_CELLS), axis=1))


def _surprise(example: Example) -> Float32s:
    """Return (frames, bands): how far each band's worst residual stands out from the frames beside it, in doublings."""
    blocks = example.measures[:, :, block_features.RESIDUAL].reshape(len(example.measures), -1, CELL_BLOCKS)
    cells = blocks.mean(axis=2, dtype=np.float32) / STEPS
    around = np.pad(cells, ((1, 1), (0, 0)), "edge")
    return _by_band(cells - (around[2:] + around[:-2]) / 2, np.maximum)


def _shown(example: Example) -> Float32s:
    """Return how surely each verdict shows in each band, as (frames, bands, VERDICTS) from 0 to 1.

    It shows as it does in the frame, and most where cells are visibly hit.
    """
    count, blocks, _ = example.measures.shape
    cells = np.zeros((count, blocks // CELL_BLOCKS, VERDICTS)) if example.cells is None else example.cells
    hit = _by_band(cells.astype(np.float32), np.add) + 0.3
    in_frame = np.sqrt(example.amounts.clip(0, 1)) * (example.amounts >= TRACE)
    return np.asarray(in_frame[:, None] * np.minimum(hit / np.minimum(hit.max(axis=1, keepdims=True), 4), 1))


class Bands:
    """Numbers every band of every frame, and draws batches of them."""

    def __init__(self, examples: Sequence[Example], random: np.random.Generator) -> None:
        self._examples, self._random = examples, random
        self._typical = [example.measures.mean(axis=1, dtype=np.float32, keepdims=True) for example in examples]
        shown = [_shown(example) for example in examples]
        self._places = np.concatenate([np.argwhere(np.ones((1, *own.shape[:2]))) for own in shown])
        self._places[:, 0] = np.repeat(range(len(shown)), [own[..., 0].size for own in shown])
        self.shown = np.concatenate([own.reshape(-1, VERDICTS) for own in shown], dtype=np.float32)
        lacking = np.concatenate(
            [example.amounts.repeat(own.shape[1], axis=0) < TRACE for example, own in zip(examples, shown, strict=True)]
        )
        self._is_clean = lacking.all(axis=1)
        self.absent = (lacking * np.where(self._is_clean, 1, 0.2)[:, None]).astype(np.float32)
        """How wrong each verdict would be. A frame that is damaged anyway may be called struck at little cost."""
        self.alarms = np.concatenate([(0.1 * _surprise(example).ravel() ** 2).clip(0, 0.6) for example in examples])
        """How much each band fooled the network when it was last drawn. Until then, a guess."""
        # Slight damage has few bands, and would be drowned by the frames that are garbled throughout.
        shared = [(own / np.sqrt(1 + own.sum(axis=1, keepdims=True))).reshape(-1, VERDICTS) for own in shown]
        self._interest = np.concatenate(shared) @ INTEREST + 0.003 * ~self._is_clean

    def choose(self, batches: int, size: int) -> Places:
        """Draw the numbers of (batches, size) bands: some with loss, and clean ones that look as if they had it."""
        fooling = self._is_clean * (self.alarms.astype(float) + 0.01)
        odds = CLEAN_SHARE * fooling / fooling.sum() + (1 - CLEAN_SHARE) * self._interest / self._interest.sum()
        return self._random.choice(len(odds), (batches, size), p=odds)

    def batch(self, numbers: Places) -> tuple[Float32s, Float32s, Float32s]:
        """Return the network's inputs and targets for the bands of these `numbers`, varied at random.

        They are the blocks' inputs, (bands, (BAND + 2) * COLUMNS, INPUTS), the frame's typical block, (bands, INPUTS),
        and the wanted verdicts, (bands, BAND * ROW_CELLS, VERDICTS).
        """
        count, normal = len(numbers), self._random.normal
        gains = normal(0, JITTER, (count, MEASURES)) + normal(0, CONTRAST, (count, 1))
        gains[:, block_features.SPEED] = normal(0, SPEED, count)
        both = np.tile([gains, gains + normal(0, TYPICAL_JITTER, gains.shape)], TIMES).astype(np.float32)
        inputs, typical = (np.empty((count, blocks, INPUTS), np.float32) for blocks in ((BAND + 2) * COLUMNS, 1))
        wanted = np.zeros((count, BAND, ROW_CELLS, VERDICTS), np.float32)
        for place, (number, frame, band) in enumerate(self._places[numbers].tolist()):
            example = self._examples[number]
            height = example.measures.shape[1] // COLUMNS
            rows = (max(min(band * BAND, height - BAND), 0) + np.arange(-1, BAND + 1)).clip(0, height - 1)
            _describe(example.measures, frame, rows, both[0, place], inputs[place])
            _describe(self._typical[number], frame, np.zeros(1, np.int64), both[1, place], typical[place])
            if example.cells is not None:
                wanted[place] = example.cells[frame].reshape(height, ROW_CELLS, VERDICTS)[rows[1:-1]]
        return inputs, typical[:, 0], wanted.reshape(count, -1, VERDICTS)
