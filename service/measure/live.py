"""Measuring a live video, whose records must come as soon as they are whole."""

from collections import deque
from collections.abc import Generator, Iterator, Sequence
from itertools import islice

from framegauge.measure.observer import FrameObserver
from framegauge.measure.wanted import Wanted
from framegauge.measure.whole import HEADER_LAG_FRAMES, WholeVideo, measure_whole
from framegauge.media.bitstream.packets import REORDER_DEPTH
from framegauge.records.frames import FrameRecord
from framegauge.records.stream import Record
from framegauge.request import Request

MIN_TRACED_PACKETS = 6
"""A frame's packet may come two places late in the order of decoding, and the two after that may show it to be a splice
and not a loss. The last packet that is traced may still lack fields."""


def measure_live(
    request: Request, wanted: Wanted, observers: Sequence[FrameObserver] = ()
) -> Generator[Record, None, None]:
    """Yield the records that `measure_whole` would, each about a second of video sooner."""
    return measure_whole(request, wanted, observers, _LiveVideo)


class _LiveVideo(WholeVideo):
    """A frame waits until FFmpeg has traced its packet, and not for as long as that could take."""

    def complete(self, measured: Iterator[FrameRecord]) -> Iterator[Record]:
        waiting: deque[FrameRecord] = deque()
        request, timeline = self._video.request, self._video.input.timeline
        for record in measured:
            waiting.append(record)
            if timeline and not request.no_audio:
                timeline.read_other_audio((request.start or 0) + record.seconds)
            # A frame needs the next one for its end.
            while len(waiting) > 1 and (len(waiting) > HEADER_LAG_FRAMES or self._has_traced(waiting)):
                yield from self._complete_frame(waiting.popleft(), waiting[0])
        yield from super().complete(iter(waiting))

    def _has_traced(self, waiting: Sequence[FrameRecord]) -> bool:
        """Whether the first of these frames would get the same packet if it waited on."""
        if not self._traces_headers:
            return True
        log, is_intra = self._reader.log, waiting[0].picture_type == "I"
        with log.changed:
            count = len(log.packets)
            shown = (packet for packet in islice(log.packets, max(count - 1, 0)) if (packet.pts or 0) >= 0)
            traced = [packet.intra for packet in islice(shown, REORDER_DEPTH)]
        is_ahead = count >= len(waiting) and len(traced) + 1 >= MIN_TRACED_PACKETS
        # Frames before an excerpt take their packets first.
        return is_ahead and is_intra in traced and not self._skipped_types
