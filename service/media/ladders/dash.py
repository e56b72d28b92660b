"""DASH manifests (ISO/IEC 23009-1): periods hold adaptation sets, and those hold representations."""

import contextlib
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from framegauge.errors import InputError, InputNotFoundError
from framegauge.media.ffmpeg.errors import ENCRYPTED
from framegauge.media.ladders.dash_segments import Segments, Track, segments_of
from framegauge.media.ladders.playlists import WEB, Playlist, ffmpeg_address, load_playlist, playlist_input
from framegauge.media.ladders.rendition import Rendition, stated_size
from framegauge.media.ladders.segment_damage import is_damaged
from framegauge.media.sources.input import Input
from framegauge.media.sources.reading import STALL_SECONDS, Reading

DURATION = re.compile(r"P(?:0+Y)?(?:0+M)?(?:(\d{1,6})D)?T?(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,12}\.?\d*)S)?")
UNIT_SECONDS = (86400, 3600, 60, 1)
TRICK_MODE = "EssentialProperty[@schemeIdUri='http://dashif.org/guidelines/trickmode']"


@dataclass(frozen=True, kw_only=True)
class Representation(Rendition):
    """A representation of video, with the main one of its period's audio."""

    address: str
    """The manifest's."""
    place: int
    """Which of all the manifest's representations it is, from 0."""

    def open(self, reading: Reading) -> Input:
        tracks = self._segments(reading.stall_seconds)
        return _open_tracks(tracks, reading.name or self.name, reading, on_the_web=bool(WEB.match(self.address)))

    def files(self) -> Iterator[str]:
        with contextlib.suppress(InputError):
            for _, segments in [] if WEB.match(self.address) else self._segments():
                yield from segments.all

    def damaged_segments(self) -> list[str]:
        return list(filter(is_damaged, replace(self, with_audio=False).files()))

    def _segments(self, stall_seconds: float = STALL_SECONDS) -> list[tuple[Track, Segments]]:
        """The video's track with its segments, and then the audio's if there is any."""
        manifest = load_playlist(self.address, self.name, stall_seconds)
        if self.place >= len(tracks := list(_tracks(parse(manifest)))):
            raise InputError(f"{self.name} is no longer in its manifest")
        video = tracks[self.place]
        sounds = [track for track in tracks if track.kind == "audio" and track.period is video.period]
        sounds.sort(key=lambda track: track.nearest("Role[@value='main']") is None)
        return [(track, segments_of(manifest, track)) for track in (video, *sounds[: self.with_audio])]


def parse(manifest: Playlist) -> Element:
    """The manifest's root, with all tags stripped of their namespace. Raise InputError for other text."""
    # Only a DTD can define entities, and no manifest has one.
    if b"<!DOCTYPE" in manifest.content.replace(b"\0", b""):
        raise InputError(f"{manifest.name} is not a DASH manifest: it has a DOCTYPE")
    try:
        root = ElementTree.fromstring(manifest.content.lstrip(b" \t\r\n"))
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{manifest.name} is not a DASH manifest: its XML is malformed ({error})") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "MPD":
        raise InputError(f"{manifest.name} is not a DASH manifest: its root is not <MPD>")
    return root


def is_live(root: Element) -> bool:
    """Whether the manifest is still being written, and so must be fetched again as it plays."""
    return root.get("type") == "dynamic"


def representations(manifest: Playlist, root: Element) -> list[Rendition]:
    """The representations of video in every period, but for those of trick modes."""
    periods = {period: number for number, period in enumerate(root.findall("Period"))}
    found: list[Rendition] = []
    for place, track in enumerate(_tracks(root)):
        if track.kind == "video" and track.nearest(TRICK_MODE) is None:
            period, bandwidth = periods[track.period], track.stated("bandwidth")
            prefix = f"{track.period.get('id') or period}/" if len(periods) > 1 else ""
            representation = Representation(
                playlist=manifest.name,
                label=prefix + (track.representation.get("id") or "video"),
                size=stated_size(f"{track.stated('width')}x{track.stated('height')}"),
                bits_per_second=float(bandwidth) if bandwidth.isdecimal() else 0,
                period=period,
                address=manifest.address,
                place=place,
            )
            found.append(representation)
    return found


