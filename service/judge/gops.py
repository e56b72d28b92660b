"""Where GOPs begin."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from framegauge.models import i_frames
from framegauge.models.method import Arrays, Floats
from framegauge.models.store import load_weights
from framegauge.records.frames import FrameRecord

CONTEXT = 12
"""Frames on each side that a decision may look at."""


@dataclass(frozen=True, kw_only=True)
class GopRules:
    """Finds the GOPs of a video. The defaults are those of release 1.0.0, and never change."""

    intra_run: int = 8
    """This many I-frames in a row mean that frame types say nothing: the video is raw or intra-only."""
    window_seconds: float = 4.0
    long_window_seconds: float = 10.0
    long_window_frames: int = 300
    """After an I-frame, the next is waited for until both have passed. Encoders' defaults reach 250 frames."""
    most_frames: int = 1200
    features: tuple[str, ...] = i_frames.FEATURES
    weights_name: str = i_frames.WEIGHTS_NAME
    """Of the detector that finds I-frames from pixels."""
    least_odds: float = 0.0
    """The logarithm of the odds at which that is believed."""

    def mark(self, records: Iterable[FrameRecord]) -> Iterator[FrameRecord]:
        """Pass the records on, CONTEXT frames late, with `boundary` set on those that begin a GOP."""
        first: FrameRecord | None = None
        for around, place in _with_context(records):
            record = around[place]
            if first is None:
                typed = record.picture_type == "I" and not self._is_intra_only(around, place)
                record.boundary = "bitstream" if typed else "window"
            else:
                overdue = "window" if self._is_overdue(first, record) else None
                record.boundary = self._find_i_frame(around, place) or overdue
            if record.boundary:
                first = record
            yield record

    def is_refreshed(self, arrays: Arrays, values: Floats, place: int) -> bool:
        """Whether the pixels say that the frame at `place` of frames x FEATURES was once an I-frame."""
        row = i_frames.neighbourhood_row(values, place)
        return row is not None and bool(i_frames.i_frame_odds(arrays, row) > self.least_odds)

    def _find_i_frame(self, around: Sequence[FrameRecord], place: int) -> str | None:
        if around[place].picture_type != "I":
            return None
        if not self._is_intra_only(around, place):
            return "bitstream"
        values = np.array([[record.values.get(name, np.nan) for name in self.features] for record in around])
        return "pixels" if self.is_refreshed(load_weights(self.weights_name), values, place) else None

    def _is_intra_only(self, around: Sequence[FrameRecord], place: int) -> bool:
        types = "".join("I" if record.picture_type == "I" else " " for record in around)
        run = len(types[:place].rpartition(" ")[2]) + len(types[place:].partition(" ")[0])
        return run >= min(self.intra_run, len(around))

    def _is_overdue(self, first: FrameRecord, record: FrameRecord) -> bool:
        frames, seconds = record.index - first.index, record.seconds - first.seconds + 1e-6
        if frames >= self.most_frames or record.coded_size != first.coded_size:
            return True
        if first.boundary == "window":
            return seconds >= self.window_seconds
        return frames >= self.long_window_frames and seconds >= self.long_window_seconds


def _with_context(records: Iterable[FrameRecord]) -> Iterator[tuple[Sequence[FrameRecord], int]]:
    around: deque[FrameRecord] = deque(maxlen=2 * CONTEXT + 1)
    for record in records:
        around.append(record)
        if len(around) > CONTEXT:
            yield around, len(around) - CONTEXT - 1
    for place in range(max(len(around) - CONTEXT, 0), len(around)):
        yield around, place


def finished_gops(records: Iterable[FrameRecord]) -> Iterator[Sequence[FrameRecord]]:
    """Yield, as each record arrives, the GOP that it ends or else nothing but an empty one; and last the open GOP.

    The empty ones let a caller hand on events without waiting for the end of a long GOP.
    """
    gop: list[FrameRecord] = []
    for record in records:
        finished, gop = (gop, []) if record.boundary else ([], gop)
        gop.append(record)
        yield finished
    yield gop
