"""One rendition of a ladder, which is a source that can be scored."""

import contextlib
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from framegauge.errors import InputError
from framegauge.filters.base import SMALLEST_SIDE
from framegauge.media.ladders.bounds import Bounds
from framegauge.media.ladders.timeline import TrackTimeline
from framegauge.media.sources.input import Input
from framegauge.media.sources.reading import Reading
from framegauge.request import MOST_PIXELS, parse_size

if TYPE_CHECKING:
    from http.cookiejar import Cookie

    from framegauge.media.ladders.segments import SegmentList

NAME = re.compile(r"(.*?\.(?:m3u8?|mpd))#(.+)", re.I | re.S)


@dataclass(frozen=True, kw_only=True)
class Rendition:
    """A video of a ladder with its audio. It holds plain values, so that it can be sent to a worker."""

    playlist: str
    """What the user calls the playlist that names it."""
    label: str = ""
    """What tells it from the playlist's other renditions. It is empty if the playlist is all that is known."""
    size: tuple[int, int] | None = None
    bits_per_second: float = 0
    """As the playlist states it, with the audio in HLS."""
    period: int = 0
    """The renditions of one period show the same pictures. Only DASH has several."""
    codec_family: str = ""
    """How a DASH manifest's name for its codec begins. A player of DASH switches only within one codec."""
    with_audio: bool = True
    """Without it, the video can be read even if its audio is missing."""
    problem: InputError | None = None
    """Why it can't be read, where the playlist already shows that."""
    strict: bool = True
    """Whether audio that can't be read, or a playlist on disk without an end, is an error and not only a loss."""
    cookies: tuple["Cookie", ...] = field(default=(), compare=False, repr=False)
    """Those that came with the playlist that names it. Its segments may need them."""
    bounds: Bounds | None = field(default=None, compare=False, repr=False)
    """What it may lead to. With them, it can be read by a reading that is confined."""
    known_audio: dict[Hashable, TrackTimeline] = field(default_factory=dict, compare=False, repr=False)
    """The accounts of audio that is not played. The rungs of a ladder share them, so one process fetches it once."""

    @property
    def name(self) -> str:
        return f"{self.playlist}#{self.label}" if self.label else self.playlist

    def open(self, reading: Reading, cleanup: contextlib.ExitStack) -> Input:
        """An input that holds this video alone, with its audio."""
        raise self.problem or NotImplementedError

    def listed(self, reading: Reading) -> "SegmentList":
        """What its playlist states of the picture's segments. None of them is fetched."""
        raise self.problem or NotImplementedError

    def files(self, reading: Reading) -> Iterator[str]:
        """Yield the addresses of the files or objects that it is read from. One on the web has none."""
        yield from ()


def split_name(name: str) -> tuple[str, str]:
    """The playlist and the label in a rendition's name. Any other name comes back whole, with an empty label."""
    return (found[1], found[2]) if (found := NAME.fullmatch(name)) else (name, "")


def stated_size(text: str) -> tuple[int, int] | None:
    """The size that a playlist states as WxH, unless no video that can be scored has it."""
    size = parse_size(text)
    return size if size and min(size) >= SMALLEST_SIDE and size[0] * size[1] <= MOST_PIXELS else None
