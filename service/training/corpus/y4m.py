"""The uncompressed 4:2:0 clips of a corpus, in YUV4MPEG2."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from framegauge.filters.kernel import Plane

Planes = tuple[Plane, Plane, Plane]
"""Y, U and V, each frames x rows x columns."""
FRAME_MARK = b"FRAME\n"
MOST_HEADER_BYTES = 256


def _header_field(stream: Plane, letter: bytes) -> int:
    return int(re.findall(rb" %b(\d+)" % letter, stream[:MOST_HEADER_BYTES].tobytes())[0])


def split_planes(stream: Plane) -> Planes:
    """Views into the bytes of a stream."""
    width, height = _header_field(stream, b"W"), _header_field(stream, b"H")
    half = ((height + 1) // 2, (width + 1) // 2)
    ends = np.cumsum([len(FRAME_MARK), width * height, half[0] * half[1], half[0] * half[1]])
    start = stream[:MOST_HEADER_BYTES].tobytes().index(b"\n") + 1
    _, luma, blue, red = np.split(stream[start:].reshape(-1, ends[-1]), ends[:-1], 1)
    return luma.reshape(-1, height, width), blue.reshape(-1, *half), red.reshape(-1, *half)


def read_y4m(path: Path) -> tuple[Planes, int]:
    """The planes of a file that `write_y4m` wrote, mapped and read-only, and its frame rate."""
    stream = np.asarray(np.memmap(path, np.uint8, "r"))
    return split_planes(stream), _header_field(stream, b"F")


def write_y4m(path: Path, frames: Iterable[Sequence[Plane]], size: tuple[int, int], rate: int) -> None:
    """Write frames, each of three planes."""
    with path.open("wb") as file:
        file.write(f"YUV4MPEG2 W{size[0]} H{size[1]} F{rate}:1 Ip A1:1 C420mpeg2\n".encode())
        for planes in frames:
            file.writelines([FRAME_MARK, *(plane.tobytes() for plane in planes)])
