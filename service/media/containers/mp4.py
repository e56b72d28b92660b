"""What the boxes of an MP4 or MOV file tell, and FFmpeg doesn't (ISO/IEC 14496-12)."""

import itertools
import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from framegauge.media.sources.input import ReadAt

TOP_LEVEL = frozenset(
    b"ftyp styp moov moof mdat mfra sidx ssix emsg prft pdin meta free skip wide pnot PICT uuid".split()
)
MOST_INDEX_BYTES = 16 << 20
PROTECTED_VIDEO = re.compile(rb"stsd\0{7}.{5}(?:encv|drmi)", re.S)
"""A table of sample descriptions whose first is of encrypted video."""
FRAGMENT_DEFAULTS = re.compile(rb"\0\0\0\x20trex\0{4}")
"""The box that the index has for each track that goes on in fragments."""
TRACK_HEADER = re.compile(rb"\0\0\0(?:\x5ctkhd\0.{39}|\x68tkhd\x01.{51})(.{20})", re.S)
"""In both versions, up to the first five numbers of its matrix."""


class Box(NamedTuple):
    """One top-level box."""

    kind: bytes
    start: int
    size: int
    """0 if it runs to the end of the file."""


def boxes(read_at: ReadAt) -> Iterator[Box]:
    """The top-level boxes, for as long as there are known ones. A file of another kind has none."""
    start = 0
    while (header := read_at(start, 8))[4:] in TOP_LEVEL:
        size = int.from_bytes(header[:4])
        if size == 1:
            size = int.from_bytes(read_at(start + 8, 8))
        yield Box(header[4:], start, size)
        if not 8 <= size < 1 << 48:
            return
        start += size


def media_before_index(read_at: ReadAt) -> Box | None:
    """The box of media data, if it comes before the index, so that FFmpeg can't read the file without seeking."""
    first = next((box for box in boxes(read_at) if box.kind in (b"mdat", b"moov", b"moof", b"meta")), None)
    return first if first and first.kind == b"mdat" else None


def is_fragmented(read_at: ReadAt) -> bool:
    """Whether the file is an MP4 whose packets are listed a fragment at a time."""
    return bool(FRAGMENT_DEFAULTS.search(_index(read_at)))


def skips_fragments(read_at: ReadAt) -> bool:
    """Whether the numbers of the file's fragments skip one. Each `moof` begins with an `mfhd` that holds its number."""
    headers = (read_at(box.start + 8, 16) for box in boxes(read_at) if box.kind == b"moof")
    numbers = (int.from_bytes(header[12:]) for header in headers if header[4:8] == b"mfhd")
    return any(later > earlier + 1 for earlier, later in itertools.pairwise(numbers))


def has_global_index(read_at: ReadAt) -> bool:
    """Whether a segment index comes before the first fragment and lists several, and so gives the file's length."""
    first = next((box for box in boxes(read_at) if box.kind in (b"sidx", b"moof")), None)
    return bool(first and first.kind == b"sidx" and len(_index_entries(read_at, first)[1]) > 1)


def indexed_end(read_at: ReadAt) -> int:
    """The byte before which the fragments end that the file's segment indexes list, or 0 if it has none."""
    end = 0
    for box in (box for box in boxes(read_at) if box.kind == b"sidx"):
        offset, sizes = _index_entries(read_at, box)
        end = max(end, box.start + box.size + offset + sum(sizes))
    return end


def _index_entries(read_at: ReadAt, sidx: Box) -> tuple[int, list[int]]:
    """How many bytes after a segment index its first fragment begins, and the size of each that it lists."""
    body = read_at(sidx.start + 8, max(min(sidx.size, MOST_INDEX_BYTES) - 8, 0))
    # Version 1 has 64 bits for the first time and for that offset.
    width = 8 if body[:1] == b"\1" else 4
    offset, entries = int.from_bytes(body[12 + width : 12 + 2 * width]), body[16 + 2 * width :]
    return offset, [int.from_bytes(entries[at : at + 4]) & 0x7FFFFFFF for at in range(0, len(entries) - 11, 12)]


def has_whole_index(read_at: ReadAt) -> bool:
    """Whether the file is an MP4 or MOV with one index of all its packets."""
    return bool(index := _index(read_at)) and not FRAGMENT_DEFAULTS.search(index)


def is_encrypted(read_at: ReadAt) -> bool:
    """Whether the video is encrypted. FFmpeg would decode it all the same, into noise."""
    return bool(PROTECTED_VIDEO.search(_index(read_at)))


def is_mirrored(read_at: ReadAt) -> bool:
    """Whether a track's display matrix flips the picture. FFmpeg describes such a matrix by an angle alone."""
    for header in TRACK_HEADER.finditer(_index(read_at)):
        a, b, _, c, d = struct.unpack(">5i", header[1])
        if a * d < b * c:
            return True
    return False


def _index(read_at: ReadAt) -> bytes:
    index = next((box for box in boxes(read_at) if box.kind == b"moov"), None)
    return read_at(index.start, min(index.size, MOST_INDEX_BYTES)) if index else b""
