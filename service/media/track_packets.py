"""How much each audio and subtitle track holds, from one more output of the FFmpeg that decodes the picture."""

import re
import tempfile
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from framegauge.media.ffmpeg.executable import file_url
from framegauge.media.temporary_folder import no_room_error
from framegauge.records.tracks import Extent, TrackRecord

AUDIO_STEP_SECONDS = 0.25
THIN_AUDIO = rf"noise=drop=if(gte(pts*tb\,ld(0))\,0*st(0\,pts*tb+{AUDIO_STEP_SECONDS})\,1)"
"""Keeps one packet of each step. Variable 0 holds the time at which the next is due."""
MAX_EMPTY_BYTES = {"mov_text": 2, "hdmv_pgs_subtitle": 60, "dvb_subtitle": 40}
"""These formats end a cue with an empty one, which has no more bytes than this."""
TIME_BASE = re.compile(rb"#tb (\d+): (\d+)/([1-9]\d*)")
PACKET = re.compile(rb"(\d+), *-?\d+, *(-?\d{1,18}), *-?\d+, *(\d+),")
"""A line of `framecrc`: the output's stream, the dts, the pts, the duration and the size."""


class TrackPackets:
    """A temporary file in which FFmpeg lists the packets of some tracks. Nothing is decoded for it."""

    def __init__(self, tracks: Sequence[TrackRecord]) -> None:
        self._tracks = tracks
        try:
            self._folder = tempfile.TemporaryDirectory(prefix="framegauge-", ignore_cleanup_errors=True)
        except OSError as error:
            raise no_room_error(error) from error
        self._path = Path(self._folder.name, "packets.txt")
        self.is_whole = False
        """Set by the decoder once FFmpeg has listed the input from its start to its end."""

    def arguments(self) -> list[str]:
        """FFmpeg's arguments for the output."""
        arguments = [word for track in self._tracks for word in ("-map", f"0:{track.index}")]
        arguments += ["-map_metadata", "-1", "-map_chapters", "-1", "-c", "copy", "-copyinkf", "-bsf:a", THIN_AUDIO]
        return [*arguments, "-max_interleave_delta", "1", "-f", "framecrc", "-y", file_url(self._path)]

    def extents(self) -> dict[int, Extent]:
        """The extent of each track by its index, or none if the input was not read whole."""
        if not self.is_whole:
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
            times = [time for time, size in bytes_by_time[number].items() if size > MAX_EMPTY_BYTES.get(track.codec, 0)]
            extents[track.index] = Extent(len(times), (max(times) - min(times)) * seconds if times else 0.0)
        return extents

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._folder.cleanup()
