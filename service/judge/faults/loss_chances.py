"""Following the verdicts of the packet-loss networks through time.

The recurrent networks that do so remember without bound. They run here, where the frames come in order, so that the
records don't depend on where decoding began.
"""

import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from framegauge.judge.faults.feature_names import FeatureNames
from framegauge.judge.faults.frames import MarkedFrame
from framegauge.models.method import Arrays, Floats
from framegauge.models.store import load_weights

SUMMED_UP = 27
"""How many numbers sum up one network's verdicts on a frame. The filter has the same count."""


@dataclass(frozen=True, kw_only=True)
class LossChances:
    """Marks nothing. It adds the four features of loss in `names` to each frame that has the networks' summaries."""

    kinds = ()
    names: FeatureNames
    weights_name: str
    """The shipped arrays of the networks."""
    members: tuple[str, ...]
    """The prefix of each network's arrays among those. Their chances are averaged."""

    @property
    def features(self) -> tuple[str, ...]:
        """The summaries that it reads."""
        return tuple(f"loss3.{member}summary_{number}" for member in self.members for number in range(SUMMED_UP))

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        names, first_summary, summaries_of = self.names, self.features[0], operator.itemgetter(*self.features)
        given = names.loss_chance, names.loss_lasted, names.loss_repaired, names.loss_extent
        networks = None
        for frame in frames:
            if first_summary in frame:
                networks = networks or _Networks(load_weights(self.weights_name), self.members)
                chances = networks.follow(np.array(summaries_of(frame.record.values)))
                frame.record.values.update(zip(given, chances, strict=True))
            else:
                networks = None  # The filter has started anew, as it does when the size changes.
            yield frame


class _Networks:
    """The gated recurrent units of all members as one, by the equations of `filters.loss.remember`."""

    def __init__(self, weights: Arrays, members: Sequence[str]) -> None:
        def stacked(name: str) -> tuple[Floats, Floats]:
            both = np.stack([weights[member + name] for member in members]).astype(float)
            return both[:, :, :-1].copy(), both[:, :, -1:].copy()

        self._from_input, self._from_state, self._readout = map(stacked, ("from_input", "from_state", "readout"))
        self._units = self._readout[0].shape[2]
        self._state = np.zeros((len(members), self._units, 1))

    def follow(self, summaries: Floats) -> list[float]:
        """The members' mean outputs, given their summaries of the next frame, one after another."""
        given = self._from_input[0] @ summaries.reshape(-1, SUMMED_UP, 1) + self._from_input[1]
        recalled, units = self._from_state[0] @ self._state + self._from_state[1], self._units
        gates = _sigmoid(given[:, : 2 * units] + recalled[:, : 2 * units])
        new = np.tanh(given[:, 2 * units :] + gates[:, :units] * recalled[:, 2 * units :])
        self._state = new + gates[:, units:] * (self._state - new)
        outputs = _sigmoid(self._readout[0] @ self._state + self._readout[1])
        means: list[float] = (outputs.sum(axis=(0, 2)) / len(outputs)).tolist()
        return means


def _sigmoid(logits: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(0.5 * logits)
