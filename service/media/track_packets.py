"""How much each audio and subtitle track holds, by its packets. Nothing is decoded for it."""

import contextlib
import re
import time
from collections import Counter, defaultdict
from collections.abc import Sequence

from framegauge.media.ffmpeg.command import input_arguments
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.executable import WITHOUT_TAGS, file_url
from framegauge.media.ffmpeg.process import Process
from framegauge.media.sources.input import POLL_SECONDS, Input
from framegauge.media.temporary_folder import new_folder
from framegauge.records.tracks import Extent, TrackRecord

LAST_BYTES_SECONDS = 1.0
"""An MP4 says where it ends, so FFmpeg may finish with a pipe that has not been closed yet."""
AUDIO_STEP_SECONDS = 0.25
THIN_AUDIO = rf"noise=drop=if(gte(pts*tb\,ld(0))\,0*st(0\,pts*tb+{AUDIO_STEP_SECONDS})\,1)"
"""Keeps one packet of each step. Variable 0 holds the time at which the next is due."""
MAX_EMPTY_BYTES = {"mov_text": 2, "hdmv_pgs_subtitle": 60, "dvb_subtitle": 40}
"""These formats end a cue with an empty one, which has no more bytes than this."""
TIME_BASE = re.compile(rb"#tb (\d+): (\d+)/([1-9]\d*)")
PACKET = re.compile(rb"(\d+), *-?\d+, *(-?\d{1,18}), *-?\d+, *(\d+),")
"""A line of `framecrc`: the output's stream, the dts, the pts, the duration and the size."""


def can_read_beside(opened: Input, stream: VideoStream) -> bool:
    """Whether a second FFmpeg can read all tracks. A stream that FFmpeg itself receives can't be shared."""
    is_playlist = opened.timeline or stream.inventory.is_playlist
    return bool(opened.path or opened.feed or opened.stored) and not is_playlist


class TrackPackets:
    """An FFmpeg that lists the packets of some tracks in a temporary file, while another decodes the picture.

    As one more output of the decoding FFmpeg, sparse subtitles can make release 9 wait for ever.
    """

    def __init__(
        self, opened: Input, stream: VideoStream, tracks: Sequence[TrackRecord], cleanup: contextlib.ExitStack
    ) -> None:
        """Start it. A feed must be at its first byte, and its chunks are copied to this FFmpeg as they arrive."""
        self._opened, self._tracks = opened, tracks
        self._path = new_folder(cleanup) / "packets.txt"
        arguments = input_arguments(opened, stream, threads=1)
        arguments += [word for track in tracks for word in ("-map", f"0:{track.index}")]
        arguments += [*WITHOUT_TAGS, "-c", "copy", "-copyinkf", "-bsf:a", THIN_AUDIO]
        arguments += ["-max_interleave_delta", "1", "-f", "framecrc", "-y", file_url(self._path)]
        self._process = cleanup.enter_context(Process(arguments, lambda _: None, takes_input=bool(opened.feed)))
        if opened.feed:
            opened.feed.show_to(self._process.write_if_read)

    def _has_listed_all(self) -> bool:
        """Wait for FFmpeg's end, unless that needs more of a feed than the decoder has read."""
        if (feed := self._opened.feed) and not feed.exhausted:
            return self._process.wait(LAST_BYTES_SECONDS) == 0
        self._process.end_input()
        while (status := self._process.wait(POLL_SECONDS)) is None:
            self._opened.keep_waiting(time.monotonic())
        return status == 0

    def extents(self) -> dict[int, Extent]:
        """After decoding: the extent of each track by its index, or none if the input was not read whole."""
        if not self._has_listed_all():
            return {}
        tick_seconds: dict[int, float] = {}
        # The layers of an ASS cue, and the segments of a PGS one, are packets with one time.
        bytes_by_time: dict[int, Counter[int]] = defaultdict(Counter)
        with self._path.open("rb") as lines:
            for line in lines:
                if packet := PACKET.match(line):
                    bytes_by_time[int(packet[1])][int(packet[2])] += int(packet[3])
                elif base := TIME_BASE.match(line):
                    tick_seconds[int(base[1])] = int(base[2]) / int(base[3])
        extents = {}
        for number, seconds in tick_seconds.items():
            track = self._tracks[number]
            times = [pts for pts, size in bytes_by_time[number].items() if size > MAX_EMPTY_BYTES.get(track.codec, 0)]
            extents[track.index] = Extent(len(times), (max(times) - min(times)) * seconds if times else 0.0)
        return extents
