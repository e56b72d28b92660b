"""Where GOPs begin: at an I-frame of the bitstream, at one that the pixels show, or after a window of time."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from framegauge.models import i_frames
from framegauge.models.method import Arrays, Floats
from framegauge.models.store import load_weights
from framegauge.records.frames import FrameRecord
from framegauge.records.time import EPSILON_SECONDS


@dataclass(frozen=True, kw_only=True)
class GopRules:
    """Finds the GOPs of a video."""

    context_frames: int
    """A decision looks at this many frames on each side."""
    min_intra_only_frames: int
    """This many I-frames in a row mean that frame types say nothing: the video is raw or intra-only."""
    window_seconds: float
    """Where no I-frame is found, a new GOP begins after this time."""
    i_frame_wait_seconds: float
    """After an I-frame, the next is waited for until this time and `i_frame_wait_frames` have both passed."""
    i_frame_wait_frames: int
    """The frames for which the next I-frame is waited for. Encoders' defaults reach 250."""
    max_frames: int
    """No GOP has more frames."""
    features: tuple[str, ...]
    """What the network that finds I-frames from pixels reads, in its order."""
    weights_name: str
    """The name of that network's weights."""
    min_log_odds: float
    """The network is believed where the logarithm of its odds for an I-frame is above this."""

    def mark(self, records: Iterable[FrameRecord]) -> Iterator[FrameRecord]:
        """Pass the records on, `context_frames` late, with `boundary` set on those that begin a GOP."""
        gop_start: FrameRecord | None = None
        for around, place in _with_context(records, self.context_frames, self._is_decided):
            record = around[place]
            if gop_start is None:
                is_coded_i_frame = record.picture_type == "I" and not self._is_intra_only(around, place)
                record.boundary = "bitstream" if is_coded_i_frame else "window"
            else:
                record.boundary = self._i_frame_boundary(around, place)
                follows_gap = record.seconds > around[place - 1].end_seconds + EPSILON_SECONDS
                if not record.boundary and (follows_gap or self._is_overdue(gop_start, record)):
                    record.boundary = "window"
            if record.boundary:
                gop_start = record
            yield record

    def is_refreshed(self, arrays: Arrays, values: Floats, place: int) -> bool:
        """Whether the pixels say that the frame at `place` was once an I-frame. `values` is (frames, features)."""
        row = i_frames.neighbourhood_row(values, place)
        return row is not None and bool(i_frames.i_frame_odds(arrays, row) > self.min_log_odds)

    def _is_decided(self, around: Sequence[FrameRecord], place: int) -> bool:
        """Whether the frame at `place` may be passed on."""
        return len(around) - place > self.context_frames

    def _i_frame_boundary(self, around: Sequence[FrameRecord], place: int) -> str | None:
        """What shows that the frame is an I-frame, if anything does."""
        if around[place].picture_type != "I":
            return None
        if not self._is_intra_only(around, place):
            return "bitstream"
        # The first frame has none of these features, nor has any frame if the model decodes nothing.
        values = np.array([[record.values.get(name, np.nan) for name in self.features] for record in around])
        return "pixels" if self.is_refreshed(load_weights(self.weights_name), values, place) else None

    def _is_intra_only(self, around: Sequence[FrameRecord], place: int) -> bool:
        """Whether the I-frame at `place` lies in a long run of them, or in a short video of nothing else."""
        first = last = place
        while first > 0 and around[first - 1].picture_type == "I":
            first -= 1
        while last + 1 < len(around) and around[last + 1].picture_type == "I":
            last += 1
        return last - first + 1 >= min(self.min_intra_only_frames, len(around))

    def _is_overdue(self, gop_start: FrameRecord, record: FrameRecord) -> bool:
        """Whether a new GOP begins at `record` though it is no I-frame."""
        frames, seconds = record.index - gop_start.index, record.seconds - gop_start.seconds + EPSILON_SECONDS
        if frames >= self.max_frames or record.coded_size != gop_start.coded_size:
            return True
        if gop_start.boundary == "window":
            return seconds >= self.window_seconds
        return frames >= self.i_frame_wait_frames and seconds >= self.i_frame_wait_seconds


class PromptGops(GopRules):
    """Finds the same GOPs, and waits for a frame's context only where that has a say: in a run of I-frames."""

    def _is_decided(self, around: Sequence[FrameRecord], place: int) -> bool:
        if around[place].picture_type != "I" or super()._is_decided(around, place):
            return True
        return around[-1].picture_type != "I" and not self._is_intra_only(around, place)


def _with_context(
    records: Iterable[FrameRecord], count: int, is_decided: Callable[[Sequence[FrameRecord], int], bool]
) -> Iterator[tuple[Sequence[FrameRecord], int]]:
    """Yield, for each record, the records from `count` before it to at most `count` after it, and its place there."""
    around: deque[FrameRecord] = deque(maxlen=2 * count + 1)
    waiting = 0
    for record in records:
        around.append(record)
        waiting += 1
        while waiting and is_decided(around, len(around) - waiting):
            yield around, len(around) - waiting
            waiting -= 1
    for place in range(len(around) - waiting, len(around)):
        yield around, place


def finished_gops(records: Iterable[FrameRecord]) -> Iterator[Sequence[FrameRecord]]:
    """Yield once for each record: the GOP before it if it begins a new one, or else an empty list. Then the last GOP.

    The empty lists let a caller hand on events without waiting for the end of a long GOP.
    """
    gop: list[FrameRecord] = []
    for record in records:
        finished: list[FrameRecord] = []
        if record.boundary:
            finished, gop = gop, []
        gop.append(record)
        yield finished
    yield gop
