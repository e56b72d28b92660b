"""One pass over a track: fetching the segments that an excerpt needs, each once, and accounting for them."""

import itertools
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from framegauge.errors import InputTimeoutError
from framegauge.media.ladders.account import ROUNDING_SECONDS, Account
from framegauge.media.ladders.fetching import Fetcher
from framegauge.media.ladders.live import Follower
from framegauge.media.ladders.loading import Loaded, Loader, Lost
from framegauge.media.ladders.segments import ListedTrack, Segment
from framegauge.media.ladders.stitching import Stitcher
from framegauge.media.ladders.timeline import Keyframe, Span, TrackTimeline
from framegauge.media.sources.feed import CHUNK_BYTES

MOST_RUN_UP_SECONDS = 20.0
"""How far before an excerpt a segment with a keyframe is looked for. It is longer than GOPs are."""


@dataclass(frozen=True, kw_only=True)
class TrackPlan:
    """What is known of a track before any of its segments is fetched."""

    track: ListedTrack
    playlist_name: str
    is_video: bool
    excerpt: Span
    zero_seconds: float
    """The time that the list gives to the start of the presentation."""
    has_one_header: bool
    is_moved: bool
    """Whether its timestamps may have to change."""


@dataclass(frozen=True)
class Beginning:
    """The first segment that FFmpeg gets."""

    segment: Segment
    loaded: Loaded
    seconds: float
    """When its media begins, on the playlist's clock."""


