"""Freezes, as the models of 1.0.0 find them: pictures that are held for longer than the video's own cadence holds them.

Neri measures jerkiness by how long frames are held and how much motion the hold hid. The same two things tell a
freeze from a still scene, from animation on twos and from a carried frame rate.
"""

import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

from framegauge.judge.faults.frames import MarkedFrame
from framegauge.judge.faults.pictures import Picture
from framegauge.judge.faults.stutter import Cadence
from framegauge.legacy.freeze_limits import FreezeLimits


@dataclass(frozen=True)
class Freezes:
    """Marks `freeze`, and the impairment `stutter` on the holds that are none."""

    kinds = ("freeze",)
    limits: FreezeLimits

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        cadence = Cadence(self.limits.stutter)
        judge = _Judge(self.limits, cadence)
        for picture, later in cadence.with_later_pictures(frames):
            if not picture.continues:
                judge.judge(picture, later)
            if judge.frozen_since_seconds is not None:
                self.limits.severity.mark(picture.frames, judge.frozen_since_seconds)
            yield from picture.frames


@dataclass(frozen=True, slots=True)
class _Motion:
    """The motion before a held picture, at its end, and after that, in grey levels."""

    before: float
    jump: float
    after: float
    limits: FreezeLimits

    @classmethod
    def around(cls, before: float, later: Sequence[Picture], limits: FreezeLimits) -> Self:
        """The motion around a hold, from that before it and the pictures after it."""
        jump = max((picture.motion for picture in later[: limits.jump_pictures]), default=0.0)
        after = statistics.median(picture.motion for picture in later[1:]) if len(later) > 1 else before
        return cls(before, jump, after, limits)

    @property
    def jumps(self) -> bool:
        """Whether the jump stands out, if only a little from the faster side."""
        slower, faster = sorted((self.before, self.after))
        return self.jump > max(self.limits.min_jump_ratio * slower, self.limits.min_jump_ratio_to_faster * faster)

    @property
    def jumps_far(self) -> bool:
        """Whether the jump stands well out from both sides."""
        return self.jump > self.limits.min_jump_ratio * max(self.before, self.after)

    @property
    def keeps_pace(self) -> bool:
        """Whether motion goes on as fast as before."""
        return self.before / self.limits.min_jump_ratio < self.after < self.limits.min_jump_ratio * self.before


