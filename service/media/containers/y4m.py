"""Reading and writing YUV4MPEG2 in 8-bit 4:2:0: a line of header, then each frame after a line of its own."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.uint8]
Planes = tuple[Samples, Samples, Samples]
"""Y, U and V, each rows x columns, or frames x rows x columns."""
STREAM_MARK, FRAME_MARK = b"YUV4MPEG2", b"FRAME\n"
MOST_HEADER_BYTES = 1024


def parse_header(start: bytes | bytearray) -> tuple[tuple[int, int], int, int]:
    """The width and height, the numerator of the frame rate and the header's length, from a stream's first bytes."""
    length = start.index(b"\n") + 1
    fields = {chr(field[0]): field[1:] for field in start[:length].split()[1:]}
    return (int(fields["W"]), int(fields["H"])), int(fields["F"].partition(b":")[0]), length


def _chroma_shape(width: int, height: int) -> tuple[int, int]:
    return (height + 1) // 2, (width + 1) // 2


def _picture_bytes(width: int, height: int) -> int:
    rows, columns = _chroma_shape(width, height)
    return width * height + 2 * rows * columns


def picture_planes(samples: Samples, width: int, height: int) -> Planes:
    """Views of the planes of pictures whose bytes lie along the last axis of `samples`."""
    frames, chroma = samples.shape[:-1], _chroma_shape(width, height)
    luma, blue, red = np.split(samples, [width * height, width * height + chroma[0] * chroma[1]], axis=-1)
    return luma.reshape(*frames, height, width), blue.reshape(*frames, *chroma), red.reshape(*frames, *chroma)


def split_y4m(read: Callable[[int], bytearray]) -> Iterator[tuple[bytearray, tuple[int, int] | None]]:
    """Yield all of a stream's bytes as they arrive. A picture comes with its width and height.

    `read` gives exactly the bytes asked for, and ends the stream by raising.
    """

    def line() -> bytearray:
        text = read(1)
        while not text.endswith(b"\n"):
            text += read(1)
        return text

    size, _, _ = parse_header(header := line())
    yield header, None
    while True:
        yield line(), None
        yield read(_picture_bytes(*size)), size


def split_planes(stream: Samples) -> Planes:
    """Views of the planes in the bytes of a whole stream."""
    size, _, length = parse_header(stream[:MOST_HEADER_BYTES].tobytes())
    frames = stream[length:].reshape(-1, len(FRAME_MARK) + _picture_bytes(*size))
    return picture_planes(frames[:, len(FRAME_MARK) :], *size)


def read_y4m(path: Path) -> tuple[Planes, int]:
    """The planes of a file that `write_y4m` wrote, mapped and read-only, and its frame rate."""
    stream = np.asarray(np.memmap(path, np.uint8, "r"))
    return split_planes(stream), parse_header(stream[:MOST_HEADER_BYTES].tobytes())[1]


def write_y4m(path: Path, frames: Iterable[Sequence[Samples]], size: tuple[int, int], rate: int) -> None:
    """Write frames, each of three planes."""
    with path.open("wb") as file:
        file.write(STREAM_MARK + f" W{size[0]} H{size[1]} F{rate}:1 Ip A1:1 C420mpeg2\n".encode())
        for planes in frames:
            file.writelines([FRAME_MARK, *(plane.tobytes() for plane in planes)])
