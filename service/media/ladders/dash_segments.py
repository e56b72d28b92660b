"""The segments of a DASH representation, from whichever of a template, a list and a lone file its manifest gives."""

import contextlib
import functools
import itertools
import math
import re
import struct
from collections.abc import Callable, Iterator
from typing import NamedTuple

from framegauge.errors import InputError, InputLimitError, InputNotFoundError
from framegauge.media.ladders import fragments
from framegauge.media.ladders.addresses import follow
from framegauge.media.ladders.fetching import Fetcher
from framegauge.media.ladders.manifests import ENTRIES, Track, entries_of, entry_count
from framegauge.media.ladders.playlists import MOST_BYTES, Playlist
from framegauge.media.ladders.segments import MOST_SEGMENTS, MOST_UNTRIMMED_SECONDS, OPEN_END, Header, Part, Segment

IDENTIFIER = re.compile(r"\$(RepresentationID|Bandwidth|Number|Time|)(?:%0(\d{1,2})d)?\$")
"""What a template fills in."""
ROUNDING_SECONDS = 0.001
LIVE_WINDOW_SECONDS = 600.0
"""Of a live track whose segments follow from the time of day, those of the last so many seconds are listed."""
LIVE_DELAY_SECONDS = 2.0
"""They are asked for this long after they are due, as clocks differ."""
MOST_UNINDEXED_SECONDS = 1.0
"""An index that ends further before its period may be the first of several, so the file is read whole."""


class _Slot(NamedTuple):
    """A segment's number, and its time and duration in ticks."""

    number: int
    time: int
    ticks: int


Segments = Callable[[], Iterator[Segment]]


def segments_of(manifest: Playlist, track: Track, fetcher: Fetcher | None = None, now: float | None = None) -> Segments:
    """A function that yields the track's segments. Raise InputError if the manifest doesn't say which they are.

    With a `fetcher`, a lone file is divided as its index says. `now` is the time on the clock of a live manifest.
    """
    base = manifest.address
    for level in track.levels:
        if link := level.findtext("BaseURL", "").strip():
            base = follow(base, link, manifest.name)
    try:
        segments = _Addressing(base, track, now).segments
        if not any(track.nearest(kind) is not None for kind in ("SegmentTemplate[@media]", "SegmentList")):
            if base == manifest.address:
                raise InputError(f"{manifest.name} has a track without segments")
            segments = _lone_file(base, track, fetcher).__iter__
        count = sum(1 for _ in segments())
    except _TooManyError:
        raise too_many_segments(manifest) from None
    except (KeyError, ValueError, ArithmeticError) as error:
        raise InputError(f"{manifest.name} has segments whose times or ranges can't be worked out") from error
    if not count and now is None:
        raise InputError(f"{manifest.name} has a track without segments")
    return segments


def too_many_segments(manifest: Playlist) -> InputLimitError:
    """The error for a track past the limit."""
    return InputLimitError(f"{manifest.name} has a track of over {MOST_SEGMENTS:,} segments")


class _TooManyError(Exception):
    """A template or a list is past the limit."""


