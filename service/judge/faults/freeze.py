"""Freezes and stutter: pictures that are held for longer than the video's own cadence holds them.

Neri measures jerkiness by how long frames are held and how much motion the hold hid. The same two things tell a
freeze from a still scene, from animation on twos and from a carried frame rate.
"""

import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from framegauge.judge.faults.frames import MarkedFrame
from framegauge.judge.faults.freeze_limits import FreezeLimits
from framegauge.judge.faults.pictures import Picture

MOST_WAITING = 400
"""Frames. A longer hold is judged without its end, which bounds the memory."""
JUMP_FLOOR = 0.01
"""Added to the ratio of a jump before its logarithm is taken."""
RECENT = 3
"""The pictures whose median is the motion before a hold. No hold is judged before there are as many."""


@dataclass(frozen=True, slots=True)
class _Past:
    """What is remembered of a picture."""

    seconds: float
    motion: float
    level: float
    shift: float


@dataclass(frozen=True, slots=True)
class _Motion:
    """The motion before a held picture, at its end, and after that."""

    before: float
    jump: float
    after: float
    limits: FreezeLimits

    @classmethod
    def around(cls, before: float, later: Sequence[Picture], limits: FreezeLimits) -> Self:
        """The motion around a hold, from that before it and the pictures after it."""
        # An encoder may spread the jump over two frames.
        jump = max((other.motion for other in later[:2]), default=0.0)
        after = statistics.median(other.motion for other in later[1:]) if later[1:] else before
        return cls(before, jump, after, limits)

    @property
    def jumps(self) -> bool:
        """Whether the jump stands out, if only a little from the faster side."""
        slower, faster = sorted((self.before, self.after))
        return self.jump > max(self.limits.jump * slower, self.limits.slight_jump * faster)

    @property
    def leaps(self) -> bool:
        """Whether it stands well out from both sides."""
        return self.jump > self.limits.jump * max(self.before, self.after)

    @property
    def keeps_pace(self) -> bool:
        """Whether motion goes on as fast as before."""
        return self.before / self.limits.jump < self.after < self.limits.jump * self.before


