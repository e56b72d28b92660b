"""Black frames, as the models of 1.0.0 find them. Only a picture that drops out at once costs anything."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from framegauge.filters.levels import BLACK
from framegauge.judge.faults.empty_frames import BlackTest
from framegauge.judge.faults.frames import MarkedFrame
from framegauge.judge.faults.severities import DropoutSeverity
from framegauge.records.time import EPSILON_SECONDS

MAX_WAITING_FRAMES = 250
"""This many black frames are an event at any frame rate, which bounds the memory."""


@dataclass(frozen=True, kw_only=True)
class Black:
    """Marks `black`: a dropout, a leader, and long black after a fade. Brightness is the mean luma above black."""

    kinds = ("black",)
    black: BlackTest
    min_brightness_grey_levels: float
    """A picture that was darker than this didn't drop out."""
    max_fade_ratio: float
    """In a fade, the last picture has at most this share of the brightness of the one before it."""
    min_dropout_ratio: float
    """In a dropout, the last picture is more than this many times as bright as the first black frame."""
    min_dropout_frames: int
    """A dropout is an event from this length on."""
    min_leader_seconds: float
    """Black at the start is an event from this length on."""
    min_faded_seconds: float
    """Black after a fade is an event from this length on."""
    meant_severity: float
    """The severity of a leader, and of black after a fade."""
    severity: DropoutSeverity

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        earlier_brightness = last_brightness = 0.0
        start_seconds, is_event, is_dropout = None, False, False
        waiting: list[MarkedFrame] = []
        for frame in frames:
            brightness = frame[self.black.names.level] - BLACK
            if not self.black.is_black(frame):
                earlier_brightness, last_brightness = last_brightness, brightness
                start_seconds, is_event = None, False
                yield from (*waiting, frame)
                waiting.clear()
                continue
            if start_seconds is None:
                start_seconds = frame.record.seconds
                is_dropout = self._drops_out(earlier_brightness, last_brightness, brightness)
            waiting.append(frame)
            seconds = frame.record.end_seconds - start_seconds
            min_seconds = self.min_faded_seconds if start_seconds else self.min_leader_seconds
            min_frames = self.min_dropout_frames if is_dropout else MAX_WAITING_FRAMES
            is_event = is_event or seconds >= min_seconds - EPSILON_SECONDS or len(waiting) >= min_frames
            if is_event:
                for each in waiting:
                    each.faults["black"] = self.severity.after(seconds) if is_dropout else self.meant_severity
                    if is_dropout:
                        each.impairments["black"] = 1.0
                yield from waiting
                waiting.clear()
        yield from waiting

    def _drops_out(self, earlier: float, last: float, first_black: float) -> bool:
        """Whether black came at once, by the brightness of the last two pictures and of the first black frame."""
        was_lit = last >= self.min_brightness_grey_levels and last > self.max_fade_ratio * earlier
        return was_lit and first_black < last / self.min_dropout_ratio
