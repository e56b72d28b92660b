"""Judder: frames that are shown in the wrong order, as they are when fields are deinterlaced in the wrong order.

The frames of healthy video lie along a path, each nearest to its neighbours. Where some are out of order, reversing a
few makes the path shorter. A shaking camera does that too, but not at a fixed period, and it gets nowhere.
"""

import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from framegauge.judge.faults.frames import MarkedFrame

LAGS = 5
"""The most frames between two whose distance is known."""
APART = tuple(f"scene.apart_{lag + 1}" for lag in range(LAGS))
Distances = Sequence[Sequence[float]]
"""For each of the latest frames, its distance from the 1 to LAGS before it, in grey levels."""


@dataclass(frozen=True, kw_only=True)
class Judder:
    """Marks `judder`."""

    kinds = ("judder",)
    gain: float = 1.04
    """By how many times a reversal must shorten the two steps that it changes. That is a beat."""
    least_step: float = 0.5
    """Grey levels. Smaller steps are not seen to be out of order."""
    distinct: float = 0.6
    """The new steps are at least this share of the smallest old one. Otherwise a picture has merely come back."""
    progress: float = 1.35
    """Over LAGS frames, the picture moves on by this many times its mean step."""
    repeating: float = 0.6
    """A step differs from that a period earlier by at most this share of what it does from its neighbour."""
    strictly_repeating: float = 0.15
    least_progress: float = 1.22
    """Steps that repeat this closely need only so much progress."""
    third_further: float = 1.15
    """A frame's third nearest is this many times as far as its second."""
    longest_period: int = 6
    beats: int = 4
    frames: int = 10
    """A train has so many beats at least, and lasts so many frames."""
    severity: float = 0.6

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        reach = (self.beats - 1) * self.longest_period + LAGS
        distances: deque[Sequence[float]] = deque(maxlen=reach)
        beats: deque[bool] = deque(maxlen=reach)
        waiting: deque[MarkedFrame] = deque()
        for frame in frames:
            waiting.append(frame)
            distances.append([frame[name] for name in APART])
            beats.append(len(distances) > LAGS and self._is_beat(distances))
            if beats[-1] and (length := self._train(beats, distances)):
                for hit in list(waiting)[-length - 3 :]:
                    hit.faults["judder"], hit.impairments["judder"] = self.severity, 1.0
            while len(waiting) > (reach if True in beats else LAGS):
                yield waiting.popleft()
        yield from waiting

    def _is_beat(self, distances: Distances) -> bool:
        """Whether reversing the 2 to 4 frames before the latest shortens the path."""
        for count in range(2, LAGS):
            old = distances[-count - 1][0] + distances[-1][0]
            new = distances[-2][count - 1], distances[-1][count - 1]
            if old > max(self.gain * sum(new), 2 * self.least_step):
                smallest = min(distances[-back][0] for back in range(1, count + 2))
                if min(new) >= self.distinct * smallest and smallest >= self.least_step / 3:
                    return True
        return False

    def _train(self, beats: Sequence[bool], distances: Distances) -> int:
        """The frames from the first beat of a train to the latest, which ends it; or 0 if there is none."""
        for period in range(2, self.longest_period + 1):
            length = period * max(self.beats - 1, -(-self.frames // period))
            is_regular = length < len(beats) and all(beats[-1 - back] for back in range(0, length + 1, period))
            if is_regular and self._moves_on(list(distances)[-length:], period):
                return length
        return 0

    def _moves_on(self, distances: Distances, period: int) -> bool:
        """Whether the steps repeat with the period, and the picture moves on."""
        steps = [math.log(each[0] + self.least_step / 5) for each in distances]
        again, beside = (
            statistics.median(abs(a - b) for a, b in zip(steps, steps[lag:], strict=False)) for lag in (period, 1)
        )
        mean, onward = (statistics.fmean(each[lag] for each in distances) for lag in (0, LAGS - 1))
        # In fast motion all distances are much alike, and a strict period must do.
        share, progress = (
            (self.strictly_repeating, self.least_progress) if onward < self.progress * mean else (self.repeating, 0)
        )
        return again <= share * beside and onward >= progress * mean and self._lie_in_a_row(distances)

    def _lie_in_a_row(self, distances: Distances) -> bool:
        """Whether most frames have two near neighbours and no third, as they do in any order along a path."""
        gaps = []
        for place in range(LAGS // 2, len(distances) - LAGS // 2):
            later = [each[lag] for lag, each in enumerate(distances[place + 1 : place + 1 + LAGS])]
            _, second, third, *_ = sorted([*distances[place], *later])
            gaps.append(third / (second + 1e-6))
        return statistics.median(gaps) >= self.third_further
