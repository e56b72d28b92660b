"""Judder whose frames can be sorted back into a smooth motion."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from statistics import median

from framegauge.judge.faults.frames import MarkedFrame
from framegauge.judge.faults.judder import MAX_LAG, Distances, Judder


@dataclass(frozen=True, kw_only=True)
class SortedJudder(Judder):
    """Also asks that each frame lies between its two nearest. That leaves out a time-lapse and a hand that scrubs."""

    min_span_ratio: float
    """A frame's two nearest frames are usually this many times as far from each other as from it."""
    max_step_ratio: float
    """A step of more than this many times the train's median is a cut, which would pass for progress."""
    max_flicker_share: float
    """Where more of the picture flickers, as a filmed screen does, it is the light that goes to and fro."""

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        for frame in super().mark(frames):
            if frame["cadence2.flicker"] > self.max_flicker_share:
                frame.faults.pop("judder", None)
                frame.impairments.pop("judder", None)
            yield frame

    def _lie_on_a_path(self, distances: Distances) -> bool:
        steps = [each[0] for each in distances]
        return (
            super()._lie_on_a_path(distances)
            and max(steps) <= self.max_step_ratio * median(steps)
            and median(list(_span_ratios(distances)) or [0]) >= self.min_span_ratio
        )


def _span_ratios(distances: Distances) -> Iterator[float]:
    """For each inner frame, the distance between its two nearest frames over that to the further of them."""

    def apart(one: int, other: int) -> float:
        return distances[max(one, other)][abs(one - other) - 1]

    for place in range(MAX_LAG // 2, len(distances) - MAX_LAG // 2):
        near = range(max(place - MAX_LAG, 0), min(place + MAX_LAG + 1, len(distances)))
        (_, first), (further, second), *_ = sorted((apart(place, other), other) for other in near if other != place)
        if abs(first - second) <= MAX_LAG:
            yield apart(first, second) / (further + 1e-6)
