"""Joining a track's segments into one stream, whose timestamps keep to the playlist's clock."""

from collections.abc import Iterator

from framegauge.media.ladders import fragments, transport
from framegauge.media.ladders.account import WRAP_SECONDS
from framegauge.media.ladders.forms import Form
from framegauge.media.ladders.loading import Loaded
from framegauge.media.ladders.segments import Segment

MOST_OVERLAP_SECONDS = 0.5
"""A segment that begins further back inside the one before it has a clock of its own."""
MOST_AUDIO_NUDGE_SECONDS = 0.06
"""At a splice, audio moves this far at most to get back in step. FFmpeg takes 0.1 s backwards for a jump."""


class Stitcher:
    """Moves each section to where the one before it ends. Within a section, timestamps keep their distances."""

    def __init__(self, segment: Segment, loaded: Loaded, start_seconds: float, *, is_video: bool) -> None:
        """It is given the first segment that will be passed on, and when its media begins on the playlist's clock."""
        self._shift = 0.0
        self.origin = loaded.media.contents.first - start_seconds
        """The timestamp that FFmpeg is given for the playlist's 0."""
        self._is_video, self._section = is_video, segment.section
        self._last: tuple[float, float, float] | None = None
        """Of the last segment: the timestamps of its start and its end, and its end on the playlist's clock."""
        self._joiner, self._is_joining = transport.Joiner(), False

    @property
    def reach_seconds(self) -> float:
        """Where on the playlist's clock the frames so far end."""
        return self._last[1] - self.origin if self._last else 0

    def move(self, seconds: float) -> None:
        """Add to all timestamps, before the first segment is passed on."""
        self._shift += seconds
        self.origin += seconds

    def note_gap(self) -> None:
        """A segment is left out on purpose, so FFmpeg must not find its packets missing."""
        self._is_joining = True

    def stitch(self, segment: Segment, loaded: Loaded) -> Iterator[memoryview]:
        """Yield the bytes that FFmpeg is to get of the next segment."""
        media, contents = loaded.media, loaded.media.contents
        if self._last is None:
            yield media.header
        first = self._place(segment, loaded)
        stated_end = min(segment.start + contents.seconds, segment.end) if loaded.contents.is_cut else segment.end
        self._last = first, first + contents.seconds, stated_end
        if media.form == Form.TRANSPORT and (self._shift or self._is_joining):
            yield self._joiner.join(contents.media, self._shift)
        elif media.tracks and self._shift:
            yield fragments.shifted(contents.media, media.tracks, self._shift)
        else:
            if media.form == Form.TRANSPORT:
                self._joiner.note(contents)
            yield contents.media

    def _place(self, segment: Segment, loaded: Loaded) -> float:
        """The timestamp that the segment's first frame gets."""
        own = loaded.media.contents.first
        self._is_joining |= loaded.media.is_rewritten
        if self._last is None:
            return own + self._shift
        last_first, last_end, stated_end = self._last
        first, expected = own + self._shift, last_end + max(segment.start - stated_end, 0)
        if loaded.media.form == Form.TRANSPORT:
            first += round((expected - first) / WRAP_SECONDS) * WRAP_SECONDS
        if segment.section == self._section and first > max(last_first, last_end - MOST_OVERLAP_SECONDS):
            return first
        if not self._is_video:
            behind = self.origin + segment.start - expected
            expected += min(max(behind, -MOST_AUDIO_NUDGE_SECONDS), MOST_AUDIO_NUDGE_SECONDS)
        self._shift, self._section, self._is_joining = expected - own, segment.section, True
        return expected
