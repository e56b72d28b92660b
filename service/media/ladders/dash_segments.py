"""The segments of a DASH representation, from whichever of a template, a list and a lone file its manifest gives."""

import itertools
import math
import os
import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from framegauge.errors import InputError, InputLimitError
from framegauge.media.ladders.playlists import Playlist, follow

IDENTIFIER = re.compile(r"\$(RepresentationID|Bandwidth|Number|Time|)(?:%0(\d{1,2})d)?\$")
"""What a template fills in."""
MOST_SEGMENTS = 200_000
"""Over two days in segments of a second."""
SPARE_SECONDS = 0.25
"""A period may outlast a track by this much without a segment for it, as where the audio is a little longer."""


class Track(NamedTuple):
    """A representation with the elements around it, from which it inherits."""

    root: Element
    period: Element
    group: Element
    representation: Element
    seconds: float | None
    """How long the period is."""

    @property
    def levels(self) -> tuple[Element, ...]:
        return self.root, self.period, self.group, self.representation

    @property
    def kind(self) -> str:
        """Such as "video", "audio", "text" or "image"."""
        return self.stated("mimeType").partition("/")[0] or self.stated("contentType")

    def stated(self, attribute: str) -> str:
        """The representation's attribute, or else its adaptation set's."""
        return self.representation.get(attribute) or self.group.get(attribute) or ""

    def nearest(self, path: str) -> Element | None:
        """The element at this path from the innermost level that has one."""
        return next((found for level in reversed(self.levels) if (found := level.find(path)) is not None), None)


class Segments(NamedTuple):
    """The addresses of a track's files. A file of which the manifest names ranges stands here once, whole."""

    header: str | None
    media: list[str]

    @property
    def all(self) -> list[str]:
        return [self.header, *self.media] if self.header else self.media


def segments_of(manifest: Playlist, track: Track) -> Segments:
    """Work out the track's segments. Raise InputError if the manifest doesn't say which they are."""
    base = manifest.address
    for level in track.levels:
        if link := level.findtext("BaseURL", "").strip():
            base = follow(base, link, manifest.name)

    def address(link: str | None) -> str:
        return follow(base, link, manifest.name) if link else base

    template: dict[str, str] = {}
    for level in track.levels:
        template |= found.attrib if (found := level.find("SegmentTemplate")) is not None else {}
    header = address(found.get("sourceURL")) if (found := track.nearest("*/Initialization")) is not None else None
    if "media" in template:
        try:
            marks, may_lack_last = _marks(template, track)
        except (KeyError, ValueError, ArithmeticError) as error:
            raise InputError(f"{manifest.name} has a segment template whose length can't be worked out") from error
        if len(marks) > MOST_SEGMENTS:
            raise InputLimitError(f"{manifest.name} has a track of over {MOST_SEGMENTS:,} segments")
        media = [address(_filled(template["media"], track, *mark)) for mark in marks]
        if may_lack_last and len(media) > 1 and not os.path.exists(media[-1]):  # noqa: PTH110 - it never raises
            media.pop()
        header = address(_filled(template["initialization"], track)) if "initialization" in template else header
    elif (found := track.nearest("SegmentList")) is not None:
        media = [address(entry.get("media")) for entry in found.iterfind("SegmentURL")]
    else:
        media = [base]
    if not media or manifest.address in media:
        raise InputError(f"{manifest.name} has a track without segments")
    return Segments(None if header in media else header, list(dict.fromkeys(media)))


def _marks(template: dict[str, str], track: Track) -> tuple[list[tuple[int, int]], bool]:
    """Each segment's number and time in ticks, and whether the last would be so short that it may not exist."""
    first, start = int(template.get("startNumber", 1)), int(template.get("presentationTimeOffset", 0))
    rate = int(template.get("timescale", 1))
    end = start + round(track.seconds * rate) if track.seconds else None
    timeline = track.nearest("SegmentTemplate/SegmentTimeline")
    # A template without a timeline is as one entry that repeats to the period's end.
    entries = [{"d": template["duration"], "r": "-1"}] if timeline is None else [entry.attrib for entry in timeline]
    most = int(template["endNumber"]) - first + 1 if "endNumber" in template else math.inf
    times = list(itertools.islice(_times(entries, start, end), int(min(most, MOST_SEGMENTS + 1))))
    may_lack_last = timeline is None and bool(end and times and end - times[-1] < SPARE_SECONDS * rate)
    return list(enumerate(times, first)), may_lack_last


def _times(entries: list[dict[str, str]], time: int, end: int | None) -> Iterator[int]:
    """Yield each segment's start. An entry has a time `t`, a duration `d` and a number of repeats `r`."""
    for entry, following in itertools.zip_longest(entries, entries[1:]):
        time, duration, count = int(entry.get("t", time)), int(entry["d"]), int(entry.get("r", 0)) + 1
        if count <= 0:
            if (until := int(following["t"]) if following else end) is None:
                raise ValueError("the period has no length")
            count = math.ceil((until - time) / duration)
        yield from range(time, time + count * duration, duration)
        time += count * duration


def _filled(template: str, track: Track, number: int = 0, time: int = 0) -> str:
    values = {"RepresentationID": track.representation.get("id", ""), "Bandwidth": track.stated("bandwidth"), "": "$"}
    values |= {"Number": str(number), "Time": str(time)}
    return IDENTIFIER.sub(lambda found: values[found[1]].zfill(int(found[2] or 0)), template)
