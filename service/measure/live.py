"""Measuring a live video, whose records must come as soon as they are whole."""

import contextlib
from collections import deque
from collections.abc import Generator, Iterator, Sequence

from framegauge.measure.loop import measure_ranges
from framegauge.measure.observer import FrameObserver
from framegauge.measure.video import OpenVideo
from framegauge.measure.wanted import Wanted
from framegauge.measure.whole import HEADER_LAG_FRAMES, WholeVideo
from framegauge.records.frames import FrameRecord
from framegauge.records.stream import Record
from framegauge.request import Request

MIN_LAG_FRAMES = 2
"""A frame needs the next one for its end."""


def measure_live(
    request: Request, wanted: Wanted, observers: Sequence[FrameObserver] = ()
) -> Generator[Record, None, None]:
    """Yield the records that `measure_whole` would, each about a second of video sooner."""
    with contextlib.ExitStack() as cleanup:
        video = OpenVideo(request, wanted, observers, cleanup)
        ranges = _LiveVideo(video)
        video.announce()
        yield from measure_ranges(video, ranges)


class _LiveVideo(WholeVideo):
    """A frame waits until FFmpeg has traced its packet, and not for as long as that could take."""

    def complete(self, measured: Iterator[FrameRecord]) -> Iterator[Record]:
        waiting: deque[FrameRecord] = deque()
        for record in measured:
            waiting.append(record)
            while len(waiting) > MIN_LAG_FRAMES and (
                len(waiting) > HEADER_LAG_FRAMES or self._has_traced(len(waiting))
            ):
                yield from self._complete_frame(waiting.popleft(), waiting[0])
        yield from super().complete(iter(waiting))

    def _has_traced(self, frame_count: int) -> bool:
        return not self._traces_headers or len(self._reader.log.packets) >= frame_count
