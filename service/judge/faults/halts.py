"""The second generation's freezes: a picture that stops dead where no editor would have stopped it.

Titles, screens and games come to rest all the time. So a held picture is a freeze only if it was in steady motion, and
that motion then skips on, or goes on in place, or was filmed and never comes back.
"""

import itertools
import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, Self

from framegauge.judge.faults.blank import is_blank
from framegauge.judge.faults.frames import MarkedFrame
from framegauge.judge.faults.halt_limits import HaltLimits
from framegauge.judge.faults.pictures import Picture

MOST_WAITING = 400
"""Frames. A longer hold is judged without its end, which bounds the memory."""
PAST, CADENCE, NEAR, FEWEST = 60, 12, 5, 4
"""The pictures that are remembered; those of them that show the cadence; those that show the motion on either side of
a hold; and the fewest that must come before one."""
Verdict = Literal["freeze", "slight"] | None


def _blend(earlier: MarkedFrame, later: MarkedFrame) -> float:
    level, contrast = (later[name] - earlier[name] for name in ("scene.level", "scene.contrast"))
    return math.hypot(level, contrast) / (math.hypot(level, later["scene.apart_1"]) + 1e-6)


def _speed(pictures: Sequence[Picture]) -> float:
    """Grey levels of motion in a second."""
    return sum(picture.motion for picture in pictures) / sum(picture.seconds for picture in pictures)


@dataclass(frozen=True)
class _Motion:
    """The medians over a few pictures of how they came about. The fields are named after the features of `scene`."""

    amount: float
    moving: float
    drawn: float
    overlap: float
    hard: float
    """`cadence.drawn`."""
    blend: float
    """The share of the change that went into brightness and contrast. It is high in a fade or a dissolve."""

    @classmethod
    def of(cls, pictures: Sequence[Picture]) -> Self:
        frames = [picture.frames[0] for picture in pictures]
        names = ("scene.moving", "scene.drawn", "scene.overlap", "cadence.drawn")
        moving, drawn, overlap, hard = (statistics.median(frame[name] for frame in frames) for name in names)
        blend = statistics.median(itertools.starmap(_blend, itertools.pairwise(frames)))
        return cls(statistics.median(picture.motion for picture in pictures), moving, drawn, overlap, hard, blend)


