"""Banding that anyone can see: a flight of evenly spaced steps where a gradient should be."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from framegauge.faults.frames import MarkedFrame
from framegauge.faults.sampled import by_samples


@dataclass(frozen=True, kw_only=True)
class Banding:
    """Marks `banding`. Steps of a level or two are left to the artifact, since most encodes with 8 bits have them."""

    kinds = ("banding",)
    least_step: int = 6
    least_flight: int = 3
    least_even: float = 0.6
    least_share: float = 0.005
    """Of `bands.step`, `flight`, `even` and `coarse`."""
    samples: int = 3
    whole_step: float = 32.0
    """The step, in grey levels, at which the impairment is whole."""

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        for frame, strength in by_samples(frames, "bands.step", self._strength, self.samples):
            if strength:
                frame.faults["banding"] = frame.impairments["banding"] = strength
            yield frame

    def _strength(self, frame: MarkedFrame, _: bool) -> float:
        step = frame["bands.step"]
        is_flight = frame["bands.flight"] >= self.least_flight and frame["bands.even"] >= self.least_even
        is_plain = step >= self.least_step and frame["bands.coarse"] >= self.least_share
        return min(step / self.whole_step, 1.0) if is_flight and is_plain else 0.0
