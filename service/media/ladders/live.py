"""Following a playlist that is still being written (RFC 8216, 6.3.4)."""

import time
from collections import deque
from collections.abc import Iterator

from framegauge.errors import InputError
from framegauge.media.ladders.fetching import Fetcher
from framegauge.media.ladders.segments import ListedTrack, Segment, SegmentList
from framegauge.media.sources.input import POLL_SECONDS

JOINING_SEGMENTS = 3
"""A player begins this many segments before the end of the list."""
PAUSE_SECONDS = 0.1, 5.0
"""The shortest and the longest between two fetches of the playlist."""
FAILING_SEGMENTS, LEAST_FAILING_SECONDS = 3, 2.0
"""A playlist that can't be fetched for the time of so many segments is given up."""


class Follower:
    """Gives each segment of a live track once, and waits for the next."""

    def __init__(self, track: ListedTrack, fetcher: Fetcher) -> None:
        self._track, self._fetcher = track, fetcher
        self.was_cut_off = False
        self._last: Segment | None = None
        """As it was given, with its start on our clock."""
        self._listed_section = 0.0

    def segments(self) -> Iterator[Segment]:
        """Yield the segments from near the list's end, until it ends, fails or stops growing."""
        listed, stall_seconds = self._track.listed, self._fetcher.reading.stall_seconds
        grew_at = answered_at = time.monotonic()
        while True:
            for segment in self._new_in(listed):
                yield segment
                grew_at = answered_at = time.monotonic()
            if not listed.is_live:
                self.was_cut_off = listed.lacks_end
                return
            target = (self._last and self._last.seconds) or listed.target_seconds or 1
            patience = min(max(FAILING_SEGMENTS * target, LEAST_FAILING_SECONDS), stall_seconds)
            if time.monotonic() - answered_at > patience or time.monotonic() - grew_at > stall_seconds:
                self.was_cut_off = True
                return
            self._pause(min(max(target / 2, PAUSE_SECONDS[0]), PAUSE_SECONDS[1], stall_seconds / 2))
            try:
                listed, answered_at = self._track.reload(self._fetcher), time.monotonic()
            except InputError:
                continue

    def _pause(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while (left := until - time.monotonic()) > 0:
            self._fetcher.check_wanted(self._track.name)
            # Waiting is no stall: this class has its own limit.
            self._fetcher.last_arrival = time.monotonic()
            time.sleep(min(left, POLL_SECONDS))

    def _new_in(self, listed: SegmentList) -> Iterator[Segment]:
        for segment in listed.segments() if self._last else deque(listed.segments(), JOINING_SEGMENTS):
            is_splice, self._listed_section = segment.section != self._listed_section, segment.section
            last = self._last
            if segment.number is None:
                # A manifest states its times and its Periods anew each time.
                if last and segment.start < last.start + last.seconds / 2:
                    continue
                self._last = segment
            elif last is None:
                self._last = segment._replace(start=0)
            elif (skipped := segment.number - (last.number or 0) - 1) < 0:
                continue
            else:
                start = last.end + skipped * (listed.target_seconds or last.seconds)
                self._last = segment._replace(start=start, section=last.section + is_splice)
            yield self._last
