"""Finding the pictures or the sound in a NUT stream that FFmpeg has just written, by the NUT specification (version 3).

NUT has no checksum over a frame's data, so a picture can be changed in place.
"""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

FILE_MARK = b"nut/multimedia container\0"
MAIN_HEADER, STREAM_HEADER, SYNC_POINT = b"NM", b"NS", b"NK"
"""The first two of the eight bytes of a packet's start code. No frame begins with N."""
CODED_PTS, STREAM_ID, SIZE_MSB, CHECKSUM, RESERVED, HEADER_INDEX, MATCH_TIME, CODED = (
    1 << bit for bit in (3, 4, 5, 6, 7, 10, 11, 12)
)
AUDIO_CLASS = 1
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
    step_ticks: int


class NutPacket(NamedTuple):
    """Raw audio."""

    seconds: float
    channels: int
    data: bytearray


@dataclass
class _Clock:
    """The timestamps of a stream that is alone in its file. A frame states only the lowest bits of its own, or none."""

    tick_seconds: float = 0.0
    stated_bits: int = 0
    ticks: int = 0

    def advance(self, stated: int | None, step_ticks: int) -> None:
        span = 1 << self.stated_bits
        if stated is None:
            self.ticks += step_ticks
        elif stated >= span:
            self.ticks = stated - span
        else:
            lowest = self.ticks - (span - 1) // 2
            self.ticks = lowest + (stated - lowest) % span


class _Piece(NamedTuple):
    data: bytearray
    stream: int | None = None
    """None unless it is the data of a frame."""
    size: Size | None = None
    """Of the pictures of stream 0. For audio, it is the denominator of the sample rate, and the channels."""
    left_out: bytes = b""
    seconds: float = 0.0
    """The frame's time, if there is only one stream."""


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
    for data, stream, _, left_out, _ in _pieces(read):
        if stream is not None:
            yield stream, bytearray(left_out) + data if left_out else data


def nut_packets(read: Callable[[int], bytearray]) -> Iterator[NutPacket]:
    """The packets of a file whose one stream is raw audio. `read` is as for `split_nut`."""
    for data, stream, size, left_out, seconds in _pieces(read):
        if stream is not None and size:
            yield NutPacket(seconds, size[1], bytearray(left_out) + data if left_out else data)


def _pieces(read: Callable[[int], bytearray]) -> Iterator[_Piece]:
    yield _Piece(read(len(FILE_MARK)))
    codes: list[FrameCode] = []
    elided: list[bytes] = []
    size, clock = None, _Clock()
    while True:
        head = _Fields(read)
        if (first := head.block(1)) != b"N":
            stream, length, left_out = _frame_header(head, codes[first[0]], elided, clock)
            yield _Piece(head.taken)
            yield _Piece(read(length), stream, size, left_out, clock.ticks * clock.tick_seconds)
            continue
        kind = first + head.block(7)[:1]
        if (length := head.number()) > SMALL_BYTES:
            head.block(4)
        body = _Fields(io.BytesIO(head.block(length)).read)
        if kind == MAIN_HEADER:
            codes, elided = _main_header(body, clock)
        elif kind == STREAM_HEADER and body.number() == 0:
            size = _stream_header(body, clock)
        elif kind == SYNC_POINT:
            clock.ticks = body.number()
        yield _Piece(head.taken)


def _main_header(fields: _Fields, clock: _Clock) -> tuple[list[FrameCode], list[bytes]]:
    """The table of frame codes, and the headers that frames may leave out."""
    if fields.number() > 3:
        fields.number()
    *_, time_bases = fields.numbers(3)
    numerator, denominator, *_ = fields.numbers(2 * time_bases)
    clock.tick_seconds = numerator / denominator
    codes: list[FrameCode] = []
    step_ticks, factor, stream, elision = 0, 1, 0, 0
    while len(codes) < 256:
        flags = fields.number()
        # In order: time step, size factor, stream, size, reserved, count, match time and elided header.
        given = dict(enumerate(fields.numbers(fields.number())))
        factor, stream, elision = given.get(1, factor), given.get(2, stream), given.get(7, elision)
        rest = given.get(3, 0)
        if 0 in given:
            # Signed numbers are written as 0, 1, -1, 2, -2 and so on.
            step_ticks = (given[0] + 1) // 2 if given[0] % 2 else -given[0] // 2
        for step in range(given.get(5, factor - rest)):
            code = FrameCode(flags, stream, factor, rest + step, given.get(4, 0), elision, step_ticks)
            codes += [code] * (2 if len(codes) == ord("N") else 1)
    return codes, [b"", *(fields.block(fields.number()) for _ in range(fields.number()))]


def _stream_header(fields: _Fields, clock: _Clock) -> Size:
    is_audio = fields.number() == AUDIO_CLASS
    fields.block(fields.number())  # The codec's tag.
    _, clock.stated_bits, *_ = fields.numbers(5)  # Timing and flags.
    fields.block(fields.number())  # The codec's own data.
    if is_audio:
        fields.number()  # The numerator of the sample rate.
    return fields.number(), fields.number()


def _frame_header(fields: _Fields, code: FrameCode, elided: list[bytes], clock: _Clock) -> tuple[int, int, bytes]:
    """The frame's stream, how many bytes of it follow, and those that were left out before them."""
    flags = code.flags ^ (fields.number() if code.flags & CODED else 0)
    order = (STREAM_ID, CODED_PTS, SIZE_MSB, MATCH_TIME, HEADER_INDEX, RESERVED)
    given = {flag: fields.number() for flag in order if flags & flag}
    clock.advance(given.get(CODED_PTS), code.step_ticks)
    fields.numbers(given.get(RESERVED, code.reserved))
    if flags & CHECKSUM:
        fields.block(4)
    length = code.size_rest + code.size_factor * given.get(SIZE_MSB, 0)
    left_out = elided[given.get(HEADER_INDEX, code.elision)] if length <= SMALL_BYTES else b""
    return given.get(STREAM_ID, code.stream), length - len(left_out), left_out
