"""Signs of a cut file that FFmpeg doesn't log. It exits 0 on most of them, and is silent where the cut falls in audio.

A stated duration is no such sign: audio, a last frame that is held, or a jump in the timestamps lengthens it.
"""

import re
import struct
from collections.abc import Callable

from framegauge.media.containers.mp4 import boxes, has_global_index, indexed_end, is_fragmented
from framegauge.media.containers.raw import frame_bytes
from framegauge.media.containers.y4m import FRAME_MARK, MOST_HEADER_BYTES
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.sources.feed import TAIL_BYTES
from framegauge.media.sources.input import Input, ReadAt

TS_PACKET_BYTES = {188: 188, 192: 188, 204: 204}
"""Plain, with a time before it, and with a checksum after it: how far from the end of each its sync byte stands."""
TS_NULL_PID = 0x1FFF
TS_RESYNC_BYTES = 1 << 16
"""How far FFmpeg looks for the next packet before it logs an error."""
FLV_MOST_TAG_BYTES = (1 << 24) + 10
UNKNOWN_RIFF_LENGTH = b"\xff" * 4
"""What a muxer leaves in the header of an AVI that it writes to a pipe."""
FLV_STATED_SIZE = re.compile(rb"\0\x08filesize\0(.{8})", re.S)
"""An entry of `onMetaData`. A muxer that writes to a pipe leaves it at 0."""


def is_cut_short(opened: Input, stream: VideoStream, frames: int) -> bool:
    """Whether an input that was read to its end, and gave this many frames, should have had more."""
    if opened.reading.duration:
        return False
    if opened.feed and opened.feed.broke_off:
        return True
    counted, size = not opened.reading.start, opened.size
    if counted and frames < opened.picture_count:
        return True
    if size is None:
        return False
    if stream.container == "yuv4mpegpipe" and (each := frame_bytes(stream.pixel_format, stream.width, stream.height)):
        return counted and size - frames * (each + len(FRAME_MARK)) > MOST_HEADER_BYTES
    if sign := SIGNS.get(stream.container.partition(",")[0]):
        with opened.contents() as read_at:
            return sign(read_at, size)
    return False


def states_length(opened: Input, stream: VideoStream) -> bool:
    """Whether the container's header gives its length. Otherwise FFmpeg's figure is an estimate, which a pipe lacks."""
    container = stream.container.partition(",")[0]
    with opened.contents() as read_at:
        if container == "mov":
            return not is_fragmented(read_at) or has_global_index(read_at)
        if container == "flv":
            return _flv_stated_bytes(read_at) > 0
        if container == "avi":
            return read_at(4, 4) != UNKNOWN_RIFF_LENGTH
    return container in ("matroska", "mxf")


def has_long_padding(opened: Input) -> bool:
    """Whether the input ends in so many zeros that FFmpeg logs an error as it looks for another transport packet."""
    if (size := opened.size) is None:
        return False
    with opened.contents() as read_at:
        return size - _end_of_data(read_at, size) >= TS_RESYNC_BYTES


def _end_of_data(read_at: ReadAt, size: int) -> int:
    """The size without the zeros at the end."""
    end = size
    while end:
        start = max(end - TAIL_BYTES, 0)
        if data := read_at(start, end - start).rstrip(b"\0"):
            return start + len(data)
        end = start
    return 0


def _little(content: bytes) -> int:
    return int.from_bytes(content, "little")


def _overruns(size: int, start: int, length_at: Callable[[int], int]) -> bool:
    """Whether the last of a chain of parts ends past `size`. A length of 0 means that the chain can't be followed."""
    while start < size and (length := length_at(start)):
        start += length
    return start > size


def _mp4(read_at: ReadAt, size: int) -> bool:
    return any(box.start + box.size > size for box in boxes(read_at)) or indexed_end(read_at) > size


def _avi(read_at: ReadAt, size: int) -> bool:
    def length_at(start: int) -> int:
        header = read_at(start, 8)
        return 8 + _little(header[4:]) if header[:4] == b"RIFF" and header[4:] != UNKNOWN_RIFF_LENGTH else 0

    return _overruns(size, 0, length_at)


def _ivf(read_at: ReadAt, size: int) -> bool:
    return _overruns(size, 32, lambda start: 12 + _little(length) if (length := read_at(start, 4)) else 0)


def _asf(read_at: ReadAt, size: int) -> bool:
    header_bytes = _little(read_at(16, 8))
    return header_bytes > size or header_bytes + _little(read_at(header_bytes + 16, 8)) > size


def _mxf(read_at: ReadAt, size: int) -> bool:
    """Whether the footer is missing. The first partition says where it begins, 24 bytes after its key and length."""
    pack = read_at(0, 64)
    if not pack.startswith(b"\x06\x0e\x2b\x34") or len(pack) < 64:
        return False
    footer = 17 + (pack[16] & 0x7F if pack[16] & 0x80 else 0) + 24
    return int.from_bytes(pack[footer : footer + 8]) >= size


def _flv_stated_bytes(read_at: ReadAt) -> float:
    stated = FLV_STATED_SIZE.search(read_at(0, 4096))
    return float(struct.unpack(">d", stated[1])[0]) if stated else 0


def _flv(read_at: ReadAt, size: int) -> bool:
    """Whether the file is smaller than it says, or ends inside a tag. Every tag is followed by its length."""
    if _flv_stated_bytes(read_at) > size:
        return True
    return int.from_bytes(read_at(max(size - 4, 0), 4)) > min(size, FLV_MOST_TAG_BYTES)


def _ogg(read_at: ReadAt, size: int) -> bool:
    """Whether the file lacks a whole last page: one that ends a stream, and has all the segments in its table."""
    tail = read_at(max(size - TAIL_BYTES, 0), TAIL_BYTES)
    for page in re.finditer(rb"OggS\0[\4-\7].{20}(.)", tail, re.S):
        table = tail[page.end() :][: page[1][0]]
        if page.end() + page[1][0] + sum(table) <= len(tail) and b"OggS\0" not in tail[page.end() + sum(table) :]:
            return False
    return True


def _transport_stream(read_at: ReadAt, size: int) -> bool:
    """Whether the file ends inside a packet. Only the last two count: a recording may begin in the middle of one."""
    data_end = _end_of_data(read_at, size)
    for packet, sync in TS_PACKET_BYTES.items():
        # Recorders pad files with zeros, so the last packet is the one that holds the last other byte.
        for start in range(max(data_end - sync, packet), min(data_end, size - sync + 1)):
            if read_at(start, 1) == read_at(start - packet, 1) == b"G" and (
                start + sync == size or _ends_before_padding(read_at(start, 188))
            ):
                return False
    return True


def _ends_before_padding(packet: bytes) -> bool:
    """Whether a transport packet that zeros follow is whole, and not a cut one that they fill up.

    Its own last bytes may be zeros if it is a null packet, or has the adaptation field that pads the end of a frame.
    """
    return bool(packet[-1] or packet[3] & 0x20 or int.from_bytes(packet[1:3]) & TS_NULL_PID == TS_NULL_PID)


SIGNS = {
    "asf": _asf,
    "avi": _avi,
    "flv": _flv,
    "ivf": _ivf,
    "mov": _mp4,
    "mpegts": _transport_stream,
    "mxf": _mxf,
    "ogg": _ogg,
}
"""By FFmpeg's name for the container."""
