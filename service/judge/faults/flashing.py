"""Flashing: blocks whose level steps to and fro, and detail that pulses with the I-frames. Both come in beats."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from framegauge.judge.faults.frames import MarkedFrame, Record

MOST_WAITING = 300
"""Frames. A train whose next beat takes longer is given up, which bounds the memory."""
DETAIL_FLOOR = 0.5
"""Grey levels added to a frame's detail before its logarithm is taken."""


@dataclass(frozen=True)
class Rhythm:
    """What makes a train of beats."""

    beats: int
    longest_gap_seconds: float
    shortest_period: int | None = None
    """In frames. If set, the beats must also come at regular intervals, give or take a frame."""

    def fits(self, beats: deque[Record]) -> bool:
        """Whether the latest beats are a train."""
        if len(beats) < self.beats:
            return False
        gaps = [later.index - earlier.index for earlier, later in pairwise(beats)]
        return self.shortest_period is None or self.shortest_period <= max(gaps) <= min(gaps) + 1


@dataclass(frozen=True, kw_only=True)
class Flashing:
    """Marks `flashing`, with the impairment `flashing` or `pulsing`."""

    kinds = ("flashing",)
    flashing_share: float = 0.035
    """The share of the picture that must flash at once."""
    least_of_moving: float = 0.0
    """The same, of the part that changes at all. A shaking camera makes a few cells step to and fro."""
    strobe_share: float = math.inf
    """Where more of the picture flashes, it may be a strobe, and the event is slight."""
    most_drawn: float = math.inf
    """Above this `cadence.drawn`, what flashes is a blinking sign."""
    flashes: Rhythm = Rhythm(beats=4, longest_gap_seconds=0.65)
    pulse: float = 0.18
    """The natural logarithm of the factor by which detail must change from one frame to the next."""
    ebb_share: float = 0.5
    """The part of a pulse's rise that must have been lost since the last pulse."""
    same_picture: float = 0.9
    """The correlation below which a change of detail is put down to a cut."""
    pulses: Rhythm = Rhythm(beats=3, longest_gap_seconds=2.2, shortest_period=4)
    pulses_are_slight: bool = False
    """A pulse comes from starved frames, whose score shows it already."""

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        frames = _find_trains(frames, "flashing", self._flash_strength, self.flashes, self._is_strobe)
        return _find_trains(frames, "pulsing", _Pulses(self).strength, self.pulses, lambda _: self.pulses_are_slight)

    def _is_strobe(self, frame: MarkedFrame) -> bool:
        return frame["cadence.flicker"] > self.strobe_share

    def _flash_strength(self, frame: MarkedFrame) -> float:
        share = frame["cadence.flicker"]
        least = max(self.flashing_share, self.least_of_moving * frame["cadence.moving"])
        return math.sqrt(share) if share >= least and frame["cadence.drawn"] <= self.most_drawn else 0.0


class _Pulses:
    """Follows a video's detail. A pulse is detail that comes back at a stroke, about as far as it had ebbed."""

    def __init__(self, limits: Flashing) -> None:
        self._limits = limits
        self._detail = self._restored = math.inf

    def strength(self, frame: MarkedFrame) -> float:
        """The logarithm of the next frame's gain in detail if it is a pulse, or else 0."""
        before, self._detail = self._detail, math.log(frame["cadence.detail"] + DETAIL_FLOOR)
        rise = self._detail - before
        if rise < self._limits.pulse or frame["cadence.likeness"] < self._limits.same_picture:
            return 0.0
        # A fade, or a page that fills up, also gains detail in steps, but never loses it in between.
        ebbed, self._restored = self._restored - before, self._detail
        return rise if ebbed > rise * self._limits.ebb_share else 0.0


def _find_trains(
    frames: Iterable[MarkedFrame],
    impairment: str,
    strength_of: Callable[[MarkedFrame], float],
    rhythm: Rhythm,
    is_slight: Callable[[MarkedFrame], bool],
) -> Iterator[MarkedFrame]:
    """Mark the frames from the first beat of a train to its last. A beat is a frame whose strength is above 0."""
    waiting: list[MarkedFrame] = []
    beats: deque[Record] = deque(maxlen=rhythm.beats)
    for frame in frames:
        is_late = beats and frame.record.seconds - beats[-1].seconds > rhythm.longest_gap_seconds
        if is_late or len(waiting) >= MOST_WAITING:
            beats.clear()
        waiting.append(frame)
        if (strength := min(strength_of(frame), 1.0)) > 0:
            beats.append(frame.record)
            if rhythm.fits(beats):
                for hit in waiting:
                    if hit.record.index >= beats[0].index:
                        if is_slight(frame) and "flashing" not in hit.faults:
                            hit.mark_slight("flashing", strength)
                        hit.faults["flashing"] = max(hit.faults.get("flashing", 0), strength)
                        hit.impairments["pulsing" if is_slight(frame) else impairment] = strength
                yield from waiting
                waiting.clear()
        while waiting and (not beats or waiting[0].record.index < beats[0].index):
            yield waiting.pop(0)
    yield from waiting
