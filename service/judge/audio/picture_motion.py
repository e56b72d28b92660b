"""When the picture moved and where it was cut, as the faults of audio need to know it."""

import math
from collections import deque
from dataclasses import dataclass

from framegauge.judge.faults.frames import MarkedFrame
from framegauge.records.frames import FrameRecord

CHANGE, LIKENESS, LIT = FEATURES = ("cadence2.change", "cadence2.likeness", "cadence2.lit")
"""What is read of every frame."""
MAX_REMEMBERED_STEPS = 3000
"""A bound on memory: ten minutes of steps of 0.2 s. A longer stretch is judged by its end."""


@dataclass(frozen=True, kw_only=True)
class MotionLimits:
    """What counts as motion, as a cut and as a held picture."""

    step_seconds: float
    """Time is cut into steps of this length. A step moves if any of its frames does, as in animation on twos."""
    min_motion_grey_levels: float
    """A frame moves if it differs this much from the one before. A coded still stays below this."""
    min_faint_motion_grey_levels: float
    """The calmest footage changes by this much. So does a still for a while, or for good with some encoders."""
    last_frames: int
    """This many frames at the end show whether the picture stopped in mid-motion."""
    max_cut_likeness: float
    """A frame whose correlation with the one before is below this begins another shot."""
    cut_reach_seconds: float
    """A cut is near a time if it is within this of it."""
    wild_reach_ratio: float
    """Wild motion is looked for within this many times `cut_reach_seconds`."""
    max_cuts_nearby: int
    """More cuts than this within that reach are wild motion, and no cuts."""
    min_held_seconds: float
    """A frame that lasts this long is held, as slideshows and screen recorders hold them."""


class PictureMotion:
    """Follows the frames of one video, in bounded memory."""

    def __init__(self, limits: MotionLimits) -> None:
        self.end_seconds = 0.0
        """When the latest frame ends."""
        self.frame_count = 0
        self.held_frame_count = 0
        self.ends_black = False
        """Whether the latest frame is black."""
        self._limits = limits
        self._last_changes: deque[float] = deque(maxlen=limits.last_frames)
        self._moving_steps: deque[int] = deque(maxlen=MAX_REMEMBERED_STEPS)
        self._faintly_moving_steps: deque[int] = deque(maxlen=MAX_REMEMBERED_STEPS)
        self._cut_seconds: deque[float] = deque(maxlen=MAX_REMEMBERED_STEPS)

    def add(self, record: FrameRecord) -> None:
        """Take in the next frame."""
        limits, frame = self._limits, MarkedFrame(record)
        change, step = frame[CHANGE], int(record.seconds / limits.step_seconds)
        if change >= limits.min_motion_grey_levels:
            _append_once(self._moving_steps, step)
        if change >= limits.min_faint_motion_grey_levels:
            _append_once(self._faintly_moving_steps, step)
        if self.frame_count:  # The first frame was compared with itself.
            self._last_changes.append(change)
            if frame[LIKENESS] < limits.max_cut_likeness:
                self._cut_seconds.append(record.seconds)
        if frame.seconds >= limits.min_held_seconds:
            self.held_frame_count += 1
        self.ends_black = not frame[LIT]
        self.end_seconds = record.end_seconds
        self.frame_count += 1

    def moving_share(self, start_seconds: float, end_seconds: float) -> float:
        """The share of this time in which the picture moved."""
        return self._share(self._moving_steps, start_seconds, end_seconds)

    def faintly_moving_share(self, start_seconds: float, end_seconds: float) -> float:
        """The share of this time in which the picture changed at all."""
        return self._share(self._faintly_moving_steps, start_seconds, end_seconds)

    def last_moved(self) -> list[bool]:
        """Whether each of the last frames moved."""
        return [change >= self._limits.min_motion_grey_levels for change in self._last_changes]

    def last_moved_faintly(self) -> list[bool]:
        """Whether each of the last frames changed at all."""
        return [change >= self._limits.min_faint_motion_grey_levels for change in self._last_changes]

    def is_cut_near(self, seconds: float) -> bool:
        """Whether a shot begins at about this time. In wild motion, where many frames look like cuts, none does."""
        limits, reach = self._limits, self._limits.cut_reach_seconds
        nearby = [cut for cut in self._cut_seconds if abs(cut - seconds) <= limits.wild_reach_ratio * reach]
        return len(nearby) <= limits.max_cuts_nearby and any(abs(cut - seconds) <= reach for cut in nearby)

    def _share(self, steps: deque[int], start_seconds: float, end_seconds: float) -> float:
        step_seconds = self._limits.step_seconds
        first, stop = int(start_seconds / step_seconds), math.ceil(end_seconds / step_seconds)
        if len(steps) == MAX_REMEMBERED_STEPS:
            first = max(first, steps[0])
        return sum(first <= step < stop for step in steps) / max(stop - first, 1)


def _append_once(steps: deque[int], step: int) -> None:
    if not steps or steps[-1] != step:
        steps.append(step)
