"""Flashing: blocks whose level steps to and fro, and detail that pulses with the I-frames.

A frame with a flash or a pulse is a beat. One beat is no fault: it takes a train of them.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from framegauge.judge.faults.feature_names import FeatureNames
from framegauge.judge.faults.frames import MarkedFrame
from framegauge.records.frames import FrameRecord

MAX_WAITING_FRAMES = 300
"""A train whose next beat takes longer is given up, which bounds the memory."""


@dataclass(frozen=True, kw_only=True)
class Rhythm:
    """What makes a train of beats."""

    min_beats: int
    """A train has this many beats at least."""
    max_gap_seconds: float
    """The longest time from one beat of a train to the next."""
    min_period_frames: int
    """The longest of the intervals between the beats is at least this."""
    max_jitter_frames: float
    """The intervals between the beats differ by no more than this."""

    def is_train(self, beats: Sequence[FrameRecord]) -> bool:
        """Whether the latest beats are a train."""
        if len(beats) < self.min_beats:
            return False
        intervals = [later.index - earlier.index for earlier, later in pairwise(beats)]
        return self.min_period_frames <= max(intervals) <= min(intervals) + self.max_jitter_frames


@dataclass(frozen=True, kw_only=True)
class Flashing:
    """Marks `flashing`, with the impairment `flashing` or `pulsing`. A slight event has the second."""

    kinds = ("flashing",)
    names: FeatureNames

    min_flashing_share: float
    """This share of the picture must flash at once."""
    min_flashing_share_of_moving: float
    """This share of all that changes must flash. A shaking camera makes a few cells step to and fro."""
    strobe_share: float
    """Where more than this share of the picture flashes, it may be a strobe, and the event is slight."""
    max_hard_edge_share: float
    """In a picture with a greater share of hard gradients, what flashes is a blinking sign."""
    flashes: Rhythm

    min_pulse_log_ratio: float
    """The natural logarithm of the factor by which detail must rise from one frame to the next."""
    detail_floor_grey_levels: float
    """This is added to a frame's detail before its logarithm is taken, so that a flat picture has no pulses."""
    min_ebb_share: float
    """This share of a pulse's rise must have been lost since the last pulse."""
    min_pulse_likeness: float
    """Below this correlation with the frame before, a rise of detail is put down to a cut."""
    pulses: Rhythm
    pulses_are_slight: bool
    """Whether pulses cost nothing. They come from starved frames, whose score shows that already."""

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        frames = _mark_trains(frames, "flashing", self._flash_strength, self.flashes, self._is_strobe)
        return _mark_trains(frames, "pulsing", _Pulses(self).strength, self.pulses, lambda _: self.pulses_are_slight)

    def _is_strobe(self, frame: MarkedFrame) -> bool:
        return frame[self.names.flicker] > self.strobe_share

    def _flash_strength(self, frame: MarkedFrame) -> float:
        share = frame[self.names.flicker]
        min_share = max(self.min_flashing_share, self.min_flashing_share_of_moving * frame[self.names.moving])
        if share >= min_share and frame[self.names.hard_edges] <= self.max_hard_edge_share:
            return math.sqrt(share)
        return 0.0


class _Pulses:
    """Follows a video's detail. A pulse is detail that comes back at a stroke, about as far as it had ebbed."""

    def __init__(self, limits: Flashing) -> None:
        self._limits = limits
        self._log_detail = math.inf
        self._log_detail_after_last_rise = math.inf

    def strength(self, frame: MarkedFrame) -> float:
        """The logarithm of the next frame's gain in detail if it is a pulse, or else 0."""
        limits, before = self._limits, self._log_detail
        self._log_detail = math.log(frame[limits.names.detail] + limits.detail_floor_grey_levels)
        rise = self._log_detail - before
        if rise < limits.min_pulse_log_ratio or frame[limits.names.likeness] < limits.min_pulse_likeness:
            return 0.0
        # A fade, or a page that fills up, also gains detail in steps, but never loses it in between.
        ebb = self._log_detail_after_last_rise - before
        self._log_detail_after_last_rise = self._log_detail
        return rise if ebb > rise * limits.min_ebb_share else 0.0


def _mark_trains(
    frames: Iterable[MarkedFrame],
    impairment: str,
    strength_of: Callable[[MarkedFrame], float],
    rhythm: Rhythm,
    is_slight: Callable[[MarkedFrame], bool],
) -> Iterator[MarkedFrame]:
    """Mark the frames from the first beat of a train to its last. A beat is a frame whose strength is above 0."""
    waiting: list[MarkedFrame] = []
    beats: deque[FrameRecord] = deque(maxlen=rhythm.min_beats)
    for frame in frames:
        is_late = beats and frame.record.seconds - beats[-1].seconds > rhythm.max_gap_seconds
        if is_late or len(waiting) >= MAX_WAITING_FRAMES:
            beats.clear()
        waiting.append(frame)
        strength = min(strength_of(frame), 1.0)
        if strength > 0:
            beats.append(frame.record)
            if rhythm.is_train(beats):
                for each in waiting:
                    if each.record.index >= beats[0].index:
                        _mark(each, impairment, strength, is_slight=is_slight(frame))
                yield from waiting
                waiting.clear()
        while waiting and (not beats or waiting[0].record.index < beats[0].index):
            yield waiting.pop(0)
    yield from waiting


def _mark(frame: MarkedFrame, impairment: str, strength: float, *, is_slight: bool) -> None:
    if is_slight and "flashing" not in frame.faults:
        frame.mark_slight("flashing", strength)
    frame.faults["flashing"] = max(frame.faults.get("flashing", 0), strength)
    frame.impairments["pulsing" if is_slight else impairment] = strength
