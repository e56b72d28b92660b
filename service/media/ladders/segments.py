"""What a playlist says of a track's segments, in the same terms for HLS and DASH."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from framegauge.media.ladders.addresses import follow, printable_name
from framegauge.media.ladders.fetching import Fetcher

EXACT_SLACK_SECONDS = 0.12
"""How much less than it states a segment may hold, where the playlist states lengths precisely."""
MOST_UNTRIMMED_SECONDS = 0.05
"""Media that overlaps the next or the last Period by less than this is left as it is."""
MOST_SEGMENTS = 200_000
"""Over two days in segments of a second."""
OPEN_END = 1 << 62
"""Where a range of bytes stops that runs to the end of its file."""


class Part(NamedTuple):
    """A file, or a range of its bytes."""

    base: str
    """The address from which the link counts."""
    link: str
    byte_range: range | None = None

    def address(self, playlist_name: str) -> str:
        """Where it lies. Raise InputError if the playlist may not lead there."""
        return follow(self.base, self.link, playlist_name) if self.link else self.base

    @property
    def name(self) -> str:
        """What messages call it. It holds no token."""
        return printable_name(self.link or self.base)


class Key(NamedTuple):
    """How a part is encrypted (RFC 8216, 4.3.2.4)."""

    method: str
    part: Part | None
    """Where the key lies. None if only a DRM system has it."""
    vector: bytes | None


class Header(NamedTuple):
    """What a decoder needs before a segment: `EXT-X-MAP`, or DASH's initialization segment."""

    part: Part
    key: Key | None = None
    content: bytes | None = None
    """Its bytes, if they came with an index and need no fetch."""


class Segment(NamedTuple):
    """One segment, as its playlist states it."""

    part: Part
    start: float
    """In seconds on the playlist's clock."""
    seconds: float
    number: int | None = None
    """Its media sequence number in HLS."""
    section: float = 0
    """It changes at each declared splice: a discontinuity, or a new Period."""
    header: Header | None = None
    key: Key | None = None
    is_gap: bool = False
    """Whether the playlist says that it has no media, with `EXT-X-GAP`."""
    slack_seconds: float = EXACT_SLACK_SECONDS
    """How much less than `seconds` it may hold and yet be whole."""
    is_nominal: bool = False
    """Whether its times are worked out from an average length."""
    is_inferred: bool = False
    """Whether it is not listed, so that only that average says that it exists."""
    is_whole_track: bool = False
    """Whether it is one file that holds all of its track, with the header."""
    early_seconds: float = 0
    """How much of its media lies before its Period, and is not shown. `start` and `seconds` leave that out."""
    late_seconds: float = 0
    """How much of its media lies after its Period, and is not shown. It is infinite if any amount may."""
    stamp_offset_seconds: float = 0
    """How far its timestamps are ahead of the playlist's clock, by DASH's `presentationTimeOffset`."""

    @property
    def end(self) -> float:
        return self.start + self.seconds

    @property
    def needs_trimming(self) -> bool:
        """Whether it reaches so far out of its Period that it must be cut to fit."""
        return max(self.early_seconds, self.late_seconds) > MOST_UNTRIMMED_SECONDS


@dataclass(frozen=True, kw_only=True)
class SegmentList:
    """A track's segments. They are worked out anew at each pass, so that a long list takes no memory."""

    segments: Callable[[], Iterator[Segment]]
    is_live: bool = False
    """Whether more may be added."""
    lacks_end: bool = False
    """Whether it says that it will not change, and yet has no end."""
    target_seconds: float | None = None
    promises_keyframes: bool = False


@dataclass(frozen=True)
class ListedTrack:
    """A track of a rendition."""

    name: str
    listed: SegmentList
    reload: Callable[[Fetcher], SegmentList]
    """Fetches the list again, as a live one must be."""
