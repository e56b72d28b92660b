"""The frames of DV in which the deck concealed blocks that it couldn't read from the tape.

Each block's STA nibble says so, and FFmpeg's decoder logs nothing of most values. Its `dv_error_marker` paints such
blocks over, so a frame has them if that changes its checksum.
"""

import re
from collections import deque

from framegauge.media.ffmpeg.executable import WITHOUT_TAGS

CHECKSUM = re.compile(rb"([01]), +-?\d+, +(-?\d{1,19}), +\d+, +\d+, 0x(\w{8})")
"""A line of `framecrc`: the stream, the pts and the checksum."""
TICKS_PER_SECOND = 1_000_000
ROUNDING_SECONDS = 0.002


def concealment_arguments(stream: int) -> list[str]:
    """FFmpeg's arguments for an output into its log: each packet's checksum as stream 0, and as 1 once it is marked."""
    copies = [*["-map", f"0:{stream}"] * 2, *WITHOUT_TAGS, "-c", "copy"]
    copies += ["-bsf:v:1", "dv_error_marker", "-time_base:v", f"1/{TICKS_PER_SECOND}"]
    return [*copies, "-flush_packets", "1", "-f", "framecrc", "pipe:2"]


class Concealment:
    """Reads that output."""

    def __init__(self) -> None:
        self._plain: tuple[bytes, bytes] | None = None
        self._times: deque[float] = deque()

    def read(self, line: bytes) -> None:
        """Take in a line of the log."""
        for stream, pts, checksum in CHECKSUM.findall(line):
            if stream == b"0":
                self._plain = pts, checksum
            elif self._plain and self._plain[0] == pts and self._plain[1] != checksum and int(pts) >= 0:
                self._times.append(int(pts) / TICKS_PER_SECOND)

    def take(self, seconds: float | None) -> int:
        """Remove and count the frames with concealed blocks up to this time, or all that are left."""
        count = 0
        while self._times and (seconds is None or self._times[0] <= seconds + ROUNDING_SECONDS):
            self._times.popleft()
            count += 1
        return count