class _Judge:
    """Remembers the motion so far, and decides on each picture in turn."""

    def __init__(self, limits: HaltLimits) -> None:
        self._limits = limits
        self._past: deque[Picture] = deque(maxlen=PAST)
        """The pictures since the last cut or rest."""
        self._follows_rest = False

    def is_held(self, picture: Picture) -> bool:
        """Whether the picture outlasts those before it. Only then does its verdict depend on those after it."""
        past = self._past
        if len(past) < FEWEST or picture.seconds < self._limits.longer * min(past[-1].seconds, past[-2].seconds):
            return False
        return picture.seconds >= self._limits.longer * self._usual_seconds() and not self._is_cut(picture)

    def remember(self, picture: Picture, verdict: Verdict) -> None:
        """Take in a picture that has been judged."""
        if verdict == "freeze":
            return
        if picture.repeats and picture.seconds > self._limits.slowest_cadence:
            self._past.clear()
            self._follows_rest = True
        elif self._is_cut(picture):
            self._past.clear()
            self._follows_rest = False
        elif picture.frames[0].record.index:
            self._past.append(picture)

    def _is_cut(self, picture: Picture) -> bool:
        repeats, before = self._limits.repeats, self._past[-1].motion if self._past else 0.0
        first = picture.frames[0]
        is_sudden = picture.motion > repeats.cut_ratio * before or first["scene.tones"] < self._limits.other_tones
        return is_sudden and first["scene.likeness"] < repeats.cut_likeness

    def _usual_seconds(self) -> float:
        lengths = sorted(picture.seconds for picture in list(self._past)[-CADENCE:])
        return lengths[int(len(lengths) * self._limits.usual_quantile)]

    def judge(self, hold: Picture, later: Sequence[Picture], *, goes_on: bool) -> Verdict:
        """Decide on a held picture, given those after it. If there are none, it may yet be one that `goes_on`."""
        limits, usual, first = self._limits, self._usual_seconds(), hold.frames[0]
        before = _Motion.of([*list(self._past)[1 - NEAR :], hold])
        if usual > limits.slowest_cadence or is_blank(first):
            return None
        is_filmed = any(before.drawn <= drawn and before.hard <= hard for drawn, hard in limits.filmed)
        is_end, length = not (later or goes_on), hold.frames[-1].record.end_seconds
        is_most = is_end and hold.seconds >= limits.most_share * length and bool(hold.repeats)
        if is_most and is_filmed and self._was_alive(hold, before):
            return "freeze"
        is_live = before.amount >= limits.least_motion and before.moving >= limits.least_moving
        if not is_live or before.overlap < limits.least_overlap:
            return None
        quiet = statistics.median(hold.repeats) if hold.repeats else 0.0
        if quiet > min(limits.dead * before.amount, limits.loudest_hold):
            return None
        after = _Motion.of(later[1:]) if len(later) > 2 and self._keeps_moving(later, usual) else None
        if after and self._resumes(before, after) and self._jumps(before, later, after):
            return self._skipped(hold, before, after, usual, is_filmed=is_filmed)
        if not hold.repeats or hold.seconds < limits.long_seconds or not self._stops_dead(hold, before):
            return None
        if before.moving < limits.title_share and before.overlap < limits.title_overlap:
            return None
        is_long = is_end and hold.seconds >= min(limits.end_share * length, limits.lost_seconds)
        if (is_long and is_filmed) or (is_most and self._is_wide(before)):
            return "freeze"
        if not is_filmed:
            return None
        goes_on_in_place = after and self._resumes(before, after) and self._keeps_pace(before, after)
        stalls = (
            goes_on_in_place
            and later[0].motion <= limits.same_pace * before.amount
            and not self._is_cut(later[0])
            and not self._follows_rest
        )
        return "freeze" if stalls or hold.seconds >= limits.lost_seconds else "slight"

    def _was_alive(self, hold: Picture, before: _Motion) -> bool:
        """Whether a filmed picture that hardly moved was yet changing all over, and then stopped changing at all."""
        limits = self._limits
        is_dead = statistics.median(hold.repeats) <= limits.dead / 2 * before.amount
        is_spread = statistics.median(each.frames[0]["scene.stirred"] for each in self._past) >= limits.stirred_share
        is_faint = limits.faintest_motion <= before.amount < limits.least_motion * limits.other_pace
        may_be_meant = before.blend > limits.most_blend or self._follows_rest or self._has_slowed()
        return is_faint and is_dead and is_spread and not may_be_meant

    def _keeps_moving(self, later: Sequence[Picture], usual: float) -> bool:
        lengths = [picture.seconds for picture in later]
        return max(statistics.median(lengths), lengths[0]) <= self._limits.least_ratio * usual

    def _resumes(self, before: _Motion, after: _Motion) -> bool:
        """Whether much the same things move after the hold as before it."""
        limits = self._limits
        is_alike = after.overlap >= limits.least_overlap and after.amount >= limits.least_motion
        return is_alike and after.blend <= max(limits.most_blend, before.blend + limits.blend_margin)

    def _keeps_pace(self, before: _Motion, after: _Motion) -> bool:
        pace, extent = after.amount / before.amount, after.moving / before.moving
        limits = self._limits
        return 1 / limits.same_pace <= pace <= limits.same_pace and 1 / limits.other_pace <= extent <= limits.other_pace

    def _jumps(self, before: _Motion, later: Sequence[Picture], after: _Motion) -> bool:
        """Whether the hold ends with a jump within the same scene. An encoder may spread that over two frames."""
        limits, jump = self._limits, max(picture.motion for picture in later[:2])
        slower, faster = sorted((before.amount, after.amount))
        # A label that pops up changes less of the picture than had been moving.
        first = later[0].frames[0]
        is_same = first["scene.tones"] >= limits.same_tones and first["scene.moving"] >= before.moving / limits.jump
        return is_same and jump > max(limits.jump * slower, limits.slight_jump * faster)

    def _skipped(self, hold: Picture, before: _Motion, after: _Motion, usual: float, *, is_filmed: bool) -> Verdict:
        """Decide on a hold after which motion has skipped on."""
        limits = self._limits
        if not is_filmed:
            is_wide = self._is_wide(before) and after.overlap >= limits.wide_overlap
            is_steady = is_wide and self._stops_dead(hold, before) and self._keeps_pace(before, after)
            return "freeze" if is_steady and hold.seconds >= limits.long_seconds else None
        if self._follows_rest and not self._stops_dead(hold, before):
            return None
        ratio = limits.least_ratio if hold.repeats else limits.gap_ratio
        if hold.seconds < max(ratio * usual, limits.shortest_seconds):
            return None
        return "freeze" if hold.seconds >= limits.hitch_seconds else "slight"

    def _stops_dead(self, hold: Picture, before: _Motion) -> bool:
        """Whether lasting motion stopped at once: it was no transition, and it didn't come to rest."""
        limits, past = self._limits, self._past
        if self._follows_rest and sum(picture.seconds for picture in past) < limits.transition_seconds:
            return False
        usual = statistics.median(picture.motion for picture in past)
        recent = statistics.median(picture.motion for picture in list(past)[-CADENCE:])
        # A repeat that an encoder has touched up may have passed for one more picture.
        full = max(before.amount, recent)
        is_abrupt = hold.motion >= full / limits.easing or past[-1].motion >= limits.full_share * full
        is_even = before.amount <= limits.other_pace * usual or before.moving < limits.transition_share
        is_lasting = hold.frames[0]["scene.lasting"] >= limits.least_moving or len(past) < CADENCE
        return is_abrupt and not self._has_slowed() and is_even and is_lasting and before.blend <= limits.most_blend

    def _has_slowed(self) -> bool:
        past = list(self._past)
        earlier = past[-3 * CADENCE : -CADENCE]
        return bool(earlier) and _speed(earlier) > self._limits.slowed * _speed(past[-NEAR:])

    def _is_wide(self, before: _Motion) -> bool:
        """Whether a drawing had been moving all along, in the same large part of the picture."""
        limits = self._limits
        return not self._follows_rest and before.moving >= limits.wide_share and before.overlap >= limits.wide_overlap