class _Addressing:
    """A template or a list, with what it inherits (ISO/IEC 23009-1, 5.3.9)."""

    def __init__(self, base: str, track: Track, now: float | None) -> None:
        self._base, self._track, self._now = base, track, now
        self._stated: dict[str, str] = {}
        for level, kind in itertools.product(track.levels, ("SegmentBase", "SegmentList", "SegmentTemplate")):
            self._stated |= found.attrib if (found := level.find(kind)) is not None else {}
        self._rate = int(self._stated.get("timescale", 1))
        self._offset = int(self._stated.get("presentationTimeOffset", 0))
        self._timeline = track.nearest(f"*/SegmentTimeline[@{ENTRIES}]")
        first = int(next(entries_of(self._timeline), {}).get("t", 0))
        if track.seconds and first - self._offset >= track.seconds * self._rate:
            # A recording of a live stream whose packager left out the offset.
            self._offset = first

    @property
    def offset_seconds(self) -> float:
        return self._offset / self._rate

    @functools.cached_property
    def header(self) -> Header | None:
        if "initialization" in self._stated:
            return Header(Part(self._base, _filled(self._stated["initialization"], self._track)))
        if (found := self._track.nearest("*/Initialization")) is None:
            return None
        return Header(Part(self._base, found.get("sourceURL", ""), _byte_range(found.get("range"))))

    def segments(self) -> Iterator[Segment]:
        """Yield those that lie in the period."""
        track = self._track
        parts: Iterator[tuple[_Slot, Part]]
        if "media" in self._stated:
            parts = ((slot, Part(self._base, self._link(slot))) for slot in self._slots(None))
        else:
            count = entry_count(listing := self._track.nearest(f"SegmentList[@{ENTRIES}]"))
            links = ((each.get("media", ""), _byte_range(each.get("mediaRange"))) for each in entries_of(listing))
            parts = zip(self._slots(count), (Part(self._base, *each) for each in links), strict=False)
            last_start = (count - 1) * int(self._stated.get("duration", 0)) / self._rate
            if track.is_in_last_period and last_start >= (track.seconds or 0):
                # The list says that the period is longer than its manifest does, as those of GStreamer do.
                track = track._replace(seconds=None)
        for slot, part in parts:
            start, seconds = (slot.time - self._offset) / self._rate, slot.ticks / self._rate
            if segment := _placed(track, part, start, seconds, self, is_nominal=self._timeline is None):
                yield segment._replace(is_inferred=segment.is_nominal and "media" in self._stated)
            elif start > 0:
                return

    def _link(self, slot: _Slot) -> str:
        return _filled(self._stated["media"], self._track, slot.number, slot.time)

    def _slots(self, listed_count: int | None) -> Iterator[_Slot]:
        """Yield each segment's place. An entry of a timeline has a time `t`, a duration `d` and `r` repeats."""
        number, time = int(self._stated.get("startNumber", 1)), self._offset
        total, last_number = 0, int(self._stated["endNumber"]) if "endNumber" in self._stated else math.inf
        for entry, following in itertools.pairwise(itertools.chain(self._entries(listed_count), [{}])):
            time, ticks, count = int(entry.get("t", time)), int(entry["d"]), int(entry.get("r", 0)) + 1
            if ticks < 0 or (not ticks and listed_count is None):
                raise ValueError("a segment has no length")
            skipped = 0
            if count <= 0 and "t" in following:
                count = math.ceil((int(following["t"]) - time) / ticks)
            elif count <= 0:
                count, skipped = self._count_to_end(time, ticks)
            places = range(skipped, int(min(count, last_number - number + 1)))
            if (total := total + max(places.stop - places.start, 0)) > MOST_SEGMENTS:
                raise _TooManyError
            for place in places:
                yield _Slot(number + place, time + place * ticks, ticks)
            number, time = number + count, time + count * ticks

    def _entries(self, listed_count: int | None) -> Iterator[dict[str, str]]:
        if self._timeline is not None:
            # Unlike the segments of a template, a timeline begins at 0 and not at the period.
            yield {"t": "0"} | next(entries := entries_of(self._timeline))
            yield from entries
        elif listed_count is None:
            yield {"d": self._stated["duration"], "r": "-1"}
        elif listed_count:
            share = math.ceil((self._track.seconds or 0) * self._rate / listed_count)
            yield {"d": self._stated.get("duration", str(share)), "r": str(listed_count - 1)}

    def _count_to_end(self, time: int, ticks: int) -> tuple[int, int]:
        """How many segments there are from this time on, and how many of them a live track no longer lists."""
        track, since = self._track, (time - self._offset) / self._rate
        seconds = ticks / self._rate
        count = math.ceil((track.seconds - since - ROUNDING_SECONDS) / seconds) if track.seconds else None
        if self._now is None:
            if count is None:
                raise ValueError("the period has no length")
            return count, 0
        due = max(math.floor((self._now - track.start - since - LIVE_DELAY_SECONDS) / seconds), 1)
        count = due if count is None else min(count, due)
        return count, max(due - math.ceil(LIVE_WINDOW_SECONDS / seconds), 0) if count == due else 0


