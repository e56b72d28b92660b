"""Whole pictures in planar YUV, as two videos are compared in them."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from framegauge.media.containers.raw import SUBSAMPLING
from framegauge.media.ffmpeg.description import VideoStream

Planes = tuple[NDArray[Any], ...]
"""Luma, and unless it is alone Cb and Cr: each rows x columns, of uint8 or for more than 8 bits of uint16."""
SCALER_MATRICES = {"bt709": "bt709", "bt470bg": "bt601", "smpte170m": "bt601", "bt2020nc": "bt2020"}
"""What `scale` calls the matrices that it can convert between."""


@dataclass(frozen=True)
class PictureFormat:
    """A pixel format that libvmaf takes, with its range and its matrix."""

    subsampling: str = "420"
    depth: int = 8
    full_range: bool = False
    matrix: str | None = None
    """One of the values of SCALER_MATRICES. None leaves each stream's own."""

    @classmethod
    def shared_by(cls, video: VideoStream, reference: VideoStream) -> Self:
        """The format in which to compare two streams. Where they agree, it is their own."""
        found = re.search("42[02]|444", video.pixel_format)
        subsampling = found[0] if found else "444" if video.is_rgb else "420"
        depth = max(video.bit_depth, reference.bit_depth)
        full_range = all(stream.full_range and not stream.is_rgb for stream in (video, reference))
        # Between HDR and SDR no matrix makes the values alike, and untouched ones show what was only relabelled.
        matrix = SCALER_MATRICES.get(video.matrix) if video.hdr == reference.hdr else None
        return cls(subsampling, 8 if depth <= 8 else 10 if depth <= 10 else 12, full_range, matrix)

    @property
    def name(self) -> str:
        """FFmpeg's name for it."""
        return f"yuv{self.subsampling}p" + (f"{self.depth}le" if self.depth > 8 else "")

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype("<u2" if self.depth > 8 else "u1")

    def filters(self, stream: VideoStream) -> list[str]:
        """FFmpeg filters that convert the stream's pictures to this format."""
        scale = f"scale=flags=bicubic:out_range={'pc' if self.full_range else 'tv'}"
        own = SCALER_MATRICES.get(stream.matrix)
        if self.matrix and (stream.is_rgb or own not in (None, self.matrix)):
            scale += f":out_color_matrix={self.matrix}" + (f":in_color_matrix={own}" if own else "")
        # FFmpeg 5 knows full range in 8 bits only by the format's name.
        return [
            scale,
            f"format={self.name.replace('yuv', 'yuvj') if self.full_range and self.depth == 8 else self.name}",
        ]

    def shapes(self, width: int, height: int) -> list[tuple[int, int]]:
        """The rows and columns of each plane."""
        across, down = SUBSAMPLING[self.subsampling]
        return [(height, width), *[(-(-height // down), -(-width // across))] * 2]

    def frame_bytes(self, width: int, height: int) -> int:
        """The size of one picture."""
        return sum(rows * columns for rows, columns in self.shapes(width, height)) * self.dtype.itemsize

    def planes(self, content: NDArray[np.uint8], width: int, height: int) -> Planes:
        """Views of the planes in one picture's bytes."""
        samples, planes = content.view(self.dtype), []
        for rows, columns in self.shapes(width, height):
            planes.append(samples[: rows * columns].reshape(rows, columns))
            samples = samples[rows * columns :]
        return tuple(planes)

    def levels(self, plane: int) -> tuple[float, float]:
        """The gain and the offset that bring a plane's samples to 8 bits in limited range."""
        if not self.full_range:
            return 2.0 ** (8 - self.depth), 0.0
        gain = (224 if plane else 219) / (2**self.depth - 1)
        return gain, 128 - gain * 2 ** (self.depth - 1) if plane else 16.0
