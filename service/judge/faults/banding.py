"""Banding that anyone can see: a flight of coarse steps where a gradient should be."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from framegauge.judge.faults.frames import MarkedFrame
from framegauge.judge.faults.sampled import by_samples


@dataclass(frozen=True, kw_only=True)
class Banding:
    """Marks `banding`. Steps of a level or two are left to the artifact, since most encodes with 8 bits have them."""

    kinds = ("banding",)
    min_steps: int
    """A flight has at least this many steps."""
    min_step_grey_levels: int
    """Even steps are at least this high."""
    min_even_share: float
    """Steps are even if the flight holds this share of all coarse steps."""
    min_picture_share: float
    """Even steps must lie beside this share of the picture."""
    min_uneven_picture_share: float
    """Uneven steps, as from a palette, must lie beside this share of a smooth picture."""
    min_drawn_step_grey_levels: int
    """In a picture that isn't smooth, steps must be this high. Lower ones are common between a screen's panels."""
    max_hard_edge_share: float
    """A smooth picture has no more than this share of hard gradients."""
    max_blockiness: float
    """A smooth picture has no more blockiness than this."""
    min_samples: int
    """This many sampled frames in a row must show the steps."""
    full_impairment_grey_levels: float
    """Steps of this height have the severity 1."""

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        for frame, strength in by_samples(frames, "bands.step", self._strength, self.min_samples):
            if strength:
                frame.faults["banding"] = frame.impairments["banding"] = strength
            yield frame

    def _strength(self, sample: MarkedFrame, _has_begun: bool) -> float:
        if sample["bands.flight"] < self.min_steps:
            return 0.0
        step, picture_share, even_share = sample["bands.step"], sample["bands.coarse"], sample["bands.even"]
        is_smooth = (
            sample["cadence2.drawn"] <= self.max_hard_edge_share and sample["patch2.blockiness"] <= self.max_blockiness
        )
        has_even_steps = (
            even_share >= self.min_even_share
            and step >= self.min_step_grey_levels
            and picture_share >= self.min_picture_share
            and (is_smooth or step >= self.min_drawn_step_grey_levels)
        )
        # The flight's share of the picture, divided by `even_share`, is that of all coarse steps.
        has_steps_all_over = is_smooth and picture_share >= self.min_uneven_picture_share * even_share
        if not (has_even_steps or has_steps_all_over):
            return 0.0
        return min(max(step, self.min_step_grey_levels) / self.full_impairment_grey_levels, 1.0)
