"""The XML of a DASH manifest (ISO/IEC 23009-1): periods hold adaptation sets, and those hold representations."""

import io
import itertools
import json
import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from framegauge.errors import InputError, InputLimitError
from framegauge.media.ladders.playlists import Playlist
from framegauge.media.ladders.rendition import stated_size

MOST_TAGS = 500_000
"""Most take some hundred bytes once they are parsed."""
ENTRY_TAGS = {"SegmentTimeline": "S", "SegmentList": "SegmentURL"}
"""The elements that may have a child for each segment, with the tags of those."""
ENTRIES = "packed-entries"
"""The attribute in which a parsed element holds those children, as a line of JSON each, in a tenth of the memory."""
DURATION = re.compile(r"P(?:0+Y)?(?:0+M)?(?:(\d{1,6})D)?T?(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,12}\.?\d*)S)?")
UNIT_SECONDS = (86400, 3600, 60, 1)
TRICK_MODE = "EssentialProperty[@schemeIdUri='http://dashif.org/guidelines/trickmode']"


class Track(NamedTuple):
    """A representation with the elements around it, from which it inherits."""

    root: Element
    period: Element
    group: Element
    representation: Element
    start: float
    """When the period begins."""
    seconds: float | None
    """How long the period is."""
    is_in_last_period: bool

    @property
    def levels(self) -> tuple[Element, ...]:
        return self.root, self.period, self.group, self.representation

    @property
    def kind(self) -> str:
        """Such as "video", "audio", "text" or "image"."""
        # GStreamer gives its audio a video's MIME type.
        return self.stated("contentType") or self.stated("mimeType").partition("/")[0]

    @property
    def is_video(self) -> bool:
        """Whether it is video that is meant to be watched, and not that of a trick mode."""
        return self.kind == "video" and self.nearest(TRICK_MODE) is None

    @property
    def is_main(self) -> bool:
        return self.nearest("Role[@value='main']") is not None

    @property
    def size(self) -> tuple[int, int] | None:
        return stated_size(f"{self.stated('width')}x{self.stated('height')}")

    @property
    def bits_per_second(self) -> float:
        return float(stated) if re.fullmatch("[0-9]{1,18}", stated := self.stated("bandwidth")) else 0

    def stated(self, attribute: str) -> str:
        """The representation's attribute, or else its adaptation set's."""
        return self.representation.get(attribute) or self.group.get(attribute) or ""

    def nearest(self, path: str) -> Element | None:
        """The element at this path from the innermost level that has one."""
        return next((found for level in reversed(self.levels) if (found := level.find(path)) is not None), None)


class _Builder:
    """Builds a tree whose tags have no namespace, and whose entries are packed."""

    def __init__(self) -> None:
        self._tree = ElementTree.TreeBuilder()
        self.data, self.close = self._tree.data, self._tree.close
        self._open: list[tuple[Element, io.BytesIO]] = []
        """The elements that have not ended, each with its entries so far."""
        self._depth_in_entry = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition("}")[2]
        if self._depth_in_entry:
            self._depth_in_entry += 1
        elif self._open and ENTRY_TAGS.get(self._open[-1][0].tag) == tag:
            self._open[-1][1].write(json.dumps(attributes, separators=(",", ":")).encode() + b"\n")
            self._depth_in_entry = 1
        else:
            attributes.pop(ENTRIES, None)
            self._open.append((self._tree.start(tag, attributes), io.BytesIO()))

    def end(self, _tag: str) -> None:
        if self._depth_in_entry:
            self._depth_in_entry -= 1
            return
        element, entries = self._open.pop()
        if entries.tell():
            element.set(ENTRIES, entries.getvalue().decode())
        self._tree.end(element.tag)


def entries_of(element: Element | None) -> Iterator[dict[str, str]]:
    """Yield the attributes of each `S` of a timeline, or of each `SegmentURL` of a list."""
    for line in re.finditer(".+", "" if element is None else element.get(ENTRIES, "")):
        yield json.loads(line[0])


def entry_count(element: Element | None) -> int:
    """How many of those it has."""
    return 0 if element is None else element.get(ENTRIES, "").count("\n")


def parse(manifest: Playlist) -> Element:
    """The manifest's root. Raise InputError for other text."""
    # Only a DTD can define entities, and no manifest has one.
    if b"<!DOCTYPE" in manifest.content.replace(b"\0", b""):
        raise InputError(f"{manifest.name} is not a DASH manifest: it has a DOCTYPE")
    if manifest.content.count(b"<") > MOST_TAGS:
        raise InputLimitError(f"{manifest.name} is past the limit of {MOST_TAGS:,} tags for a manifest")
    content = manifest.content.removeprefix(b"\xef\xbb\xbf").lstrip(b" \t\r\n")
    try:
        root = ElementTree.parse(io.BytesIO(content), ElementTree.XMLParser(target=_Builder())).getroot()
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{manifest.name} is not a DASH manifest: its XML is malformed ({error})") from error
    if root.tag != "MPD":
        raise InputError(f"{manifest.name} is not a DASH manifest: its root is not <MPD>")
    return root


def is_live(root: Element) -> bool:
    """Whether the manifest is still being written, and so must be fetched again as it plays."""
    return root.get("type") == "dynamic"


def all_tracks(root: Element) -> Iterator[Track]:
    """Yield the tracks of every period."""
    return itertools.chain.from_iterable(tracks for _, tracks in periods_of(root))


def periods_of(root: Element) -> Iterator[tuple[int, list[Track]]]:
    """Yield each period's number and tracks. One without a duration lasts until the next one's start, or to the end."""
    periods, start = root.findall("Period"), 0.0
    ends = [*(period.get("start") for period in periods[1:]), root.get("mediaPresentationDuration")]
    for number, (period, end) in enumerate(zip(periods, map(seconds_in, ends), strict=False)):
        start = seconds_in(period.get("start")) or start
        seconds = seconds_in(period.get("duration")) or (end - start if end and end > start else None)
        groups, is_last = period.findall("AdaptationSet"), period is periods[-1]
        pairs = ((group, each) for group in groups for each in group.findall("Representation"))
        yield number, [Track(root, period, *pair, start, seconds, is_last) for pair in pairs]
        start += seconds or 0


def seconds_in(duration: str | None) -> float | None:
    """The seconds in a duration of ISO 8601, such as PT1M3.5S."""
    if not (found := DURATION.fullmatch(duration or "")):
        return None
    return sum(float(part) * unit for part, unit in zip(found.groups("0"), UNIT_SECONDS, strict=True))