@dataclass(frozen=True)
class Halts:
    """Marks `freeze`."""

    kinds = ("freeze",)
    limits: HaltLimits = field(default_factory=HaltLimits)

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        judge, pictures = _Judge(self.limits), self.limits.repeats.group(frames)
        waiting: deque[Picture] = deque()
        verdict: Verdict = None
        since = 0.0
        while picture := waiting.popleft() if waiting else next(pictures, None):
            if not picture.continues:
                verdict, since = None, picture.frames[0].record.seconds
                if judge.is_held(picture):
                    goes_on = _gather(picture, waiting, pictures)
                    verdict = judge.judge(picture, [each for each in waiting if not each.continues], goes_on=goes_on)
                judge.remember(picture, verdict)
            if verdict:
                self._mark(picture, verdict, since)
            yield from picture.frames

    def _mark(self, picture: Picture, verdict: Verdict, since: float) -> None:
        limits, length = self.limits, picture.frames[-1].record.end_seconds - since
        for frame in picture.frames:
            seconds = frame.record.end_seconds - since
            if verdict == "freeze":
                frame.faults["freeze"] = seconds / (seconds + limits.half_severe_seconds)
                frame.impairments["freeze"] = min(length / limits.whole_impairment_seconds, 1.0) ** 2
            else:
                frame.mark_slight("freeze", limits.slight_severity)


def _gather(hold: Picture, waiting: deque[Picture], pictures: Iterator[Picture]) -> bool:
    """Join a hold's later parts to it, and have the pictures after it wait. Return whether it goes on yet."""
    while True:
        while waiting and waiting[0].continues:
            part = waiting.popleft()
            hold.frames += part.frames
            hold.repeats += part.repeats
        if sum(len(picture.frames) for picture in (hold, *waiting)) > MOST_WAITING:
            return not waiting
        if sum(not picture.continues for picture in waiting) > NEAR or not (following := next(pictures, None)):
            return False
        waiting.append(following)