def _placed(
    track: Track, part: Part, start: float, seconds: float, addressing: _Addressing, *, is_nominal: bool
) -> Segment | None:
    """A segment that begins `start` seconds into its period, cut to that. None if it lies outside.

    Packagers round the length of the whole, so the last period cuts only lengths that are averages.
    """
    length, end = track.seconds or math.inf, start + seconds
    sliver = min(MOST_UNTRIMMED_SECONDS, seconds / 2)
    if (start >= length - sliver and not track.is_in_last_period) or (start < 0 and end <= sliver):
        return None
    kept_end = min(end, max(length, start)) if is_nominal or not track.is_in_last_period else end
    segment = Segment(part, track.start + max(start, 0), kept_end - max(start, 0), None, track.start, addressing.header)
    return segment._replace(
        slack_seconds=math.inf if is_nominal else segment.slack_seconds,
        is_nominal=is_nominal,
        early_seconds=max(-start, 0),
        late_seconds=0 if is_nominal else end - kept_end,
        stamp_offset_seconds=addressing.offset_seconds - track.start,
    )


def _lone_file(base: str, track: Track, fetcher: Fetcher | None) -> list[Segment]:
    """The segments that the file's index lists, or else the file as one segment."""
    addressing, whole = _Addressing(base, track, None), Part(base, "")
    stated = track.nearest("SegmentBase[@indexRange]")
    index, head = None, memoryview(b"")
    wanted = _byte_range(stated.get("indexRange")) if stated is not None and "mp4" in track.stated("mimeType") else None
    if fetcher and wanted:
        with contextlib.suppress(struct.error, InputNotFoundError):
            index = fragments.read_index(head := fetcher.fetch(base, whole.name, MOST_BYTES, range(wanted.stop)))
    header = addressing.header if addressing.header and addressing.header.part.link else None
    if not index or sum(seconds for _, seconds in index.entries) < (track.seconds or 0) - MOST_UNINDEXED_SECONDS:
        segment = Segment(whole, track.start, track.seconds or 0, None, track.start, header, slack_seconds=math.inf)
        segment = segment._replace(late_seconds=0 if track.is_in_last_period else math.inf)
        return [segment._replace(is_whole_track=True, stamp_offset_seconds=addressing.offset_seconds - track.start)]
    addressing.header = header or Header(
        Part(base, "", range(index.first_byte)), content=bytes(head[: index.first_byte])
    )
    segments, byte, start = [], index.first_byte, index.first_seconds - addressing.offset_seconds
    start = 0 if start >= (track.seconds or math.inf) else start
    for size, seconds in index.entries:
        segments.append(
            _placed(track, Part(base, "", range(byte, byte + size)), start, seconds, addressing, is_nominal=False)
        )
        byte, start = byte + size, start + seconds
    return list(filter(None, segments))


def _byte_range(text: str | None) -> range | None:
    """The bytes of `first-last`. Without the last, they run to the file's end."""
    if not text:
        return None
    first, last = text.split("-")
    if not last:
        return range(int(first), OPEN_END)
    if int(last) < int(first) or int(last) >= OPEN_END:
        raise ValueError("the range is empty or has no end")
    return range(int(first), int(last) + 1)


def _filled(template: str, track: Track, number: int = 0, time: int = 0) -> str:
    values = {"RepresentationID": track.representation.get("id", ""), "Bandwidth": track.stated("bandwidth"), "": "$"}
    values |= {"Number": str(number), "Time": str(time)}
    return IDENTIFIER.sub(lambda found: values[found[1]].zfill(int(found[2] or 0)), template)
