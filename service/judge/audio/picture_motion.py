"""When the picture moved and where it was cut, as the faults of audio need to know it."""

import math
from collections import deque
from dataclasses import dataclass

from framegauge.judge.faults.frames import Record

STEP_SECONDS = 0.2
"""The picture moves in a step if any of its frames does, so that animation with repeated frames moves throughout."""
KEPT_STEPS = 3000
"""Ten minutes. A longer stretch is judged by its end."""
KEPT_FRAMES = 12


@dataclass(frozen=True, kw_only=True)
class MotionLimits:
    """What counts as motion, as a cut and as a held picture."""

    moving_change: float = 0.5
    """Grey levels of `cadence2.change`. A coded still stays below it."""
    stirring_change: float = 0.08
    """The calmest footage is above this. So is a still for a while, or for good with some encoders."""
    cut_likeness: float = 0.6
    """A frame whose `cadence2.likeness` is below this begins another shot."""
    cut_reach_seconds: float = 0.2
    held_seconds: float = 0.45
    """A frame that lasts this long is held, as slideshows and screen recorders do."""


class PictureMotion:
    """Follows the frames of one video, in bounded memory."""

    def __init__(self, limits: MotionLimits) -> None:
        self._limits = limits
        self.end = 0.0
        self.frame_count = self.holds = 0
        self._last_changes: deque[float] = deque(maxlen=KEPT_FRAMES)
        self.ends_black = False
        self._moving: deque[int] = deque(maxlen=KEPT_STEPS)
        self._stirring: deque[int] = deque(maxlen=KEPT_STEPS)
        self._cuts: deque[float] = deque(maxlen=KEPT_STEPS)

    def add(self, record: Record) -> None:
        """Take in the next frame."""
        limits, values, step = self._limits, record.values, int(record.seconds / STEP_SECONDS)
        change = values.get("cadence2.change", 0)
        for steps, least in ((self._moving, limits.moving_change), (self._stirring, limits.stirring_change)):
            if change >= least and not (steps and steps[-1] == step):
                steps.append(step)
        if self.frame_count:
            self._last_changes.append(change)
            if values.get("cadence2.likeness", 1) < limits.cut_likeness:
                self._cuts.append(record.seconds)
        self.holds += record.end_seconds - record.seconds >= limits.held_seconds
        self.ends_black = not values.get("cadence2.lit", 1)
        self.end, self.frame_count = record.end_seconds, self.frame_count + 1

    def moving_share(self, start: float, end: float) -> float:
        """The share of the time between these two in which the picture moved."""
        return _share(self._moving, start, end)

    def stirring_share(self, start: float, end: float) -> float:
        """The share of the time between these two in which the picture changed at all."""
        return _share(self._stirring, start, end)

    def last_moved(self) -> list[bool]:
        """Whether each of the last frames moved."""
        return [change >= self._limits.moving_change for change in self._last_changes]

    def last_stirred(self) -> list[bool]:
        """Whether each of the last frames changed at all."""
        return [change >= self._limits.stirring_change for change in self._last_changes]

    def is_cut_near(self, seconds: float) -> bool:
        """Whether one shot begins at about this time. In wild motion, where many frames seem to, none does."""
        reach = self._limits.cut_reach_seconds
        near = [cut for cut in self._cuts if abs(cut - seconds) <= 3 * reach]
        return len(near) <= 2 and any(abs(cut - seconds) <= reach for cut in near)


def _share(steps: deque[int], start: float, end: float) -> float:
    first, stop = int(start / STEP_SECONDS), math.ceil(end / STEP_SECONDS)
    if len(steps) == KEPT_STEPS:
        first = max(first, steps[0])
    return sum(first <= step < stop for step in steps) / max(stop - first, 1)
