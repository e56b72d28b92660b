"""Stutter: short holds after which motion has skipped on, as dropped frames leave them.

A video that carries a lower frame rate repeats frames too, but skips no motion.
"""

import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from framegauge.judge.faults.frames import MarkedFrame
from framegauge.judge.faults.pictures import Picture, Repeats

MAX_WAITING_FRAMES = 400
"""A longer hold is judged without its end, which bounds the memory."""


@dataclass(frozen=True, kw_only=True)
class Stutter:
    """Marks the impairment `stutter`, which makes no event."""

    kinds = ()
    repeats: Repeats

    # The cadence: how long the video's pictures usually last.
    past_pictures: int
    """The cadence is that of this many pictures before a hold."""
    later_pictures: int
    """This many pictures after a hold are waited for."""
    motion_pictures: int
    """The motion before a hold is the median over this many pictures. No hold is judged before there are as many."""
    max_cadence_seconds: float
    """A picture that is repeated for longer is a still, after which the cadence starts anew."""
    min_opening_still_repeats: int
    """The video's first picture is a still if it is repeated this often."""
    min_hold_ratio: float
    """A picture that lasts more than this many times the usual has stood in for another."""

    # What makes a hold a dropped frame.
    min_motion_grey_levels: float
    """The least motion in which a dropped frame is seen."""
    max_repeat_motion_ratio: float
    """The repeats move less than this share of the motion before them."""
    max_hard_edge_share: float
    """With a greater share of hard gradients, uneven motion is put down to the screen that was recorded."""
    min_jump_ratio: float
    """The hold ends with a jump of more than this many times the motion around it."""
    max_jump_ratio: float
    """A larger jump counts as this, so that one cut doesn't outvote the other jumps."""
    jump_ratio_floor: float
    """This is added to a jump's ratio before its logarithm is taken."""
    min_holds: int
    """One jump may be chance, so this many holds must have been seen."""
    remembered_holds: int
    """The geometric mean of the jumps of this many holds must be above `min_jump_ratio` too."""

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        cadence = Cadence(self)
        for picture, later in cadence.with_later_pictures(frames, self.max_cadence_seconds):
            if not picture.continues:
                cadence.restart_if_cut(picture)
                cadence.add(picture, later)
            yield from picture.frames


@dataclass(frozen=True, slots=True)
class PastPicture:
    """What is remembered of a picture."""

    seconds: float
    motion: float
    first_frame: MarkedFrame


class Cadence:
    """Follows how long the pictures of one video last and how much they move, and marks its stutter."""

    def __init__(self, limits: Stutter) -> None:
        self.past: deque[PastPicture] = deque(maxlen=limits.past_pictures)
        """The latest pictures since the last cut or still."""
        self._limits = limits
        self._log_jumps: deque[float] = deque(maxlen=limits.remembered_holds)

    def with_later_pictures(
        self, frames: Iterable[MarkedFrame], max_seconds: float = math.inf
    ) -> Iterator[tuple[Picture, list[Picture]]]:
        """Yield each picture with the next few. Those are waited for only if it is held, for under `max_seconds`."""
        wanted = self._limits.later_pictures
        waiting: deque[Picture] = deque()
        waiting_frames = 0

        def is_ready() -> bool:
            if not self.is_held(waiting[0]) or waiting[0].seconds >= max_seconds or waiting_frames > MAX_WAITING_FRAMES:
                return True
            return sum(not picture.continues for picture in waiting) > wanted

        def release() -> tuple[Picture, list[Picture]]:
            first = waiting.popleft()
            return first, [picture for picture in waiting if not picture.continues][:wanted]

        for picture in self._limits.repeats.group(frames):
            waiting.append(picture)
            waiting_frames += len(picture.frames)
            while waiting and is_ready():
                waiting_frames -= len(waiting[0].frames)
                yield release()
        while waiting:
            yield release()

    def is_held(self, picture: Picture) -> bool:
        """Whether the picture outlasts those before it."""
        if picture.continues or len(self.past) < self._limits.motion_pictures:
            return False
        return picture.seconds > self._limits.min_hold_ratio * min(past.seconds for past in self.past)

    def is_still(self, picture: Picture) -> bool:
        """Whether the picture is held for so long that no cadence reaches across it."""
        if not picture.frames[0].record.index and len(picture.repeats) >= self._limits.min_opening_still_repeats:
            return True
        return bool(picture.repeats) and picture.seconds > self._limits.max_cadence_seconds

    def motion_before(self, picture: Picture) -> float:
        """The median motion of the few pictures that end with this one."""
        earlier = [self.past[-back].motion for back in range(1, self._limits.motion_pictures)]
        return statistics.median([*earlier, picture.motion])

    def is_sudden(self, picture: Picture) -> bool:
        """Whether the picture came with as much motion as a cut does."""
        if len(self.past) < self._limits.motion_pictures - 1:
            return False
        return picture.motion > self._limits.repeats.min_cut_motion_ratio * self.motion_before(picture)

    def restart_if_cut(self, picture: Picture) -> None:
        """Forget the past if the picture begins another shot."""
        repeats = self._limits.repeats
        if picture.frames[0][repeats.names.likeness] < repeats.max_cut_likeness and self.is_sudden(picture):
            self.past.clear()

    def add(self, picture: Picture, later: Sequence[Picture]) -> None:
        """Take in the next picture, and mark it if it is stutter."""
        if later and self.is_held(picture):
            self._mark_if_motion_skips(picture, later)
        if self.is_still(picture):
            self.past.clear()
        elif picture.frames[0].record.index:  # No motion led to the video's first frame.
            self.past.append(PastPicture(picture.seconds, picture.motion, picture.frames[0]))

    def _mark_if_motion_skips(self, hold: Picture, later: Sequence[Picture]) -> None:
        limits, motion_before = self._limits, self.motion_before(hold)
        usual_seconds = statistics.median(past.seconds for past in self.past)
        if (
            motion_before < limits.min_motion_grey_levels
            or hold.frames[0][limits.repeats.names.hard_edges] > limits.max_hard_edge_share
            or (hold.repeats and max(hold.repeats) >= limits.max_repeat_motion_ratio * motion_before)
            or not limits.min_hold_ratio * usual_seconds < hold.seconds < limits.max_cadence_seconds
        ):
            return
        motion_around = max(motion_before, later[1].motion) if len(later) > 1 else motion_before
        jump_ratio = min(later[0].motion / motion_around, limits.max_jump_ratio)
        self._log_jumps.append(math.log(jump_ratio + limits.jump_ratio_floor))
        agreed_log_jump = min(self._log_jumps[-1], statistics.fmean(self._log_jumps))
        if len(self._log_jumps) >= limits.min_holds and agreed_log_jump > math.log(limits.min_jump_ratio):
            for frame in hold.frames:
                frame.impairments["stutter"] = 1 - usual_seconds / hold.seconds
