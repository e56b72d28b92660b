"""What a source can be, and how one is to be read."""

import math
import os
import re
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any, BinaryIO, Protocol, TypeAlias

from framegauge.errors import UsageError

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from framegauge.media.ladders.rendition import Rendition

MOST_PIXELS = 8192 * 5120
STALL_SECONDS = 30.0
MOST_STALL_SECONDS = 30 * 86400
"""As good as for ever. Windows can't wait for more than 49 days."""


class FFmpegStream(Protocol):
    """A stream of ffmpeg-python."""

    node: Any


Source: TypeAlias = "str | os.PathLike[str] | BinaryIO | FFmpegStream | Iterable[NDArray[Any]] | Rendition"


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read one input."""

    start: float | None = None
    duration: float | None = None
    size: tuple[int, int] | None = None
    """With `pix_fmt` and `rate`, what raw video doesn't say of itself."""
    pix_fmt: str | None = None
    rate: float | Fraction | None = None
    stream: int | None = None
    """Which of several video streams, from 0. Cover art is not counted."""
    threads: int | None = None
    """Decoder threads. By default FFmpeg chooses."""
    name: str | None = None
    """What errors call the input, where its path would mean nothing or say too much."""
    confined: bool = False
    """Accept only containers that can't point FFmpeg at another file or address."""
    most_pixels: int = MOST_PIXELS
    most_object_bytes: int | None = None
    """The size of the largest object that a server takes from a bucket."""
    stall_seconds: float = STALL_SECONDS
    on_fetch: Callable[[], None] = field(default=lambda: None)
    """Called as an object is copied, which can take long and gives no frames."""
    cancel: threading.Event = field(default_factory=threading.Event)
    """Set from any thread, it stops FFmpeg, and the pass raises CancelledError."""

    def __post_init__(self) -> None:
        for name in ("start", "stream"):
            if (value := getattr(self, name)) is not None and not 0 <= value < math.inf:
                raise UsageError(f"{name} must be 0 or more, not {value}")
        for name in ("duration", "rate", "threads", "stall_seconds"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise UsageError(f"{name} must be more than 0, not {value}")
        if self.stall_seconds > MOST_STALL_SECONDS:
            raise UsageError(f"the stall timeout can be {MOST_STALL_SECONDS:,} seconds at most")
        check_frame_size("size", self.size)


def parse_size(text: str) -> tuple[int, int] | None:
    """The width and the height in WxH, or None if the text is something else."""
    match = re.fullmatch("([0-9]{1,9}) ?[xX\u00d7] ?([0-9]{1,9})", text)
    return (int(match[1]), int(match[2])) if match else None


def check_frame_size(name: str, size: tuple[int, int] | None) -> None:
    """Raise UsageError unless the option `name` is unset, or a width and a height within the limit."""
    if size is None:
        return
    if len(size) != 2 or not all(hasattr(side, "__index__") and side > 0 for side in size):
        raise UsageError(f"{name} must be a width and a height in pixels, not {size!r}")
    if size[0] * size[1] > MOST_PIXELS:
        raise UsageError(f"{name} {size[0]}x{size[1]} is past the limit of {MOST_PIXELS:,} pixels")