class TrackReader:
    """Call `begin`, and then take `chunks`."""

    def __init__(self, plan: TrackPlan, fetcher: Fetcher) -> None:
        self._plan, self.fetcher, listed = plan, fetcher, plan.track.listed
        self.timeline = TrackTimeline(
            name=plan.track.name, target_seconds=listed.target_seconds, promises_keyframes=listed.promises_keyframes
        )
        self.first_loss: tuple[Segment, Lost] | None = None
        self._account = Account(self.timeline, plan.excerpt)
        self._loader = Loader(
            plan.playlist_name,
            fetcher,
            is_video=plan.is_video,
            has_one_header=plan.has_one_header,
            is_moved=plan.is_moved,
        )
        self._follower = Follower(plan.track, fetcher) if listed.is_live else None
        listing = self._follower.segments() if self._follower else listed.segments()
        self._segments: Iterator[Segment] = (each._replace(start=each.start - plan.zero_seconds) for each in listing)
        self._loaded_early: dict[Segment, Loaded | Lost] = {}
        self._walk = self._arrivals()
        self.extra_seconds = 0.0
        """How far past the excerpt it reads, where its own clock is ahead of the picture's."""
        self.beginning: Beginning | None = None
        self.stitcher: Stitcher | None = None

    def begin(self, since: float, useful_since: float = 0) -> None:
        """Find the first segment with frames, from the one that holds the time `since` on.

        Segments that end before `useful_since` are accounted for, and not passed on.
        """
        opening = self._seek(since) if since > 0 and not self._follower else None
        for segment, loaded in self._walk:
            if segment.end > useful_since or not segment.seconds:
                self.beginning = Beginning(segment, loaded, self._start_of(segment, loaded, opening))
                self.stitcher = Stitcher(segment, loaded, self.beginning.seconds, is_video=self._plan.is_video)
                return

    def chunks(self) -> Iterator[bytes]:
        """Yield the stream that FFmpeg is to read."""
        if not (self.beginning and self.stitcher):
            return
        try:
            for segment, loaded in itertools.chain([(self.beginning.segment, self.beginning.loaded)], self._walk):
                for part in self.stitcher.stitch(segment, loaded):
                    yield from (bytes(part[at : at + CHUNK_BYTES]) for at in range(0, len(part), CHUNK_BYTES))
                if self._follower:
                    yield self.beginning.loaded.media.form.padding
        finally:
            self.fetcher.hang_up()

    def account_only(self) -> Iterator[float]:
        """In place of `begin` and `chunks`: read the excerpt, and yield the end of each segment that arrives."""
        if since := self._plan.excerpt.start:
            self._seek(since)
        yield from (segment.end for segment, _ in self._walk)

    def _seek(self, since: float) -> tuple[Segment, Loaded] | None:
        """Pass over the segments before `since`. Return the very first, if the times can be counted from it."""
        first, before = None, deque[Segment]()
        for segment in self._segments:
            first = first or segment
            if segment.start > since + ROUNDING_SECONDS and before:
                self._segments = itertools.chain([segment], self._segments)
                break
            before.append(segment)
            while before[0].end < segment.start - MOST_RUN_UP_SECONDS:
                before.popleft()
        if not (first and before):
            return None
        needed, opening = deque([before.pop()]), None
        if self._plan.is_video:
            # Stated lengths may be rounded, and timestamps are not.
            if first.section == needed[0].section and isinstance(loaded := self._load_early(first), Loaded):
                opening = first, loaded
            while before and self._begins_too_late(needed[0], opening):
                needed.appendleft(before.pop())
        self._loaded_early = {each: self._loaded_early[each] for each in needed if each in self._loaded_early}
        self._segments = itertools.chain(needed, self._segments)
        return opening

    def _load_early(self, segment: Segment) -> Loaded | Lost | None:
        if segment not in self._loaded_early and not segment.is_gap:
            self._loaded_early[segment] = self._loader.load(segment)
        return self._loaded_early.get(segment)

    def _begins_too_late(self, segment: Segment, opening: tuple[Segment, Loaded] | None) -> bool:
        """Whether the excerpt's first frame can't be decoded from this segment on."""
        if not isinstance(loaded := self._load_early(segment), Loaded):
            return False
        is_late = self._start_of(segment, loaded, opening) > self._plan.excerpt.start + ROUNDING_SECONDS
        return is_late or loaded.contents.keyframe == Keyframe.NO

    def _start_of(self, segment: Segment, loaded: Loaded, opening: tuple[Segment, Loaded] | None) -> float:
        """When a segment's media begins: by its timestamps where the first segment's are known, or else as stated."""
        is_trimmed = self._loader.trims and loaded.media.is_rewritten and not self._plan.is_video
        stated = segment.start - (0 if is_trimmed else segment.early_seconds)
        if opening is None or opening[0].section != segment.section:
            return stated
        since_first = loaded.media.contents.first - opening[1].media.contents.first
        counted = opening[0].start - opening[0].early_seconds + since_first
        is_plausible = abs(counted - stated) < min(MOST_RUN_UP_SECONDS, stated / 2)
        return counted if is_plausible else stated

    def _arrivals(self) -> Iterator[tuple[Segment, Loaded]]:
        """Yield the segments that hold frames, up to the excerpt's end."""
        failing_since, is_at_end = None, False
        for segment in self._segments:
            loaded = None if segment.is_gap else self._loaded_early.pop(segment, None) or self._loader.load(segment)
            if loaded is None:
                self._account.skipped(segment)
                if self.stitcher:
                    self.stitcher.note_gap()
            elif isinstance(loaded, Lost):
                self._account.lost(segment, loaded.size, loaded.cause)
                self.first_loss, failing_since = self.first_loss or (segment, loaded), failing_since or time.monotonic()
                if self._gives_up(failing_since):
                    self.timeline.was_cut_off = True
                    break
            else:
                self._account.arrived(segment, loaded.size, loaded.contents)
                failing_since = None
                yield segment, loaded
            until = self._plan.excerpt.end + self.extra_seconds - ROUNDING_SECONDS
            reach = self.stitcher.reach_seconds if self.stitcher and isinstance(loaded, Loaded) else segment.end
            if segment.end >= until and (reach >= until or segment.end >= until + MOST_RUN_UP_SECONDS):
                break
        else:
            is_at_end = not self._follower
            self.timeline.was_cut_off = (
                self._follower.was_cut_off if self._follower else self._plan.track.listed.lacks_end
            )
        self._account.close(is_at_end=is_at_end)

    def _gives_up(self, failing_since: float) -> bool:
        """Whether a live track has given nothing for too long. Raise if the host of any other no longer answers."""
        limit, now = self.fetcher.reading.stall_seconds, time.monotonic()
        if self._follower:
            return now - failing_since > limit
        if now - max(failing_since, self.fetcher.last_arrival) > limit:
            raise InputTimeoutError(f"{self._plan.playlist_name} has stalled: nothing came for {limit:g} seconds")
        return False