class _Judge:
    """Decides on each picture of one video in turn."""

    def __init__(self, limits: FreezeLimits, cadence: Cadence) -> None:
        self.frozen_since_seconds: float | None = None
        """When the latest picture began, if it is a freeze."""
        self._limits, self._cadence, self._names = limits, cadence, limits.stutter.repeats.names
        self._seconds_since_still = limits.max_transition_seconds

    def judge(self, picture: Picture, later: Sequence[Picture]) -> None:
        """Take in the next picture, given those after it. A freeze is kept out of the cadence."""
        cadence = self._cadence
        if self.frozen_since_seconds is None:
            cadence.restart_if_cut(picture)
        if cadence.is_held(picture) and self._is_freeze(picture, later):
            self.frozen_since_seconds = picture.frames[0].record.seconds
            return
        self.frozen_since_seconds = None
        cadence.add(picture, later)
        if cadence.is_still(picture):
            self._seconds_since_still = 0.0
        elif picture.frames[0].record.index:
            self._seconds_since_still += picture.seconds

    def _is_freeze(self, hold: Picture, later: Sequence[Picture]) -> bool:
        """Whether a held picture is a freeze, given the pictures after it."""
        limits, first, usual_seconds = self._limits, hold.frames[0], self._usual_seconds(hold, later)
        if usual_seconds > limits.stutter.max_cadence_seconds or not self._is_long_enough(hold, usual_seconds):
            return False
        motion = _Motion.around(self._cadence.motion_before(hold), later, limits)
        is_blank = first[self._names.detail] < limits.min_detail_grey_levels or "black" in first.faults
        if motion.before < limits.min_motion_grey_levels or self._is_new_slide(hold) or is_blank:
            return False
        if not hold.repeats:
            return self._lacks_frames(hold, later, motion, usual_seconds)
        motion_in_hold = statistics.median(hold.repeats)
        if motion_in_hold > self._max_motion_in_freeze(hold, motion):
            return False
        if self._is_screen(first):
            return self._freezes_on_screen(hold, later, motion, usual_seconds)
        if motion.jumps and motion.after > limits.min_motion_after_grey_levels:
            return self._is_steady(hold) or hold.seconds > limits.plain_length_ratio * usual_seconds or motion.jumps_far
        dead_below = min(limits.max_dead_motion_ratio * motion.before, limits.max_motion_in_freeze_grey_levels)
        return motion_in_hold < dead_below and self._stalls(hold, motion)

    def _usual_seconds(self, hold: Picture, later: Sequence[Picture]) -> float:
        """How long the cadence holds a picture. Around a short hold, the cadence may be about to change."""
        lengths = sorted(past.seconds for past in self._cadence.past)
        usual = lengths[int(len(lengths) * self._limits.usual_length_quantile)]
        if hold.seconds < self._limits.min_long_seconds and later:
            return max(usual, statistics.median(picture.seconds for picture in later))
        return usual

    def _is_long_enough(self, hold: Picture, usual_seconds: float) -> bool:
        limits = self._limits
        frame_seconds = min(hold.frames[0].seconds, *(past.seconds for past in self._cadence.past))
        shortest = max(limits.min_length_ratio * usual_seconds, usual_seconds + limits.min_extra_frames * frame_seconds)
        return hold.seconds >= shortest - limits.rounding_frames * frame_seconds

    def _max_motion_in_freeze(self, hold: Picture, motion: _Motion) -> float:
        limits = self._limits
        # At a high frame rate three frames are no longer than a carried picture, so they must be dead still.
        is_brief = hold.seconds < limits.max_brief_seconds
        ratio = limits.max_dead_motion_ratio if is_brief else limits.max_quiet_motion_ratio
        from_encoding = max(limits.max_motion_in_freeze_grey_levels, limits.max_fast_motion_ratio * motion.before)
        return min(ratio * motion.before, from_encoding)

    def _is_new_slide(self, hold: Picture) -> bool:
        """Whether the picture came at a stroke, so that the motion before it was not its own."""
        if self.frozen_since_seconds is not None or not self._cadence.is_sudden(hold):
            return False
        is_unlike = hold.frames[0][self._names.likeness] < self._limits.max_slide_likeness
        return is_unlike or hold.motion > self._limits.min_slide_motion_ratio * self._cadence.motion_before(hold)

    def _is_steady(self, hold: Picture) -> bool:
        """Whether nearly every frame has been a new picture."""
        limits, past = self._limits, self._cadence.past
        uneven = sum(each.seconds >= limits.min_uneven_ratio * hold.frames[0].seconds for each in past)
        return len(past) >= limits.min_steady_pictures and uneven <= limits.max_uneven_pictures

    def _is_screen(self, frame: MarkedFrame) -> bool:
        is_drawn = frame[self._names.hard_edges] > self._limits.min_screen_hard_edge_share
        return is_drawn and frame[self._names.moving] < self._limits.max_screen_moving_share

    def _freezes_on_screen(
        self, hold: Picture, later: Sequence[Picture], motion: _Motion, usual_seconds: float
    ) -> bool:
        """Screens rest by design, so it takes steady motion on both sides of the hold, and a far jump."""
        limits = self._limits
        return (
            self._is_steady(hold)
            and len(later) == limits.stutter.later_pictures
            and max(picture.seconds for picture in later[:-1]) < limits.min_uneven_ratio * usual_seconds
            and (hold.seconds >= limits.min_long_seconds or motion.keeps_pace)
            and motion.jumps_far
        )

    def _lacks_frames(self, hold: Picture, later: Sequence[Picture], motion: _Motion, usual_seconds: float) -> bool:
        """Whether one frame that lasts long is a freeze, rather than a frame rate that varies or a clock that jumps."""
        limits = self._limits
        if later and later[0].frames[0].record.picture_type == "I":
            motion = replace(motion, jump=motion.jump - limits.i_frame_motion_grey_levels)
        if not motion.jumps:
            return False
        if hold.seconds >= limits.min_long_seconds:
            return hold.seconds > limits.min_long_missing_ratio * usual_seconds
        lengths = [past.seconds for past in self._cadence.past] + [picture.seconds for picture in later]
        return (
            len(lengths) == limits.stutter.past_pictures + limits.stutter.later_pictures
            and max(lengths) < limits.min_uneven_ratio * min(lengths)
            and hold.seconds > limits.min_short_missing_ratio * usual_seconds
        )

    def _stalls(self, hold: Picture, motion: _Motion) -> bool:
        """Whether motion that had been going on stopped dead. Without a jump, only that is a freeze."""
        limits = self._limits
        if (
            len(self._cadence.past) < limits.min_moving_pictures
            or self._seconds_since_still < limits.max_transition_seconds
            or self.frozen_since_seconds is not None
            or hold.frames[0][self._names.moving] < limits.min_moving_share
        ):
            return False
        resumes = self._is_steady(hold) and (motion.keeps_pace or motion.jump > motion.before)
        is_abrupt = hold.motion > motion.before / limits.max_easing_ratio
        return (hold.seconds >= limits.min_long_seconds or resumes) and is_abrupt and not self._fades()

    def _fades(self) -> bool:
        """Whether what moved was mostly the brightness of the whole picture."""
        frames = [past.first_frame for past in self._cadence.past][-self._limits.fade_pictures :]
        level_change = abs(frames[-1][self._names.level] - frames[0][self._names.level])
        return level_change > self._limits.min_fade_share * sum(frame[self._names.shift] for frame in frames[1:])
