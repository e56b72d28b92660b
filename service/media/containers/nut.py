"""Finding the pictures in a NUT stream that FFmpeg has just written, by the NUT specification (version 3).

NUT has no checksum over a frame's data, so a picture can be changed in place.
"""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

FILE_MARK = b"nut/multimedia container\0"
MAIN_HEADER, STREAM_HEADER = b"NM", b"NS"
"""The first two of the eight bytes of a packet's start code. No frame begins with N."""
CODED_PTS, STREAM_ID, SIZE_MSB, CHECKSUM, RESERVED, HEADER_INDEX, MATCH_TIME, CODED = (
    1 << bit for bit in (3, 4, 5, 6, 7, 10, 11, 12)
)
SMALL_BYTES = 4096
"""Only a longer packet has a checksum of its header, and only a frame up to this long may lack its first bytes."""
Size = tuple[int, int]


@dataclass(frozen=True)
class FrameCode:
    """What the first byte of a frame stands for."""

    flags: int
    stream: int
    size_factor: int
    size_rest: int
    reserved: int
    elision: int


class _Piece(NamedTuple):
    data: bytearray
    stream: int | None = None
    """None unless it is the data of a frame."""
    size: Size | None = None
    """Of the pictures of stream 0."""
    left_out: bytes = b""


class _Fields:
    """Reads fields, and keeps their bytes."""

    def __init__(self, read: Callable[[int], bytes | bytearray]) -> None:
        self._read = read
        self.taken = bytearray()

    def block(self, count: int) -> bytes:
        self.taken += (data := self._read(count))
        return bytes(data)

    def number(self) -> int:
        """Read a number: seven bits to a byte, the high ones first. The top bit says that more follow."""
        value = 0
        while (byte := self.block(1)[0]) & 0x80:
            value = (value | byte & 0x7F) << 7
        return value | byte

    def numbers(self, count: int) -> list[int]:
        return [self.number() for _ in range(count)]


def split_nut(read: Callable[[int], bytearray]) -> Iterator[tuple[bytearray, Size | None]]:
    """All of the stream's bytes. A frame of stream 0, which must be raw video, comes with its width and height.

    `read` gives exactly the bytes asked for, and ends the stream by raising.
    """
    return ((piece.data, piece.size if piece.stream == 0 else None) for piece in _pieces(read))


def nut_frames(read: Callable[[int], bytearray]) -> Iterator[tuple[int, bytearray]]:
    """The number of each frame's stream, and its data. `read` is as for `split_nut`."""
    for data, stream, _, left_out in _pieces(read):
        if stream is not None:
            yield stream, bytearray(left_out) + data if left_out else data


def _pieces(read: Callable[[int], bytearray]) -> Iterator[_Piece]:
    yield _Piece(read(len(FILE_MARK)))
    codes: list[FrameCode] = []
    elided: list[bytes] = []
    size = None
    while True:
        head = _Fields(read)
        if (first := head.block(1)) != b"N":
            stream, length, left_out = _frame_header(head, codes[first[0]], elided)
            yield _Piece(head.taken)
            yield _Piece(read(length), stream, size, left_out)
            continue
        kind = first + head.block(7)[:1]
        if (length := head.number()) > SMALL_BYTES:
            head.block(4)
        body = _Fields(io.BytesIO(head.block(length)).read)
        if kind == MAIN_HEADER:
            codes, elided = _main_header(body)
        elif kind == STREAM_HEADER and body.number() == 0:
            size = _picture_size(body)
        yield _Piece(head.taken)


def _main_header(fields: _Fields) -> tuple[list[FrameCode], list[bytes]]:
    """The table of frame codes, and the headers that frames may leave out."""
    if fields.number() > 3:
        fields.number()
    *_, time_bases = fields.numbers(3)
    fields.numbers(2 * time_bases)
    codes: list[FrameCode] = []
    factor, stream, elision = 1, 0, 0
    while len(codes) < 256:
        flags = fields.number()
        # In order: time step, size factor, stream, size, reserved, count, match time and elided header.
        given = dict(enumerate(fields.numbers(fields.number())))
        factor, stream, elision = given.get(1, factor), given.get(2, stream), given.get(7, elision)
        rest = given.get(3, 0)
        for step in range(given.get(5, factor - rest)):
            code = FrameCode(flags, stream, factor, rest + step, given.get(4, 0), elision)
            codes += [code] * (2 if len(codes) == ord("N") else 1)
    return codes, [b"", *(fields.block(fields.number()) for _ in range(fields.number()))]


def _picture_size(fields: _Fields) -> Size:
    fields.number()  # The class of stream.
    fields.block(fields.number())  # The codec's tag.
    fields.numbers(5)  # Timing and flags.
    fields.block(fields.number())  # The codec's own data.
    return fields.number(), fields.number()


def _frame_header(fields: _Fields, code: FrameCode, elided: list[bytes]) -> tuple[int, int, bytes]:
    """The frame's stream, how many bytes of it follow, and those that were left out before them."""
    flags = code.flags ^ (fields.number() if code.flags & CODED else 0)
    order = (STREAM_ID, CODED_PTS, SIZE_MSB, MATCH_TIME, HEADER_INDEX, RESERVED)
    given = {flag: fields.number() for flag in order if flags & flag}
    fields.numbers(given.get(RESERVED, code.reserved))
    if flags & CHECKSUM:
        fields.block(4)
    length = code.size_rest + code.size_factor * given.get(SIZE_MSB, 0)
    left_out = elided[given.get(HEADER_INDEX, code.elision)] if length <= SMALL_BYTES else b""
    return given.get(STREAM_ID, code.stream), length - len(left_out), left_out
