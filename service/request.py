"""What a caller asks for: a video, and how to score it. Every interface builds a `Request`."""

import math
import os
import re
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields
from fractions import Fraction
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Protocol, Self, TypeAlias

from framegauge.errors import UsageError

if TYPE_CHECKING:
    from numpy.typing import NDArray

MOST_PIXELS = 8192 * 5120
STALL_SECONDS = 30.0
MOST_STALL_SECONDS = 30 * 86400
"""In effect, no limit. Windows can't wait for more than 49 days."""
NO_SOURCE = ""
"""The source of a request that is copied for each of many videos, or whose video has not arrived yet."""


class FFmpegStream(Protocol):
    """A stream of ffmpeg-python."""

    node: Any


class NamedRendition(Protocol):
    """A rendition of an HLS or DASH ladder, as `media.ladders` finds them."""

    @property
    def playlist(self) -> str: ...

    @property
    def label(self) -> str: ...


class LoadedModel(Protocol):
    """A model that `models.store` has loaded."""

    @property
    def name(self) -> str: ...

    @property
    def version(self) -> int: ...


class KeptRanges(Protocol):
    """Where the finished ranges of one request are kept, so that another try goes on from them."""

    def find(self, name: str) -> Path | None:
        """The file of a range, if it was kept."""

    def keep(self, name: str, write: Callable[[Path], object]) -> None:
        """Have `write` fill the file of a range."""


Source: TypeAlias = "str | os.PathLike[str] | BinaryIO | FFmpegStream | Iterable[NDArray[Any]] | NamedRendition"


@dataclass(frozen=True, kw_only=True)
class Host:
    """What the program that runs a request decides, such as a server's limits. None of it changes a score."""

    name: str | None = None
    """What errors call the input, where its path would mean nothing or reveal too much."""
    confined: bool = False
    """Whether to refuse containers that could point FFmpeg at another file or address."""
    most_pixels: int = MOST_PIXELS
    """The largest frame that is decoded, as width times height."""
    most_object_bytes: int | None = None
    """The largest object that is read from a bucket."""
    stall_seconds: float = STALL_SECONDS
    """How long a pipe or a URL may send nothing before it is given up."""
    timeline: bool = True
    """Whether the report repeats the GOPs and events. Without them, memory stays flat on an endless stream."""
    cancel: threading.Event = field(default_factory=threading.Event, compare=False)
    """Setting it, from any thread, stops FFmpeg and makes the run raise CancelledError."""
    on_fetch: Callable[[], None] = field(default=lambda: None, compare=False)
    """Called again and again while an object is copied, which can take long and gives no frames."""
    kept_ranges: KeptRanges | None = field(default=None, compare=False)
    """With it, a long video is cut into ranges even for one worker."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """The fields of a request that a client can also send to a server. Add a new option at the end.

    A scan stores them in this order in each row, so the order must stay.
    """

    display: tuple[int, int] | None = None
    """The width and height of the screen that the picture is scaled to before it is judged."""
    start: float | None = None
    """Seconds to skip."""
    duration: float | None = None
    """Seconds to score."""
    stream: int | None = None
    """Which of several video streams, from 0, not counting cover art. By default the largest."""
    size: tuple[int, int] | None = None
    """The width and height of raw video."""
    pix_fmt: str | None = None
    """The pixel format of raw video, by default yuv420p."""
    rate: float | Fraction | None = None
    """Frames per second of raw video, images or NumPy frames, by default 25."""
    features: bool = False
    """Whether each GOP carries its pooled features."""
    sample: float | None = None
    """The share of the frames to decode, above 0 and up to 1. By default all."""
    no_audio: bool = False
    """Whether to leave the audio undecoded, as if there were none."""
    loudness: bool = False
    """Whether to measure the audio's integrated loudness and true peak."""


@dataclass(frozen=True)
class Request(Options):
    """A video to score, with all `Options`. Making one raises UsageError if a value is out of range."""

    source: Source
    """The video: a path, a URL, "-" for standard input, a binary file, an ffmpeg-python stream or NumPy frames."""
    model: str | os.PathLike[str] | LoadedModel | None = None
    """NAME, NAME@VERSION, the path of a model file, or a loaded model. `choose_model` picks the default."""
    _: KW_ONLY
    reference: "Source | None" = None
    """The original that the video was made from."""
    threads: int | None = None
    """Decoder threads, which don't change the result. By default FFmpeg chooses."""
    jobs: int | None = None
    """How many ranges of a long video are measured at once, which doesn't change the result. By default, the CPUs."""
    scheduler: str | None = None
    """The address of a Dask scheduler, whose workers then measure the ranges."""
    host: Host = field(default_factory=Host)
    """What the calling program decides, and no user asks for."""

    def __post_init__(self) -> None:
        for name in ("start", "stream"):
            if (value := getattr(self, name)) is not None and not 0 <= value < math.inf:
                raise UsageError(f"{name} must be 0 or more, not {value}")
        for name in ("duration", "rate", "threads", "jobs"):
            _check_positive(name, getattr(self, name))
        _check_positive("stall_seconds", self.host.stall_seconds)
        if self.host.stall_seconds > MOST_STALL_SECONDS:
            raise UsageError(f"the stall timeout can be {MOST_STALL_SECONDS:,} seconds at most")
        check_frame_size("size", self.size)
        check_frame_size("display", self.display)
        if self.no_audio and self.loudness:
            raise UsageError("loudness is measured on the audio, which no_audio skips: leave out one of the two")
        if self.sample is not None and not (isinstance(self.sample, Real) and 0 < float(self.sample) <= 1):
            raise UsageError(f"sample must be a share above 0 and up to 1, such as 0.05, not {self.sample!r}")

    def as_plain(self) -> dict[str, Any]:
        """The request as JSON values. What of the host works only in this process, such as `cancel`, is left out.

        Raises UsageError if it holds an open file, frames or a loaded model.
        """
        return _plain_fields(self)

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        """The request that `as_plain` gave these values for. A missing field gets its default."""
        values = {name: _from_plain(value) for name, value in plain.items() if name != "host"}
        return cls(**values, host=Host(**plain.get("host", {})))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it as its plain values, as the host's `cancel` can't be pickled."""
        return self.from_plain, (self.as_plain(),)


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


def _check_positive(name: str, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise UsageError(f"{name} must be more than 0, not {value}")


def _plain_fields(holder: Request | Host) -> dict[str, Any]:
    return {each.name: _as_plain(each.name, getattr(holder, each.name)) for each in fields(holder) if each.compare}


def _as_plain(name: str, value: object) -> object:
    """The JSON value of the field `name`. Paths and fractions are tagged, so that they come back as what they were."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, Host):
        return _plain_fields(value)
    if isinstance(value, os.PathLike):
        return {"path": os.fsdecode(value)}
    if isinstance(value, Fraction):
        return {"fraction": str(value)}
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, tuple | list) and name not in ("source", "reference"):
        return [_as_plain(name, item) for item in value]
    raise UsageError(
        f"the {name} is a {type(value).__name__}, which can't be stored or sent to another process: "
        "give its path, URL or name"
    )


def _from_plain(value: Any) -> Any:
    if isinstance(value, dict):
        return Path(value["path"]) if "path" in value else Fraction(value["fraction"])
    return tuple(value) if isinstance(value, list) else value
