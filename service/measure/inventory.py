"""Taking stock of what a video or its reference holds besides its pictures."""

import contextlib
import os
from dataclasses import replace

from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.probe import has_hdr10_plus
from framegauge.media.sources.input import Input
from framegauge.media.track_packets import TrackPackets, can_read_beside
from framegauge.records.tracks import Inventory
from framegauge.request import Request

FILES = (str, os.PathLike, bytes, bytearray)


class Stocktaking:
    """Adds to what the probe found of one input: its size, and on request what its tracks really hold."""

    def __init__(self, opened: Input, stream: VideoStream, source: object) -> None:
        """`source` is what the user gave. Frames from NumPy or from a graph are no file, and so have no size."""
        self._opened, self._stream, self._stated = opened, stream, stream.inventory
        self._is_file = isinstance(source, FILES) or hasattr(source, "read") or bool(opened.stored or opened.path)
        self._packets: TrackPackets | None = None

    def look_closer(self, request: Request, cleanup: contextlib.ExitStack) -> None:
        """Also measure what losses are judged by. Call this before the input is decoded."""
        opened, stream, stated = self._opened, self._stream, self._stated
        is_hdr10_plus = stream.hdr_transfer == "PQ" and has_hdr10_plus(opened, stream)
        self._stated = replace(stated, has_hdr10_plus=is_hdr10_plus, is_audio_skipped=request.no_audio)
        audio = [] if request.no_audio else [track for track in stated.of_kind("audio") if track.sample_rate]
        tracks = [track for track in (*audio, *stated.of_kind("subtitle")) if track.codec]
        # A sample is meant to fetch little of an object.
        is_whole = not (request.start or request.duration or (request.sample and not (opened.path or opened.feed)))
        if tracks and is_whole and can_read_beside(opened, stream):
            self._packets = TrackPackets(opened, stream, tracks, cleanup)

    def inventory(self) -> Inventory:
        """All that is known once the input has been read."""
        stated, extents = self._stated, self._packets.extents() if self._packets else {}
        is_playlist = stated.is_playlist or self._opened.timeline is not None
        return replace(
            stated,
            tracks=tuple(replace(track, extent=extents.get(track.index)) for track in stated.tracks),
            file_bytes=self._opened.size if self._is_file and not is_playlist else None,
            is_playlist=is_playlist,
        )
