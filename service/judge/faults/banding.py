"""Banding that anyone can see: a flight of coarse steps where a gradient should be."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from framegauge.judge.faults.frames import MarkedFrame
from framegauge.judge.faults.sampled import by_samples


@dataclass(frozen=True, kw_only=True)
class Banding:
    """Marks `banding`. Steps of a level or two are left to the artifact, since most encodes with 8 bits have them."""

    kinds = ("banding",)
    least_step: int = 6
    least_flight: int = 3
    least_even: float = 0.6
    least_share: float = 0.005
    """Of `bands.step`, `flight`, `even` and `coarse`."""
    plain_step: int = 9
    """Smaller steps are common between the panels of a screen and in drawings, so the picture must be neither."""
    uneven_share: float = 0.08
    most_drawn: float = 0.12
    most_blockiness: float = 0.25
    """Uneven steps, as from a palette, must lie beside so much of a picture that is neither drawn nor blocky."""
    samples: int = 3
    whole_step: float = 32.0
    """The step, in grey levels, at which the impairment is whole."""

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        for frame, strength in by_samples(frames, "bands.step", self._strength, self.samples):
            if strength:
                frame.faults["banding"] = frame.impairments["banding"] = strength
            yield frame

    def _strength(self, frame: MarkedFrame, _: bool) -> float:
        step, share, even = frame["bands.step"], frame["bands.coarse"], frame["bands.even"]
        if frame["bands.flight"] < self.least_flight:
            return 0.0
        is_even = even >= self.least_even and step >= self.least_step and share >= self.least_share
        is_smooth = frame["cadence.drawn"] <= self.most_drawn and frame["patch.blockiness"] <= self.most_blockiness
        is_even &= is_smooth or step >= self.plain_step
        is_wide = is_smooth and share >= self.uneven_share * even
        return min(max(step, self.least_step) / self.whole_step, 1.0) if is_even or is_wide else 0.0
