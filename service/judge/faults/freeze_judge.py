"""Deciding whether a held picture is a freeze.

Titles, screens and games come to rest all the time. So a held picture is a freeze only if it was in steady motion, and
that motion then skips on, or goes on in place, or was filmed and never comes back.
"""

import itertools
import math
import statistics
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

from framegauge.judge.faults.frames import MarkedFrame
from framegauge.judge.faults.freeze_limits import FreezeLimits
from framegauge.judge.faults.pictures import Picture

Verdict = Literal["freeze", "slight"] | None


def blend_share(earlier: MarkedFrame, later: MarkedFrame) -> float:
    """The share of the change between two frames that went into brightness and contrast."""
    level_change = later["scene.level"] - earlier["scene.level"]
    contrast_change = later["scene.contrast"] - earlier["scene.contrast"]
    return math.hypot(level_change, contrast_change) / (math.hypot(level_change, later["scene.apart_1"]) + 1e-6)


def _speed(pictures: Sequence[Picture]) -> float:
    """Grey levels of motion in a second."""
    return sum(picture.motion for picture in pictures) / sum(picture.seconds for picture in pictures)


def _median_feature(pictures: Sequence[Picture], feature: str) -> float:
    return statistics.median(picture.frames[0][feature] for picture in pictures)


def _is_within(ratio: float, factor: float) -> bool:
    return 1 / factor <= ratio <= factor


@dataclass(frozen=True)
class _Motion:
    """The motion on one side of a hold. Each field is a median over a few pictures."""

    grey_levels: float
    """How much motion there is."""
    moving_share: float
    """The share of the picture that moves."""
    drawn_share: float
    """Of the cells that move, the share that looks drawn."""
    overlap: float
    """From 0 to 1: how far the cells that move are those that have been moving."""
    hard_edge_share: float
    """The share of the picture's gradients that are hard."""
    blend_share: float
    """The share of the change that went into brightness and contrast. It is high in a fade or a dissolve."""

    @classmethod
    def of(cls, pictures: Sequence[Picture]) -> Self:
        pairs = itertools.pairwise(picture.frames[0] for picture in pictures)
        return cls(
            grey_levels=statistics.median(picture.motion for picture in pictures),
            moving_share=_median_feature(pictures, "scene.moving"),
            drawn_share=_median_feature(pictures, "scene.drawn"),
            overlap=_median_feature(pictures, "scene.overlap"),
            hard_edge_share=_median_feature(pictures, "cadence2.drawn"),
            blend_share=statistics.median(blend_share(earlier, later) for earlier, later in pairs),
        )


