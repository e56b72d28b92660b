"""Black frames. Black is often meant, so only a picture that drops out at once costs anything."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from framegauge.filters.levels import BLACK
from framegauge.judge.faults.frames import MarkedFrame

MOST_WAITING = 250
"""Frames. So much black is an event at any frame rate, which bounds the memory."""


@dataclass(frozen=True, kw_only=True)
class Black:
    """Marks `black`: a dropout, a leader, and long black after a fade."""

    kinds = ("black",)
    lit_share: float = 0.002
    """A frame is black if no more than this share of it is lit."""
    darkest_picture: float = 8.0
    """Grey levels of mean luma. A picture that was brighter than black by less than this didn't drop out."""
    fade_ratio: float = 0.8
    """In a fade, the last picture is at most this bright, against the one before it."""
    dropout_ratio: float = 3.0
    """In a dropout, the last picture is more than this many times as bright as the first black frame."""
    dropout_frames: int = 2
    leader_seconds: float = 0.5
    faded_seconds: float = 2.0
    """How long each of the three must last to be an event."""
    meant_severity: float = 0.1
    dropout_severity: float = 0.4
    severity_per_second: float = 0.5
    """A dropout's severity starts at the first, and grows by the second."""

    def is_black(self, frame: MarkedFrame) -> bool:
        """Whether nothing can be seen in the frame."""
        return frame["cadence.lit"] <= self.lit_share and frame["cadence.level"] < BLACK + self.darkest_picture

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        levels = (0.0, 0.0)
        start, is_event, dropout = None, False, False
        waiting: list[MarkedFrame] = []
        for frame in frames:
            if not self.is_black(frame):
                levels = (levels[1], frame["cadence.level"] - BLACK)
                start, is_event = None, False
                yield from (*waiting, frame)
                waiting.clear()
                continue
            if start is None:
                start, dropout = frame.record.seconds, self._drops_out(*levels, frame["cadence.level"] - BLACK)
            waiting.append(frame)
            seconds = frame.record.end_seconds - start
            is_event |= seconds >= (self.faded_seconds if start else self.leader_seconds) - 1e-6
            is_event |= len(waiting) >= (self.dropout_frames if dropout else MOST_WAITING)
            if is_event:
                severity = min(self.dropout_severity + seconds * self.severity_per_second, 1.0)
                for black in waiting:
                    black.faults["black"] = severity if dropout else self.meant_severity
                    if dropout:
                        black.impairments["black"] = 1.0
                yield from waiting
                waiting.clear()
        yield from waiting

    def _drops_out(self, earlier: float, last: float, first_black: float) -> bool:
        """Whether black came at once, by how far above black the last two pictures and the first black frame were."""
        was_lit = last >= self.darkest_picture and last > self.fade_ratio * earlier
        return was_lit and first_black < last / self.dropout_ratio