def named_files(manifest: Playlist, root: Element) -> Iterator[str]:
    """Yield the paths of all the files that a local manifest names."""
    for track in _tracks(root):
        with contextlib.suppress(InputError):
            yield from segments_of(manifest, track).all


def open_ranged(path: Path, reading: Reading) -> Input | None:
    """Open all tracks of a local manifest that names ranges of files, on which FFmpeg hangs. None for any other file.

    Of several periods it takes the longest, as FFmpeg does.
    """
    try:
        root = parse(manifest := load_playlist(str(path), reading.name or str(path)))
    except InputError:
        return None
    tracks = [track for track in _tracks(root) if track.kind in ("video", "audio")]
    if not tracks or root.find(".//SegmentURL[@mediaRange]") is None:
        return None
    period = max(tracks, key=lambda track: track.seconds or 0).period
    chosen = [(track, segments_of(manifest, track)) for track in tracks if track.period is period]
    return _open_tracks(chosen, manifest.name, reading, on_the_web=False)


def _open_tracks(tracks: list[tuple[Track, Segments]], name: str, reading: Reading, *, on_the_web: bool) -> Input:
    """An input of these tracks alone. Raise InputError if the first is encrypted, or if one has no file."""
    if tracks[0][0].nearest("ContentProtection") is not None:
        raise InputError(f"{name} {ENCRYPTED}")
    for _, segments in () if on_the_web else tracks:
        for needed in filter(None, ([segments.header] if segments.header else [], segments.media)):
            if not any(map(os.path.isfile, needed)):
                raise InputNotFoundError(f"{name} lacks its file {needed[0]}")
    return playlist_input(name, _plain_manifest(tracks, name), "dash", reading, on_the_web=on_the_web)


def _tracks(root: Element) -> Iterator[Track]:
    """Yield every representation. A period without a duration lasts until the next one's start, or to the end."""
    periods, start = root.findall("Period"), 0.0
    ends = [*(period.get("start") for period in periods[1:]), root.get("mediaPresentationDuration")]
    for period, end in zip(periods, map(_seconds, ends), strict=False):
        start = _seconds(period.get("start")) or start
        seconds = _seconds(period.get("duration")) or (end - start if end else None)
        start += seconds or 0
        for group in period.findall("AdaptationSet"):
            yield from (Track(root, period, group, each, seconds) for each in group.findall("Representation"))


def _seconds(duration: str | None) -> float | None:
    """The seconds in a duration of ISO 8601, such as PT1M3.5S."""
    if not (found := DURATION.fullmatch(duration or "")):
        return None
    return sum(float(part) * unit for part, unit in zip(found.groups("0"), UNIT_SECONDS, strict=True))


def _plain_manifest(tracks: list[tuple[Track, Segments]], name: str) -> bytes:
    """A manifest of these tracks alone, as lists of whole files.

    So damage to another track doesn't keep FFmpeg from opening these. FFmpeg also skips the first segment of a list
    that counts from 1, asks for one too many of a template, and hangs on the ranges of a local file.
    """
    root = Element("MPD", type="static", profiles="urn:mpeg:dash:profile:full:2011")
    if seconds := tracks[0][0].seconds:
        root.set("mediaPresentationDuration", f"PT{seconds:.3f}S")
    period = SubElement(root, "Period")
    for track, segments in tracks:
        group = SubElement(period, "AdaptationSet", contentType=track.kind)
        representation = SubElement(group, "Representation", id=track.kind, bandwidth="1")
        # FFmpeg makes room for addresses by the length of this one.
        SubElement(representation, "BaseURL").text = ffmpeg_address(max(segments.all, key=len))
        if len(segments.all) > 1:
            entries = SubElement(representation, "SegmentList")
            if segments.header:
                SubElement(entries, "Initialization", sourceURL=ffmpeg_address(segments.header))
            entries.extend(Element("SegmentURL", media=ffmpeg_address(address)) for address in segments.media)
    try:
        return ElementTree.tostring(root, "unicode").encode()
    except UnicodeError as error:
        raise InputError(f"{name} can't be read, as its path is not UTF-8") from error
