"""What an input's container or playlist says of a hole in its timestamps."""

import functools
from collections.abc import Iterable

from framegauge.media.containers.mp4 import skips_fragments
from framegauge.media.containers.transport_breaks import BATCH_BYTES, TransportBreaks
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.timestamps import Jump
from framegauge.media.ladders.timeline import Missing, Span, Timeline
from framegauge.media.sources.input import Input
from framegauge.records.time import Evidence

SPLICE_REACH_SECONDS = 0.5
"""A hole that ends this close to a splice of a playlist is the end of the part before it."""


class HoleEvidence:
    """Make it before the input is decoded, as a pipe's bytes can be looked at only on their way to FFmpeg."""

    def __init__(self, opened: Input, stream: VideoStream) -> None:
        self._opened, self._stream = opened, stream
        self._breaks_of_feed = TransportBreaks()
        if opened.feed and stream.container == "mpegts":
            opened.feed.show_to(self._breaks_of_feed.add)

    def of(self, start_seconds: float, end_seconds: float, jump: Jump | None, *, is_audio: bool) -> Evidence:
        """What is said of a hole between these times of the excerpt. `jump` is that of the packets, if one was seen."""
        container, offset = self._stream.container, self._opened.reading.start or 0
        if timeline := self._opened.timeline:
            return _of_playlist(timeline, Span(start_seconds + offset, end_seconds + offset), is_audio=is_audio)
        if container == "mpegts" and jump and jump.container_ticks is not None:
            found = self._transport_breaks.before(jump.container_ticks)
            return "declared" if found.is_declared else "lost" if found.is_lost else "none"
        if container in ("mpeg", "rtp") and jump and not self._stream.audio_tracks:
            # No counters can be seen. These hold a picture only under sound, as the menu of a DVD does.
            return "lost"
        return "lost" if container.startswith("mov") and self._skips_fragments else "none"

    @functools.cached_property
    def _transport_breaks(self) -> TransportBreaks:
        """A file is read for them only once it has shown a hole."""
        if self._opened.feed:
            return self._breaks_of_feed
        breaks, size = TransportBreaks(), self._opened.size or 0
        with self._opened.contents() as read_at:
            for start in range(0, size, 4 * BATCH_BYTES):
                if self._opened.reading.cancel.is_set():
                    break
                breaks.add(read_at(start, 4 * BATCH_BYTES))
        return breaks

    @functools.cached_property
    def _skips_fragments(self) -> bool:
        with self._opened.contents() as read_at:
            return skips_fragments(read_at)


def _of_playlist(timeline: Timeline, hole: Span, *, is_audio: bool) -> Evidence:
    track = timeline.audio if is_audio and timeline.audio else timeline.picture
    if _touches(hole, track.missing):
        return "listed"
    is_at_splice = any(abs(splice - hole.end) <= SPLICE_REACH_SECONDS for splice in track.splices)
    return "declared" if is_at_splice or _touches(hole, track.declared_gaps) else "none"


def _touches(hole: Span, stretches: Iterable[Span | Missing]) -> bool:
    return any(each.start < hole.end and hole.start < each.end for each in stretches)
