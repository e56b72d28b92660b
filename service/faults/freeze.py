"""Freezes and stutter: pictures that are held for longer than the video's own cadence holds them.

Neri measures jerkiness by how long frames are held and how much motion the hold hid. The same two things tell a
freeze from a still scene, from animation on twos and from a carried frame rate.
"""

import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

from framegauge.faults.moments import Moment
from framegauge.faults.pictures import CUT_LIKENESS, CUT_RATIO, Picture, group_pictures

PAST, FUTURE = 12, 4
"""The pictures on either side that show the cadence."""
MOST_WAITING = 400
"""Frames. A longer hold is judged without its end."""
MOVING = 0.6
"""The least motion, in grey levels, of video that can be seen to freeze."""
SLOWEST_CADENCE = 0.26
"""Seconds. Pictures that usually last longer are slides."""
LOUDEST_HOLD = 0.8
"""The most motion that a frozen picture usually shows after a later encode."""
QUIET, DEAD = 0.27, 0.12
"""The same as a share of the motion before it: where a jump follows, and where none does."""
LONGER = 1.7
"""A picture that lasts this many times the usual has stood in for another."""
FADE_SHARE = 0.45
BRIEF_SECONDS, LONG_SECONDS = 0.07, 0.45
JUMP = 1.4
"""How many times the usual motion a jump is."""
REFRESH_MOTION = 1.0
"""About what an I-frame adds to the motion, by coding the picture anew."""
NEW_RATIO, NEW_LIKENESS = 4.0, 0.9
"""Short of a cut, a sudden change shows a new picture if it is this many times the usual, or no more like the last."""
POINTER_SHARE = 0.005
"""What moves less of the picture than this may be a pointer, which stops dead by design."""
DRAWN = 0.15
"""`cadence.drawn` above this means a screen or a drawing, whose motion may stop dead by design."""
ALL_MOVING = 0.55
"""On a screen, less than this share of the picture moves at once."""
TRANSITION_SECONDS = 1.1
"""Motion between two stills that is shorter than this may be a transition between slides."""
HALF_SEVERE_SECONDS = 0.5
WHOLE_HARM_SECONDS = 0.5
"""A shorter freeze is more of a hitch than a halt, and each of its frames counts for less."""
DROP_MOTION, DROP_JUMP = 2.0, 1.25
"""The least motion in which a dropped frame is seen, and the least jump that it leaves."""
DROPS_REMEMBERED = 6


@dataclass(frozen=True, slots=True)
class _Past:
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

    @classmethod
    def around(cls, before: float, later: Sequence[Picture]) -> Self:
        # An encoder may spread the jump over two frames.
        jump = max((other.motion for other in later[:2]), default=0.0)
        return cls(before, jump, statistics.median(other.motion for other in later[1:]) if later[1:] else before)

    @property
    def jumps(self) -> bool:
        """Whether the jump stands out, if only a little from the faster side."""
        return self.jump > max(JUMP * min(self.before, self.after), 1.1 * max(self.before, self.after))

    @property
    def leaps(self) -> bool:
        """Whether it stands well out from both sides."""
        return self.jump > JUMP * max(self.before, self.after)

    @property
    def keeps_pace(self) -> bool:
        return self.before / JUMP < self.after < JUMP * self.before


