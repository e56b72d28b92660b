"""Finding segments that FFmpeg passes over in silence: those that are empty, cut short, or no media at all."""

import re
from pathlib import Path

from framegauge.media.containers.mp4 import boxes
from framegauge.media.sources.suffixes import suffix_of

KNOWN_SUFFIXES = (".ts", ".mp4", ".m4s", ".m4v", ".cmfv")
"""Those of the segments whose form is known: a transport stream, or the boxes of MP4."""
HEAD_BYTES = 1 << 14
"""Some packagers put a tag before a transport stream's first packet, which is looked for this far."""
TS_PACKETS = re.compile(rb"(?:G.{187}){5}|\A(?:G.{187})+\Z", re.S)
"""Five transport packets in a row, or a segment of fewer. Each begins with the byte `G`."""


def is_damaged(path: str, *, is_encrypted: bool = False) -> bool:
    """Whether a segment on this machine is plainly not whole. Of one that is encrypted, only the size tells."""
    try:
        if not (size := Path(path).stat().st_size):
            return True
        if is_encrypted or suffix_of(path) not in KNOWN_SUFFIXES:
            return False
        with Path(path).open("rb") as file:

            def read_at(offset: int, count: int) -> bytes:
                file.seek(min(offset, size))
                return file.read(count)

            if ends := [box.start + box.size for box in boxes(read_at)]:
                return max(ends) > size
            return not TS_PACKETS.search(read_at(0, HEAD_BYTES))
    except OSError:
        return True
