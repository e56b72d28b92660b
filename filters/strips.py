"""The filters that the lean pass runs on strips of the luma. Each measures there what its parent does on all of it."""

from collections.abc import Sequence

import numpy as np

from framegauge.filters.base import STRIPS, Frame, Weights
from framegauge.filters.block_features import COLUMNS, NAMES, BlockFeatures, Places
from framegauge.filters.cadence import Cadence
from framegauge.filters.change import Change
from framegauge.filters.loss import Loss
from framegauge.filters.refresh import Refresh
from framegauge.filters.simd import BLOCK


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
        return chances and [*chances, *self._opinions[0].verdicts.means.tolist()]


def inner_columns(width: int) -> Places:
    """The numbers of the columns of blocks in the middle of each strip, where all strips are `width` pixels wide."""
    each, taken = width // BLOCK / STRIPS, COLUMNS // STRIPS
    middles = (np.arange(STRIPS)[:, None] + 0.5) * each + np.arange(taken) - taken / 2
    return middles.clip(0, width // BLOCK - 1).astype(np.int64).ravel()
