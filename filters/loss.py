"""Packet loss, seen in the pixels alone.

A network judges the cells of each frame. A recurrent one follows those verdicts through time, because damage is
plainest when it strikes and when it is repaired, and lasts in between.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from framegauge.filters.base import Filter, Frame, Weights
from framegauge.filters.block_features import BlockFeatures
from framegauge.filters.kernel import Float32s, kernel
from framegauge.filters.loss_network import REMEMBERED, ROW_CELLS, Inputs, Verdicts
from framegauge.filters.simd import BLOCK

ARRAYS = ("first", "second", "third", "verdicts", "from_input", "from_state", "readout")
"""The weights of one pair of networks."""
DRAWN_FROM = 0.3
"""Below this chance of loss, a frame's map is empty."""


@kernel
def _affine(matrix: Float32s, row: int, vector: Float32s) -> float:
    """Return one output of a linear layer: the product of `matrix[row]` and `vector`, plus the bias.

    matrix: (outputs, inputs + 1), with the biases as its last column.
    vector: (inputs,).
    """
    result = matrix[row, vector.size]
    for column in range(vector.size):
        result += matrix[row, column] * vector[column]
    return float(result)


@kernel
def _sigmoid(logit: float) -> float:
    """Return the probability for a logarithm of odds."""
    return float(1 / (1 + np.exp(-logit)))


@kernel
def remember(
    from_input: Float32s, from_state: Float32s, readout: Float32s, summary: Float32s, former: Float32s, state: Float32s
) -> tuple[float, float, float, float]:
    """Run one step of a gated recurrent unit, and return the four features of `Loss`, each from 0 to 1.

    from_input: (3 * units, SUMMED_UP + 1), the weights on `summary`, with the gates in PyTorch's order.
    from_state: (3 * units, units + 1), the weights on `former`.
    readout: (4, units + 1), from the state to the features. Each matrix has its biases as the last column.
    summary: (SUMMED_UP,), what `loss_network.sum_up` says of the frame.
    former, state: (units,), the state before the step, and the one that is written.
    """
    size = state.size
    for unit in range(size):
        reset = _sigmoid(_affine(from_input, unit, summary) + _affine(from_state, unit, former))
        keep = _sigmoid(_affine(from_input, size + unit, summary) + _affine(from_state, size + unit, former))
        new = _affine(from_input, 2 * size + unit, summary) + reset * _affine(from_state, 2 * size + unit, former)
        state[unit] = (1 - keep) * np.tanh(new) + keep * former[unit]
    chance, lasted = _sigmoid(_affine(readout, 0, state)), _sigmoid(_affine(readout, 1, state))
    return chance, lasted, _sigmoid(_affine(readout, 2, state)), _sigmoid(_affine(readout, 3, state))


class Follower:
    """Follows the summaries of one network's verdicts through a video."""

    def __init__(self, weights: Weights, member: str) -> None:
        """`member` is the prefix of the network's arrays among the weights."""
        self._recurrent = tuple(weights[member + name] for name in ("from_input", "from_state", "readout"))
        self._former, self._state = np.zeros((2, len(self._recurrent[1]) // 3), np.float32)

    def follow(self, summary: Float32s) -> tuple[float, ...]:
        """The features of `Loss`, given what `loss_network.sum_up` says of the next frame."""
        self._former, self._state = self._state, self._former
        from_input, from_state, readout = self._recurrent
        return remember(from_input, from_state, readout, summary, self._former, self._state)


class Loss(Filter):
    """Estimates whether packet loss has damaged a frame, and where.

    Each feature runs from 0 to 1. A frame is judged once the next is known, so they speak of the frame before.
    """

    features: ClassVar[tuple[str, ...]] = (
        "loss.chance",  # That it is damaged, by what has been seen so far.
        "loss.lasted",  # That its own predecessor was damaged, if it is.
        "loss.repaired",  # That its predecessor was damaged, if it is not.
        "loss.extent",  # If it is damaged, the square root of the share of its blocks that are.
    )
    weights_name = "loss-1"
    members: ClassVar[tuple[str, ...]] = ("",)
    """The prefix of each opinion's arrays among the weights. Their features are averaged."""

    def __init__(self, height: int, width: int, weights: Weights, blocks: BlockFeatures | None = None) -> None:
        super().__init__(height, width, weights)
        self.damage = np.zeros((height // BLOCK, width // BLOCK), np.float32)
        self._blocks = blocks or BlockFeatures(height, width)
        self._inputs = Inputs(height // BLOCK, forgets=self.needs_ticks)
        self._verdicts = [
            Verdicts(height // BLOCK, {name: weights[member + name] for name in ARRAYS}, forgets=self.needs_ticks)
            for member in self.members
        ]
        self._followers = [Follower(weights, member) for member in self.members]
        centres = self._blocks.columns.reshape(ROW_CELLS, -1).mean(axis=1)
        self._spread = np.array([np.interp(range(width // BLOCK), centres, one) for one in np.eye(ROW_CELLS)], "f4")

    def measure(self, frame: Frame) -> Sequence[float] | None:
        if frame.previous is None:
            return None
        if not self._inputs.add(self._blocks.measure(frame.luma, frame.previous)):
            return None
        opinions = []
        for verdicts, follower in zip(self._verdicts, self._followers, strict=True):
            verdicts.judge(self._inputs)
            opinions.append(follower.follow(verdicts.summary))
        values = [sum(each) / len(each) for each in zip(*opinions, strict=True)]
        if values[0] < DRAWN_FROM:
            self.damage.fill(0)
        else:
            # Neri's map (eq. 10): the cells' verdicts, spread over the blocks between them.
            cells = values[0] * np.sqrt(self._verdicts[0].chances[REMEMBERED].reshape(-1, ROW_CELLS))
            np.minimum(cells @ self._spread, 1, out=self.damage)
        return values