class _Judge:
    """Remembers the cadence, and decides on each picture in turn."""

    def __init__(self, limits: FreezeLimits) -> None:
        self._limits = limits
        self._past: deque[_Past] = deque(maxlen=limits.past)
        self._moving_seconds = limits.transition_seconds
        self._frozen_since: float | None = None
        self._jumps: deque[float] = deque(maxlen=limits.drops_remembered)

    def is_held(self, picture: Picture) -> bool:
        """Whether the picture outlasts those before it. Only then does its verdict depend on those after it."""
        if picture.continues or len(self._past) < RECENT:
            return False
        return picture.seconds > self._limits.longer * min(past.seconds for past in self._past)

    def judge(self, picture: Picture, following: Iterable[Picture]) -> None:
        """Mark the next picture's frames, given the pictures after it."""
        limits, first = self._limits, picture.frames[0]
        if not picture.continues:
            held = self.is_held(picture)
            is_unlike = first["cadence.likeness"] < limits.repeats.cut_likeness
            if is_unlike and self._frozen_since is None and self._is_spike(picture):
                self._past.clear()
                held = False
            later = [other for other in following if not other.continues][: limits.future]
            is_freeze = held and self._is_freeze(picture, later)
            self._frozen_since = first.record.seconds if is_freeze else None
            if held and not is_freeze and later:
                self._mark_drop(picture, later)
            if not is_freeze:
                self._remember(picture)
        if self._frozen_since is not None:
            length = picture.frames[-1].record.end_seconds - self._frozen_since
            for frame in picture.frames:
                seconds = frame.record.end_seconds - self._frozen_since
                frame.faults["freeze"] = seconds / (seconds + limits.half_severe_seconds)
                frame.impairments["freeze"] = min(length / limits.whole_impairment_seconds, 1.0) ** 2

    def _remember(self, picture: Picture) -> None:
        """Add a picture to the cadence, which a still starts anew."""
        limits, first = self._limits, picture.frames[0]
        opens_still = not first.record.index and len(picture.repeats) >= RECENT
        if opens_still or (picture.seconds > limits.slowest_cadence and picture.repeats):
            self._past.clear()
            self._moving_seconds = 0.0
        elif first.record.index:
            self._past.append(_Past(picture.seconds, picture.motion, first["cadence.level"], first["cadence.shift"]))
            self._moving_seconds += picture.seconds

    def _is_spike(self, picture: Picture) -> bool:
        """Whether the picture came with as much motion as a cut does."""
        cut_ratio = self._limits.repeats.cut_ratio
        return len(self._past) >= RECENT - 1 and picture.motion > cut_ratio * self._motion_before(picture)

    def _motion_before(self, picture: Picture) -> float:
        return statistics.median([self._past[-2].motion, self._past[-1].motion, picture.motion])

    def _is_new(self, picture: Picture) -> bool:
        """Whether the picture came at a stroke, as a slide does, so that the motion before it was not its own."""
        if self._frozen_since is not None or not self._is_spike(picture):
            return False
        is_unlike = picture.frames[0]["cadence.likeness"] < self._limits.new_likeness
        return is_unlike or picture.motion > self._limits.new_ratio * self._motion_before(picture)

    def _usual_seconds(self, picture: Picture, later: Sequence[Picture]) -> float:
        """How long the cadence holds a picture. Around a short hold, the cadence may be about to change."""
        usual = sorted(past.seconds for past in self._past)[int(len(self._past) * self._limits.usual_quantile)]
        if picture.seconds < self._limits.long_seconds and later:
            return max(usual, statistics.median(other.seconds for other in later))
        return usual

    def _is_steady(self, picture: Picture) -> bool:
        """Whether nearly every frame has been a new picture."""
        limits = self._limits
        held = sum(past.seconds >= limits.uneven * picture.frames[0].seconds for past in self._past)
        return len(self._past) >= int(limits.past * limits.steady_share) and held <= 1

    def _is_freeze(self, picture: Picture, later: Sequence[Picture]) -> bool:
        """Whether a held picture is a freeze, given the pictures after it."""
        limits = self._limits
        first, seconds, usual = picture.frames[0], picture.seconds, self._usual_seconds(picture, later)
        step = min(first.seconds, *(past.seconds for past in self._past))
        shortest = max(limits.least_ratio * usual, usual + limits.least_extra_frames * step)
        if usual > limits.slowest_cadence or seconds < shortest - limits.rounding_frames * step:
            return False
        motion = _Motion.around(self._motion_before(picture), later, limits)
        is_blank = first["cadence.detail"] < limits.least_detail or "black" in first.faults
        if motion.before < limits.moving or self._is_new(picture) or is_blank:
            return False
        if not picture.repeats:
            return self._lacks_frames(picture, later, motion, usual)
        quiet = statistics.median(picture.repeats)
        # At a high frame rate three frames are no longer than a carried picture, so they must be dead still.
        share = limits.dead if seconds < limits.brief_seconds else limits.quiet
        if quiet > min(share * motion.before, max(limits.loudest_hold, limits.loudest_share * motion.before)):
            return False
        if first["cadence.drawn"] > limits.drawn and first["cadence.moving"] < limits.all_moving:
            resumes = len(later) == limits.future and max(other.seconds for other in later[:-1]) < limits.uneven * usual
            goes_on = seconds >= limits.long_seconds or motion.keeps_pace
            return self._is_steady(picture) and resumes and goes_on and motion.leaps
        if motion.jumps and motion.after > limits.moving_after:
            return self._is_steady(picture) or seconds > limits.plain_ratio * usual or motion.leaps
        return quiet < min(limits.dead * motion.before, limits.loudest_hold) and self._stalls(picture, motion)

    def _lacks_frames(self, picture: Picture, later: Sequence[Picture], motion: _Motion, usual: float) -> bool:
        """Whether one frame that lasts long is a freeze, rather than a frame rate that varies or a clock that jumps."""
        limits = self._limits
        if later and later[0].frames[0].record.picture_type == "I":
            motion = replace(motion, jump=motion.jump - limits.refresh_motion)
        if not motion.jumps:
            return False
        if picture.seconds >= limits.long_seconds:
            return picture.seconds > limits.long_gap_ratio * usual
        lengths = [past.seconds for past in self._past] + [other.seconds for other in later]
        is_even = len(lengths) == limits.past + limits.future and max(lengths) < limits.uneven * min(lengths)
        return is_even and picture.seconds > limits.short_gap_ratio * usual

    def _stalls(self, picture: Picture, motion: _Motion) -> bool:
        """Whether motion that had been going on stopped dead. Without a jump, only that is a freeze."""
        limits = self._limits
        has_moved = len(self._past) >= limits.past // 2 and self._moving_seconds >= limits.transition_seconds
        if (
            not has_moved
            or self._frozen_since is not None
            or picture.frames[0]["cadence.moving"] < limits.pointer_share
        ):
            return False
        resumes = self._is_steady(picture) and (motion.keeps_pace or motion.jump > motion.before)
        goes_on = picture.seconds >= limits.long_seconds or resumes
        return goes_on and picture.motion > motion.before / limits.easing and not self._fades()

    def _fades(self) -> bool:
        """Whether what moved was mostly the brightness of the whole picture."""
        limits = self._limits
        recent = list(self._past)[-limits.fade_pictures :]
        return abs(recent[-1].level - recent[0].level) > limits.fade_share * sum(past.shift for past in recent[1:])

    def _mark_drop(self, picture: Picture, later: Sequence[Picture]) -> None:
        """Mark a short hold as stutter if motion was skipped. A carried frame rate repeats frames, but skips none."""
        limits = self._limits
        before, usual = self._motion_before(picture), statistics.median(past.seconds for past in self._past)
        is_clean = not picture.repeats or max(picture.repeats) < limits.dead * before
        if (
            before < limits.drop_motion
            or picture.frames[0]["cadence.drawn"] > limits.most_drop_drawn
            or not is_clean
            or not limits.longer * usual < picture.seconds < limits.slowest_cadence
        ):
            return
        around = max(before, later[1].motion if later[1:] else 0)
        self._jumps.append(math.log(min(later[0].motion / around, limits.largest_drop_jump) + JUMP_FLOOR))
        agreed = min(self._jumps[-1], statistics.fmean(self._jumps))
        if len(self._jumps) >= limits.fewest_drops and agreed > math.log(limits.drop_jump):
            for frame in picture.frames:
                frame.impairments["stutter"] = 1 - usual / picture.seconds


@dataclass(frozen=True)
class Freezes:
    """Marks `freeze`, and the impairment `stutter`."""

    kinds = ("freeze",)
    limits: FreezeLimits = field(default_factory=FreezeLimits)

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        judge, held_back = _Judge(self.limits), 0
        waiting: deque[Picture] = deque()

        def release() -> list[MarkedFrame]:
            picture = waiting.popleft()
            judge.judge(picture, waiting)
            return picture.frames

        def has_future() -> bool:
            return sum(not picture.continues for picture in waiting) > self.limits.future

        for picture in self.limits.repeats.group(frames):
            waiting.append(picture)
            held_back += len(picture.frames)
            while waiting and (not judge.is_held(waiting[0]) or has_future() or held_back > MOST_WAITING):
                released = release()
                held_back -= len(released)
                yield from released
        while waiting:
            yield from release()
