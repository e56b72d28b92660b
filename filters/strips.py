"""The filters that the lean pass runs on strips of the luma. Each measures there what its parent does on all of it."""

from collections.abc import Sequence

import numpy as np

from framegauge.filters.base import MEMORY_FRAMES, STRIPS, Frame, Weights
from framegauge.filters.block_features import COLUMNS, NAMES, BlockFeatures, Places
from framegauge.filters.cadence import Cadence
from framegauge.filters.change import Change
from framegauge.filters.loss import Loss
from framegauge.filters.loss_network import REMEMBERED_FRAMES, SUMMED_UP, USUAL_FRAMES
from framegauge.filters.refresh import Refresh
from framegauge.filters.simd import BLOCK

LEAD_TICKS = MEMORY_FRAMES - USUAL_FRAMES - REMEMBERED_FRAMES - 3
"""How often the motion search forgets its leads. The network's inputs reach three frames further back."""


def _second(features: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(feature.replace(".", "2.") for feature in features)


class StripChange(Change):
    view, features = "strips", _second(Change.features)


class StripRefresh(Refresh):
    view, features = "strips", _second(Refresh.features)


class StripCadence(Cadence):
    view, features = "strips", _second(Cadence.features)


class StripLoss(Loss):
    """Also gives the mean logarithm of each measure of the blocks: they tell of noise and seams between frames."""

    view, features = "strips", (*_second(Loss.features), *(f"loss2.mean_{name}" for name in NAMES))
    weights_name = "loss-2"
    # One pair takes titles for loss, and the other water. They seldom err together.
    members = ("", "start_")

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights, BlockFeatures(height, width, columns=inner_columns(width)))

    def measure(self, frame: Frame) -> Sequence[float] | None:
        chances = super().measure(frame)
        return chances and [*chances, *self._inputs.means.tolist()]


class StripVerdicts(StripLoss):
    """Gives the summaries of the networks' verdicts in place of the chances, which depend on all earlier frames.

    The judge, which gets the frames in order, follows them. Only the map of damage still rests on the filter's own.
    """

    features = (
        *(f"loss3.mean_{name}" for name in NAMES),
        *(f"loss3.{member}summary_{number}" for member in StripLoss.members for number in range(SUMMED_UP)),
    )
    needs_ticks = True
    _period: int | None = None

    def measure(self, frame: Frame) -> Sequence[float] | None:
        period = (frame.number if frame.tick is None else frame.tick) // LEAD_TICKS
        if frame.previous is not None and period != self._period:
            self._blocks.renew_leads(frame.luma, frame.previous)
            self._period = period
        if Loss.measure(self, frame) is None:
            return None
        values: list[float] = np.concatenate([self._inputs.means, *(each.summary for each in self._verdicts)]).tolist()
        return values


def inner_columns(width: int) -> Places:
    """The numbers of the columns of blocks in the middle of each strip, where all strips are `width` pixels wide."""
    each, taken = width // BLOCK / STRIPS, COLUMNS // STRIPS
    middles = (np.arange(STRIPS)[:, None] + 0.5) * each + np.arange(taken) - taken / 2
    return middles.clip(0, width // BLOCK - 1).astype(np.int64).ravel()