class _Judge:
    """Remembers the cadence, and decides on each picture in turn."""

    def __init__(self) -> None:
        self._past: deque[_Past] = deque(maxlen=PAST)
        self._moving_seconds = TRANSITION_SECONDS
        self._frozen_since: float | None = None
        self._jumps: deque[float] = deque(maxlen=DROPS_REMEMBERED)

    def is_held(self, picture: Picture) -> bool:
        """Whether the picture outlasts those before it. Only then does its verdict depend on those after it."""
        if picture.continues or len(self._past) < 3:
            return False
        return picture.seconds > LONGER * min(past.seconds for past in self._past)

    def judge(self, picture: Picture, following: Iterable[Picture]) -> None:
        first = picture.moments[0]
        if not picture.continues:
            held = self.is_held(picture)
            if first["cadence.likeness"] < CUT_LIKENESS and self._frozen_since is None and self._is_spike(picture):
                self._past.clear()
                held = False
            later = [other for other in following if not other.continues][:FUTURE]
            is_freeze = held and self._is_freeze(picture, later)
            self._frozen_since = first.record.seconds if is_freeze else None
            if held and not is_freeze and later:
                self._mark_drop(picture, later)
            if not is_freeze:
                self._remember(picture)
        if self._frozen_since is not None:
            length = picture.moments[-1].record.end_seconds - self._frozen_since
            for moment in picture.moments:
                seconds = moment.record.end_seconds - self._frozen_since
                moment.faults["freeze"] = seconds / (seconds + HALF_SEVERE_SECONDS)
                moment.harms["freeze"] = min(length / WHOLE_HARM_SECONDS, 1.0) ** 2

    def _remember(self, picture: Picture) -> None:
        first = picture.moments[0]
        opens_still = not first.record.index and len(picture.stirs) > 2
        if opens_still or (picture.seconds > SLOWEST_CADENCE and picture.stirs):
            self._past.clear()
            self._moving_seconds = 0.0
        elif first.record.index:
            self._past.append(_Past(picture.seconds, picture.motion, first["cadence.level"], first["cadence.shift"]))
            self._moving_seconds += picture.seconds

    def _is_spike(self, picture: Picture) -> bool:
        return len(self._past) >= 2 and picture.motion > CUT_RATIO * self._motion_before(picture)

    def _motion_before(self, picture: Picture) -> float:
        return statistics.median([self._past[-2].motion, self._past[-1].motion, picture.motion])

    def _is_new(self, picture: Picture) -> bool:
        """Whether the picture came at a stroke, as a slide does, so that the motion before it was not its own."""
        if self._frozen_since is not None or not self._is_spike(picture):
            return False
        is_unlike = picture.moments[0]["cadence.likeness"] < NEW_LIKENESS
        return is_unlike or picture.motion > NEW_RATIO * self._motion_before(picture)

    def _usual_seconds(self, picture: Picture, later: Sequence[Picture]) -> float:
        """How long the cadence holds a picture. Around a short hold, the cadence may be about to change."""
        usual = sorted(past.seconds for past in self._past)[len(self._past) * 5 // 6]
        if picture.seconds < LONG_SECONDS and later:
            return max(usual, statistics.median(other.seconds for other in later))
        return usual

    def _is_steady(self, picture: Picture) -> bool:
        """Whether nearly every frame has been a new picture."""
        held = sum(past.seconds >= 1.5 * picture.moments[0].seconds for past in self._past)
        return len(self._past) >= PAST * 2 // 3 and held <= 1

    def _is_freeze(self, picture: Picture, later: Sequence[Picture]) -> bool:
        first, seconds, usual = picture.moments[0], picture.seconds, self._usual_seconds(picture, later)
        step = min(first.seconds, *(past.seconds for past in self._past))
        # Twice the usual and two frames more, less a margin for timestamps that were rounded.
        if usual > SLOWEST_CADENCE or seconds < max(2 * usual, usual + 2 * step) - 0.3 * step:
            return False
        motion = _Motion.around(self._motion_before(picture), later)
        if motion.before < MOVING or self._is_new(picture) or first["cadence.detail"] < 0.1 or "black" in first.faults:
            return False
        if not picture.stirs:
            return self._lacks_frames(picture, later, motion, usual)
        quiet = statistics.median(picture.stirs)
        # At a high frame rate three frames are no longer than a carried picture, so they must be dead still.
        share = DEAD if seconds < BRIEF_SECONDS else QUIET
        if quiet > min(share * motion.before, max(LOUDEST_HOLD, 0.05 * motion.before)):
            return False
        if first["cadence.drawn"] > DRAWN and first["cadence.moving"] < ALL_MOVING:
            resumes = len(later) == FUTURE and max(other.seconds for other in later[:-1]) < 1.5 * usual
            goes_on = seconds >= LONG_SECONDS or motion.keeps_pace
            return self._is_steady(picture) and resumes and goes_on and motion.leaps
        if motion.jumps and motion.after > MOVING / 2:
            return self._is_steady(picture) or seconds > 3 * usual or motion.leaps
        return quiet < min(DEAD * motion.before, LOUDEST_HOLD) and self._stalls(picture, motion)

    def _lacks_frames(self, picture: Picture, later: Sequence[Picture], motion: _Motion, usual: float) -> bool:
        """Whether one frame that lasts long is a freeze, rather than a frame rate that varies or a clock that jumps."""
        if later and later[0].moments[0].record.picture_type == "I":
            motion = replace(motion, jump=motion.jump - REFRESH_MOTION)
        if not motion.jumps:
            return False
        if picture.seconds >= LONG_SECONDS:
            return picture.seconds > 2.9 * usual
        lengths = [past.seconds for past in self._past] + [other.seconds for other in later]
        return len(lengths) == PAST + FUTURE and max(lengths) < 1.5 * min(lengths) and picture.seconds > 3.5 * usual

    def _stalls(self, picture: Picture, motion: _Motion) -> bool:
        """Without a jump, only a dead stop in motion that had been going on is a freeze."""
        has_moved = len(self._past) >= PAST // 2 and self._moving_seconds >= TRANSITION_SECONDS
        if not has_moved or self._frozen_since is not None or picture.moments[0]["cadence.moving"] < POINTER_SHARE:
            return False
        resumes = self._is_steady(picture) and (motion.keeps_pace or motion.jump > motion.before)
        goes_on = picture.seconds >= LONG_SECONDS or resumes
        return goes_on and picture.motion > motion.before / 3 and not self._fades()

    def _fades(self) -> bool:
        """Whether what moved was mostly the brightness of the whole picture."""
        recent = list(self._past)[-4:]
        return abs(recent[-1].level - recent[0].level) > FADE_SHARE * sum(past.shift for past in recent[1:])

    def _mark_drop(self, picture: Picture, later: Sequence[Picture]) -> None:
        """A short hold is stutter if motion was skipped. A carried frame rate repeats frames too, but skips nothing."""
        before, usual = self._motion_before(picture), statistics.median(past.seconds for past in self._past)
        is_clean = not picture.stirs or max(picture.stirs) < DEAD * before
        if before < DROP_MOTION or not is_clean or not LONGER * usual < picture.seconds < SLOWEST_CADENCE:
            return
        around = max(before, later[1].motion if later[1:] else 0)
        self._jumps.append(math.log(min(later[0].motion / around, 2) + 0.01))
        # One jump may be chance. Those of the last few holds must agree.
        if len(self._jumps) > 2 and min(self._jumps[-1], statistics.fmean(self._jumps)) > math.log(DROP_JUMP):
            for moment in picture.moments:
                moment.harms["stutter"] = 1 - usual / picture.seconds


def find_freezes(moments: Iterable[Moment]) -> Iterator[Moment]:
    """Mark `freeze`, and the harm of stutter."""
    judge, frames = _Judge(), 0
    waiting: deque[Picture] = deque()

    def release() -> list[Moment]:
        picture = waiting.popleft()
        judge.judge(picture, waiting)
        return picture.moments

    for picture in group_pictures(moments):
        waiting.append(picture)
        frames += len(picture.moments)
        while waiting and (
            not judge.is_held(waiting[0]) or sum(not p.continues for p in waiting) > FUTURE or frames > MOST_WAITING
        ):
            released = release()
            frames -= len(released)
            yield from released
    while waiting:
        yield from release()
