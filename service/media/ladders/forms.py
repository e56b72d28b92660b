"""The three containers in which FFmpeg is given segments, and telling which a segment is in."""

from dataclasses import dataclass
from enum import Enum

from framegauge.errors import InputError
from framegauge.media.ladders import clusters, fragments, transport
from framegauge.media.ladders.contents import CUT_SHORT, Contents

NOTHING = memoryview(b"")
READ_BYTES = 32768
"""FFmpeg's reader of playlists hands on nothing of a track until this much more has come."""


class Form(Enum):
    """A container that FFmpeg is given, by the suffix that it expects."""

    TRANSPORT = "ts"
    FRAGMENTS = "mp4"
    WEBM = "mkv"

    @property
    def padding(self) -> bytes:
        """What follows a live segment, so that FFmpeg need not wait for the next: null packets, `free` or `Void`."""
        if self is Form.TRANSPORT:
            return b"\x47\x1f\xff\x10".ljust(188, b"\xff") * (READ_BYTES // 188 + 1)
        if self is Form.FRAGMENTS:
            return (8 + READ_BYTES).to_bytes(4) + b"free" + bytes(READ_BYTES)
        return b"\xec" + (1 << 28 | READ_BYTES).to_bytes(4) + bytes(READ_BYTES)


@dataclass(frozen=True)
class Media:
    """A segment in one of the three containers."""

    form: Form
    header: memoryview
    contents: Contents
    tracks: fragments.Tracks | None = None
    is_rewritten: bool = False
    added_seconds: float = 0.0
    """What rewriting added to its timestamps."""


def recognise(header: memoryview, content: memoryview, *, is_video: bool) -> Media | None:
    """The segment, if it is in one of the three containers. A whole MP4 that has no fragments is not."""
    if fragments.is_mp4(content):
        if own := fragments.read_header(content):
            header, content = content[: own[0]], content[own[0] :]
        elif not header and any(box.kind == b"mdat" for box in fragments.boxes(content)):
            if all(box.kind != b"moof" for box in fragments.boxes(content)):
                raise InputError(CUT_SHORT)
            raise InputError("lacks its header: the playlist names none")
        if not (read := own or fragments.read_header(header)):
            raise InputError("lacks its header, which is cut short or no MP4" if header else CUT_SHORT)
        if not read[1] and own:
            return None
        header = fragments.without_index(header)
        return Media(Form.FRAGMENTS, header, fragments.inspect(content, read[1]), read[1])
    if clusters.is_webm(content):
        return Media(Form.WEBM, header, clusters.inspect(content, is_video=is_video))
    if (start := transport.first_packet(content)) is not None:
        whole = memoryview(b"".join((header, content[start:]))) if header else content[start:]
        return Media(Form.TRANSPORT, NOTHING, transport.inspect(whole))
    return None
