"""What a learned network sees in patches of the picture."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from framegauge.filters.base import Filter, Frame, Weights
from framegauge.filters.grid import CLEAR_LEAD_IN_ONE_FRAME, GridFinder
from framegauge.filters.patch_network import (
    COLOUR_LOSSES,
    COLOUR_TRAITS,
    LOCAL_LOSSES,
    TRAITS,
    Activations,
    run_network,
    with_banks,
)
from framegauge.filters.patch_sampling import Sample, cut_chroma, cut_patches, sample_patches
from framegauge.filters.sampled_frames import EARLY_FRAMES, frames_stood_for

EVERYWHERE = ("visible_loss", "error", "blur", "blockiness")
LATER_LOOKS = 8
"""After the early frames, one sample in this many also goes to finding the grid."""
LONE_LOOK_PATCHES = 96
"""A frame that has a tick finds its grid by itself, in this many patches."""


def _feature_names(prefix: str, plain: Sequence[str], losses: Sequence[str], traits: int) -> tuple[str, ...]:
    overall = ("frames", "picture_share", "activity", "salience")
    salient = (*(f"salient_{name}" for name in losses), *(f"trait_{number}" for number in range(traits)))
    return tuple(f"{prefix}.{name}" for name in (*overall, *plain, *salient))


class Patches(Filter):
    """Runs the patch network on a few patches of a few frames."""

    losses: ClassVar[tuple[str, ...]] = LOCAL_LOSSES
    everywhere: ClassVar[tuple[str, ...]] = EVERYWHERE
    features = _feature_names("patch", everywhere, losses, TRAITS)
    view = "sampled"
    weights_name = "patches-1"

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights)
        self._weights = with_banks(weights)
        self._grid = GridFinder()

    def measure(self, frame: Frame) -> Sequence[float] | None:
        number = frame.number
        if not (frames := frames_stood_for(number)):
            return None
        if frame.tick is not None:
            self._grid = GridFinder(CLEAR_LEAD_IN_ONE_FRAME)
        sample = sample_patches(frame.luma, number, origin := self._grid.origin)
        if frame.tick is not None:
            self._grid.look_at(frame.luma, sample.ranked_corners[:LONE_LOOK_PATCHES])
        elif number < EARLY_FRAMES or number % LATER_LOOKS == 0:
            self._grid.look_at(frame.luma, sample.corners)
        if self._grid.origin != origin:
            sample = sample_patches(frame.luma, number, self._grid.origin)
        chroma = cut_chroma(frame.chroma, sample.corners) if self.needs_chroma else None
        return self.pool(run_network(cut_patches(frame.luma, sample.corners), self._weights, chroma), sample, frames)

    @classmethod
    def pool(cls, outputs: Activations, sample: Sample, frames: int) -> list[float]:
        """Return the features of one frame, which stands for `frames` frames.

        `outputs` is what `run_network` gave for the patches of `sample`. They are pooled by the cube of salience, since
        the strongest edges decide how sharp a picture looks. Those that show `everywhere` are also given as plain
        means, which see the flat areas.
        """
        weights = sample.saliences**3
        overall = [frames, sample.picture_share, sample.activity, np.log(weights.mean()) / 3]
        plain = outputs[:, [cls.losses.index(name) for name in cls.everywhere]].mean(axis=0, dtype=float)
        return [*overall, *plain, *(weights @ outputs / weights.sum())]


class ColourPatches(Patches):
    """Runs the second patch network, which also sees chroma."""

    losses = COLOUR_LOSSES
    everywhere = (*EVERYWHERE, "excess", "chroma_blur", "chroma_error")
    features = _feature_names("patch2", everywhere, losses, COLOUR_TRAITS)
    needs_chroma = True
    weights_name = "patches-2"
