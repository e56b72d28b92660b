"""The account of the audio tracks that are not played, such as other languages. They are fetched, and not decoded."""

import heapq
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from framegauge.errors import InputError, InputTimeoutError, StoreError
from framegauge.media.ladders.fetching import Fetcher
from framegauge.media.ladders.segments import ListedTrack, SegmentList
from framegauge.media.ladders.timeline import Missing, Span, TrackTimeline
from framegauge.media.ladders.track_reading import TrackPlan, TrackReader


class OtherTrack(NamedTuple):
    """An audio track whose segments have not been listed yet."""

    name: str
    key: Hashable
    """What tells it from the other audio tracks of its ladder."""
    list_name: str
    """What messages call its list of segments."""
    load: Callable[[Fetcher], SegmentList]
    """Lists its segments. The message of an InputError begins with `list_name`."""


class OtherAudio:
    """Reads the tracks side by side, as far as the picture has come, so that no long wait is left for its end."""

    def __init__(
        self,
        tracks: Sequence[OtherTrack],
        picture: TrackPlan,
        stated_seconds: float,
        new_fetcher: Callable[[], Fetcher],
        known: dict[Hashable, TrackTimeline],
    ) -> None:
        """`known` holds the accounts that other renditions of the ladder have finished, and gets the new ones."""
        self.timelines = [TrackTimeline(name=track.name) for track in tracks]
        self._picture, self._stated_seconds = picture, stated_seconds
        self._new_fetcher, self._known = new_fetcher, known
        self._segment_ends = heapq.merge(*(self._read(place, track) for place, track in enumerate(tracks)))
        self._reached_seconds = -math.inf

    def read_until(self, seconds: float) -> None:
        """Fetch and account for each track's segments up to this time on the playlist's clock."""
        while self._reached_seconds < seconds:
            self._reached_seconds = next(self._segment_ends, math.inf)

    def _read(self, place: int, track: OtherTrack) -> Iterator[float]:
        """Write one track's timeline, and yield the end of each segment that arrives."""
        excerpt = self._picture.excerpt
        if (key := (track.key, excerpt)) not in self._known:
            fetcher = self._new_fetcher()
            try:
                listed = track.load(fetcher)
            except (InputTimeoutError, StoreError):
                raise
            except InputError as error:
                cause = str(error).removeprefix(track.list_name).strip()
                self._known[key] = unlisted_track(track.name, track.list_name, cause, excerpt, self._stated_seconds)
            else:
                reader = TrackReader(self._plan(track, listed), fetcher)
                yield from reader.account_only()
                self._known[key] = reader.timeline
        self.timelines[place] = self._known[key]

    def _plan(self, track: OtherTrack, listed: SegmentList) -> TrackPlan:
        # The picture's list has ended, so one of audio that has no end is cut short, and is not waited for.
        listed = replace(listed, is_live=False, lacks_end=listed.lacks_end or listed.is_live)
        # No segment is joined to another, so none needs a common header or a new time.
        listed_track = ListedTrack(track.name, listed, track.load)
        return replace(self._picture, track=listed_track, is_video=False, has_one_header=True, is_moved=False)


def unlisted_track(name: str, list_name: str, cause: str, excerpt: Span, stated_seconds: float) -> TrackTimeline:
    """The account of a track whose segments can't even be listed. It is missing for as long as the picture lasts."""
    end = max(min(excerpt.end, stated_seconds), excerpt.start)
    missing = Missing(excerpt.start, end, f"list {list_name}", cause)
    return TrackTimeline(name=name, expected_seconds=end - excerpt.start, missing=[missing])
