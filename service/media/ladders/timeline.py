"""What a playlist states of a rendition, and what arrived of it.

All times are seconds on the playlist's own clock from 0, which is the time that a player shows. That of a live playlist
begins where it was joined. With a start or a duration, only what lies in the excerpt counts, on that same clock.
"""

import math
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple


class Span(NamedTuple):
    """A stretch of time."""

    start: float
    end: float


class Missing(NamedTuple):
    """A stretch that did not arrive. Segments that are lost in a row make one."""

    start: float
    end: float
    segment: str
    """The name of its first segment, without any folder or token."""
    cause: str
    """What is wrong with that segment, in words that follow its name, such as "is empty"."""
    segment_count: int = 1
    """How many segments it touches."""


class Keyframe(IntEnum):
    """Whether a segment's first picture is a keyframe."""

    UNKNOWN = -1
    NO = 0
    YES = 1


@dataclass(frozen=True)
class SegmentTable:
    """A row for each segment that was asked for, in order, as columns of 33 bytes a row."""

    starts: "array[float]" = field(default_factory=lambda: array("d"))
    """When each begins. The first of an excerpt may begin before it."""
    stamped_starts: "array[float]" = field(default_factory=lambda: array("d"))
    """When each begins by its timestamps, which count anew from each splice. As stated if it did not come."""
    seconds: "array[float]" = field(default_factory=lambda: array("d"))
    """How long the playlist says that each is."""
    sizes: "array[int]" = field(default_factory=lambda: array("q"))
    """The bytes that were fetched of each, without its header. It is 0 for one that did not come.

    Of one that reaches out of its Period, only the share within counts, as in `seconds`.
    """
    keyframes: "array[int]" = field(default_factory=lambda: array("b"))
    """A `Keyframe` for each. It is unknown for audio, and for a segment that did not come."""


@dataclass(kw_only=True)
class TrackTimeline:
    """The account of one track that has segments of its own."""

    name: str
    """What messages call it: "the picture", or such as "the audio track English"."""
    expected_seconds: float = 0.0
    """How long the playlist says that it is, with its declared gaps. Of a live one, what was listed."""
    missing: list[Missing] = field(default_factory=list)
    """The stretches that are listed and did not arrive, in order."""
    declared_gaps: list[Span] = field(default_factory=list)
    """The stretches that are said to have no media: `EXT-X-GAP`, or the time before a Period begins."""
    splices: list[float] = field(default_factory=list)
    """The times of `EXT-X-DISCONTINUITY` and of each new Period."""
    was_cut_off: bool = False
    """Whether the playlist stopped answering, or stopped growing, without saying that it had ended."""
    target_seconds: float | None = None
    """The longest that a segment is said to be: `EXT-X-TARGETDURATION`, or DASH's `maxSegmentDuration`."""
    promises_keyframes: bool = False
    """Whether each segment is said to begin with a keyframe: `EXT-X-INDEPENDENT-SEGMENTS`, or `startWithSAP` 1 to 3."""
    segments: SegmentTable = field(default_factory=SegmentTable)
    """The times, the sizes and the keyframes of its segments."""


@dataclass(frozen=True)
class StatedPeak:
    """The bitrate that a playlist says a rendition keeps to."""

    bits_per_second: float
    """HLS's `BANDWIDTH`, or DASH's `bandwidth`. Of several Periods, the highest."""
    includes_audio: bool
    """Whether it covers the picture and the audio track together, as in HLS. DASH states the picture's alone."""
    buffer_seconds: float | None = None
    """DASH's `minBufferTime`: how long a player buffers at that rate before it plays."""


@dataclass(kw_only=True)
class Timeline:
    """The account of a rendition. It is whole once `finish` has returned.

    The timestamps that FFmpeg gives keep to the playlist's clock: a frame's time on it is `first_picture_seconds` plus
    the time since the first frame. So a lost segment and a declared gap leave a hole, and a splice leaves none.
    """

    form: str
    """Either `hls` or `dash`."""
    picture: TrackTimeline
    """The video's segments, which may hold its audio too."""
    audio: TrackTimeline | None = None
    """The audio's segments, if it has its own."""
    is_live: bool = False
    """Whether the playlist was still being written when it was opened."""
    stated_seconds: float | None = None
    """The length of the whole picture, whatever the excerpt. A live playlist states none."""
    first_picture_seconds: float = 0.0
    """The time of the first frame that FFmpeg gives.

    It is above 0 if the first segments are lost or lie before the excerpt, and below 0 if a Period begins inside one.
    """
    audio_lead_seconds: float = 0.0
    """How long before that frame the audio that FFmpeg is given begins."""
    peak: StatedPeak | None = None
    """None if no master playlist or manifest states it."""
    other_videos: int = 0
    """How many renditions were passed over for this one, where nobody chose among them."""
    other_audio_tracks: int = 0
    """How many audio tracks with segments of their own are not played."""
    other_audio: list[TrackTimeline] = field(default_factory=list)
    """The accounts of those tracks, with one for each bitrate that DASH offers. A live playlist has none."""
    read_other_audio: Callable[[float], None] = field(default=lambda seconds: None, repr=False)
    """Fetches the segments of those tracks up to a time. Call it as frames come, or `finish` has all of it to do."""
    read_rest: Callable[[bool], None] = field(default=lambda with_audio: None, repr=False)
    """Fetches the segments that FFmpeg did not ask for. Call `finish`."""

    def finish(self, *, with_audio: bool = True) -> list[TrackTimeline]:
        """Complete the account after the last frame, and return its tracks.

        Audio that no model decoded is fetched now. Without `with_audio`, the audio tracks are dropped.
        """
        self.read_rest(with_audio)
        if not with_audio:
            self.audio, self.other_audio = None, []
        else:
            self.read_other_audio(math.inf)
        return [self.picture, *filter(None, [self.audio]), *self.other_audio]


def describe_losses(track: TrackTimeline) -> list[str]:
    """Warnings of what is missing from a track. There are none if it is whole."""
    warnings = []
    if track.missing:
        first, others = track.missing[0], sum(each.segment_count for each in track.missing) - 1
        more = f", and {others:,} more of its segments did not arrive whole" if others else ""
        warnings.append(
            f"{first.start:.2f} to {first.end:.2f} seconds of {track.name} are missing: "
            f"the segment {first.segment} {first.cause}{more}."
        )
    if track.was_cut_off:
        warnings.append(
            f"The playlist of {track.name} stopped after {track.expected_seconds:.2f} seconds without saying that it "
            "had ended."
        )
    return warnings