class FreezeJudge:
    """Remembers the motion of one video so far, and decides on each picture in turn."""

    def __init__(self, limits: FreezeLimits) -> None:
        self._limits = limits
        self._past: deque[Picture] = deque(maxlen=limits.past_pictures)
        """The pictures since the last cut or rest."""
        self._follows_rest = False
        """Whether those began after a rest, so that this shot is known to stop by design."""

    def is_held(self, picture: Picture) -> bool:
        """Whether the picture outlasts those before it. Only then does its verdict depend on those after it."""
        limits, past = self._limits, self._past
        return (
            len(past) >= limits.min_past_pictures
            and picture.seconds >= limits.min_hold_ratio * min(past[-1].seconds, past[-2].seconds)
            and picture.seconds >= limits.min_hold_ratio * self._usual_seconds()
            and not self._is_cut(picture)
        )

    def remember(self, picture: Picture, verdict: Verdict) -> None:
        """Take in a picture that has been judged."""
        if verdict == "freeze":
            return
        if picture.repeats and picture.seconds > self._limits.max_cadence_seconds:
            self._past.clear()
            self._follows_rest = True
        elif self._is_cut(picture):
            self._past.clear()
            self._follows_rest = False
        elif picture.frames[0].record.index:  # No motion led to the video's first frame.
            self._past.append(picture)

    def judge(self, hold: Picture, later: Sequence[Picture], *, is_unfinished: bool) -> Verdict:
        """Decide on a held picture, given those after it. With none, it ends the video unless it `is_unfinished`."""
        limits, usual_seconds = self._limits, self._usual_seconds()
        if usual_seconds > limits.max_cadence_seconds or limits.blank.is_blank(hold.frames[0]):
            return None
        before = _Motion.of([*self._latest(limits.motion_pictures - 1), hold])
        ends_video = not later and not is_unfinished
        if ends_video and self._is_long_ending(hold) and self._faint_footage_died(hold, before):
            return "freeze"
        if not (self._is_live(before) and self._is_dead_still(hold, before)):
            return None
        after = self._resumed_motion(before, later, usual_seconds)
        if after and self._jumps(before, later, after):
            return self._judge_with_jump(hold, before, after, usual_seconds)
        if not hold.repeats or hold.seconds < limits.min_long_hold_seconds or not self._stops_dead(hold, before):
            return None
        if before.moving_share < limits.max_title_moving_share and before.overlap < limits.max_title_overlap:
            return None
        if not self._is_filmed(before):
            return "freeze" if ends_video and self._is_long_ending(hold) and self._moves_widely(before) else None
        is_lost = (
            hold.seconds >= limits.max_meant_seconds
            or (ends_video and hold.seconds >= limits.min_ending_share * hold.frames[-1].record.end_seconds)
            or (after and self._goes_on_in_place(before, later[0], after))
        )
        return "freeze" if is_lost else "slight"

    def _judge_with_jump(self, hold: Picture, before: _Motion, after: _Motion, usual_seconds: float) -> Verdict:
        """Decide on a hold after which motion has skipped on."""
        limits = self._limits
        if not self._is_filmed(before):
            is_freeze = (
                hold.seconds >= limits.min_long_hold_seconds
                and self._moves_widely(before)
                and after.overlap >= limits.min_drawing_overlap
                and self._stops_dead(hold, before)
                and self._keeps_pace(before, after)
            )
            return "freeze" if is_freeze else None
        if self._follows_rest and not self._stops_dead(hold, before):
            return None
        min_ratio = limits.min_repeated_ratio if hold.repeats else limits.min_missing_ratio
        if hold.seconds < max(min_ratio * usual_seconds, limits.min_slight_seconds):
            return None
        return "freeze" if hold.seconds >= limits.min_freeze_seconds else "slight"

    # What came before the hold.

    def _latest(self, count: int) -> list[Picture]:
        return list(self._past)[-count:]

    def _usual_seconds(self) -> float:
        lengths = sorted(picture.seconds for picture in self._latest(self._limits.cadence_pictures))
        return lengths[int(len(lengths) * self._limits.usual_length_quantile)]

    def _is_cut(self, picture: Picture) -> bool:
        repeats, first = self._limits.repeats, picture.frames[0]
        if first["scene.likeness"] >= repeats.max_cut_likeness:
            return False
        motion_before = self._past[-1].motion if self._past else 0.0
        is_sudden = picture.motion > repeats.min_cut_motion_ratio * motion_before
        return is_sudden or first["scene.tones"] < self._limits.max_cut_tones

    def _is_filmed(self, motion: _Motion) -> bool:
        return any(
            motion.drawn_share <= look.max_drawn_share and motion.hard_edge_share <= look.max_hard_edge_share
            for look in self._limits.filmed
        )

    def _is_live(self, motion: _Motion) -> bool:
        """Whether there is enough motion, and in the same places, for a freeze to be seen."""
        return (
            motion.grey_levels >= self._limits.min_motion_grey_levels
            and motion.moving_share >= self._limits.min_moving_share
            and motion.overlap >= self._limits.min_overlap
        )

    def _moves_widely(self, before: _Motion) -> bool:
        """Whether a drawing had been moving all along, in the same large part of the picture."""
        return (
            not self._follows_rest
            and before.moving_share >= self._limits.min_drawing_moving_share
            and before.overlap >= self._limits.min_drawing_overlap
        )

    def _has_slowed(self) -> bool:
        limits = self._limits
        earlier = self._latest(limits.slowing_pictures)[: -limits.cadence_pictures]
        if not earlier:
            return False
        return _speed(earlier) > limits.max_slowing_ratio * _speed(self._latest(limits.motion_pictures))

    # How the motion stopped.

    def _is_long_ending(self, hold: Picture) -> bool:
        video_seconds = hold.frames[-1].record.end_seconds
        return bool(hold.repeats) and hold.seconds >= self._limits.min_long_ending_share * video_seconds

    def _is_dead_still(self, hold: Picture, before: _Motion) -> bool:
        limits = self._limits
        limit = min(limits.max_motion_in_freeze_ratio * before.grey_levels, limits.max_motion_in_freeze_grey_levels)
        return not hold.repeats or statistics.median(hold.repeats) <= limit

    def _faint_footage_died(self, hold: Picture, before: _Motion) -> bool:
        """Whether footage that hardly moved was yet changing all over, and then stopped changing at all."""
        limits = self._limits
        may_be_meant = before.blend_share > limits.max_blend_share or self._follows_rest or self._has_slowed()
        return (
            self._is_filmed(before)
            and limits.min_faint_motion_grey_levels <= before.grey_levels < limits.max_faint_motion_grey_levels
            and _median_feature(self._past, "scene.stirred") >= limits.min_faint_changing_share
            and statistics.median(hold.repeats) <= limits.max_motion_in_faint_freeze_ratio * before.grey_levels
            and not may_be_meant
        )

    def _stops_dead(self, hold: Picture, before: _Motion) -> bool:
        """Whether lasting motion stopped at once: it was no transition, and it didn't come to rest."""
        limits, past = self._limits, self._past
        if self._is_transition(before) or self._has_slowed():
            return False
        if len(past) >= limits.cadence_pictures and hold.frames[0]["scene.lasting"] < limits.min_moving_share:
            return False
        recent_motion = statistics.median(picture.motion for picture in self._latest(limits.cadence_pictures))
        full_step = max(before.grey_levels, recent_motion)
        if hold.motion >= full_step / limits.max_easing_ratio:
            return True
        # The small last step may be a repeat that an encoder has touched up, so the step before it decides.
        return past[-1].motion >= limits.min_full_step_ratio * full_step

    def _is_transition(self, before: _Motion) -> bool:
        """Whether the motion was a fade, a short move between two rests, or a burst over much of the picture."""
        limits, past = self._limits, self._past
        if before.blend_share > limits.max_blend_share:
            return True
        if self._follows_rest and sum(picture.seconds for picture in past) < limits.max_transition_seconds:
            return True
        usual_motion = statistics.median(picture.motion for picture in past)
        is_burst = before.grey_levels > limits.min_transition_motion_ratio * usual_motion
        return is_burst and before.moving_share >= limits.min_transition_moving_share

    # How the motion went on.

    def _resumed_motion(self, before: _Motion, later: Sequence[Picture], usual_seconds: float) -> _Motion | None:
        """The motion after the hold, or None unless much the same things move as before it."""
        limits, lengths = self._limits, [picture.seconds for picture in later]
        if len(later) < limits.min_later_pictures:
            return None
        if max(statistics.median(lengths), lengths[0]) > limits.min_repeated_ratio * usual_seconds:
            return None
        after = _Motion.of(later[1:])
        is_live = after.overlap >= limits.min_overlap and after.grey_levels >= limits.min_motion_grey_levels
        is_fade = after.blend_share > max(limits.max_blend_share, before.blend_share + limits.blend_margin)
        return after if is_live and not is_fade else None

    def _keeps_pace(self, before: _Motion, after: _Motion) -> bool:
        limits = self._limits
        is_as_fast = _is_within(after.grey_levels / before.grey_levels, limits.max_pace_ratio)
        return is_as_fast and _is_within(after.moving_share / before.moving_share, limits.max_moving_share_ratio)

    def _jumps(self, before: _Motion, later: Sequence[Picture], after: _Motion) -> bool:
        """Whether the hold ends with a jump within the same scene."""
        limits, first = self._limits, later[0].frames[0]
        jump = max(picture.motion for picture in later[: limits.jump_pictures])
        slower, faster = sorted((before.grey_levels, after.grey_levels))
        return (
            first["scene.tones"] >= limits.min_same_scene_tones
            and first["scene.moving"] >= before.moving_share / limits.max_jump_shrink_ratio
            and jump > max(limits.min_jump_ratio_to_slower * slower, limits.min_jump_ratio_to_faster * faster)
        )

    def _goes_on_in_place(self, before: _Motion, next_picture: Picture, after: _Motion) -> bool:
        """Whether motion goes on from where it stopped, as it does after a source has stalled."""
        return (
            self._keeps_pace(before, after)
            and next_picture.motion <= self._limits.max_pace_ratio * before.grey_levels
            and not self._is_cut(next_picture)
            and not self._follows_rest
        )
