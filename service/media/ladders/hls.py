"""HLS playlists (RFC 8216): a master names variants, and each of those is a media playlist that names segments."""

import contextlib
import functools
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from framegauge.errors import InputError, InputLimitError, InputTimeoutError
from framegauge.media.ladders.addresses import WEB, follow, is_local, printable_name, without_secrets
from framegauge.media.ladders.fetching import Fetcher
from framegauge.media.ladders.hls_segments import check_start, segment_list, tag_value
from framegauge.media.ladders.other_audio import OtherTrack
from framegauge.media.ladders.playlists import Playlist, load_playlist, unless_unreadable
from framegauge.media.ladders.presentation import PICTURE, Presentation, audio_track_name, open_presentation
from framegauge.media.ladders.rendition import Rendition, stated_size
from framegauge.media.ladders.segments import ListedTrack, SegmentList
from framegauge.media.ladders.timeline import StatedPeak
from framegauge.media.sources.input import Input
from framegauge.media.sources.reading import Reading

MOST_MASTER_BYTES = 4_000_000
MASTER_TAG = re.compile(rb"^[ \t]*#EXT-X-(?:STREAM-INF|I-FRAME-STREAM-INF|MEDIA):", re.M)
NOT_VIDEO = re.compile(r"mp4a|[ae]c-[34]|opus|flac|alac|dts|mh[am]|mp3|apac|wvtt|stpp", re.I)
"""How the names of audio and subtitle codecs begin."""
SUBTITLE_SUFFIXES = (".vtt", ".webvtt")
LISTED_FILE = re.compile(rb"^[^#\0\n][^\0\n]{0,4096}\.\w{2,4}\r?$", re.M)
Tags = dict[str, Any]
"""A master playlist as the library `m3u8` parses it."""


class AudioLink(NamedTuple):
    """An audio track that has a playlist of its own."""

    name: str
    """What messages call it."""
    base: str
    """The master's address."""
    link: str

    def as_other_track(self) -> OtherTrack:
        playlist = printable_name(self.link)
        return OtherTrack(
            self.name,
            self.link,
            playlist,
            lambda fetcher: _load_segments(follow(self.base, self.link, playlist), playlist, fetcher),
        )


@dataclass(frozen=True, kw_only=True)
class Variant(Rendition):
    """A media playlist of video, with that of its audio group's default track."""

    address: str
    audio_address: str | None = None
    audio_name: str = ""
    other_audio: tuple[AudioLink, ...] = ()
    """The other tracks of its group, and those of any other group that the master lists it with."""
    peak_bits_per_second: float = 0
    promises_keyframes: bool = False
    """Whether the master says so of all its variants."""

    def open(self, reading: Reading, cleanup: contextlib.ExitStack, loaded: Playlist | None = None) -> Input:
        """`loaded` is its media playlist, if that has just been fetched."""
        if self.problem:
            raise self.problem
        name, fetcher = reading.name or self.name, Fetcher(reading, self.cookies, self.bounds)
        shown = Presentation(
            name=name,
            address=self.address,
            form="hls",
            picture=self._track(PICTURE, self.address, name, fetcher, loaded),
            peak=StatedPeak(self.peak_bits_per_second, includes_audio=True) if self.peak_bits_per_second else None,
            other_audio_tracks=len(self.other_audio),
            other_audio=[each.as_other_track() for each in self.other_audio if self.with_audio],
            known_audio=self.known_audio,
        )
        if self.audio_address and self.with_audio:
            track, playlist = self.audio_name, f"the audio playlist of {name}"
            try:
                shown = replace(shown, audio=self._track(track, self.audio_address, playlist, fetcher))
            except InputError as error:
                if self.strict or isinstance(error, InputTimeoutError):
                    raise
                cause = str(error).removeprefix(playlist).strip()
                shown = replace(shown, unreadable_audio=(track, printable_name(self.audio_address), cause))
        return open_presentation(shown, fetcher, cleanup, strict=self.strict)

    def listed(self, reading: Reading) -> SegmentList:
        if self.problem:
            raise self.problem
        return _load_segments(self.address, self.name, Fetcher(reading, self.cookies, self.bounds))

    def files(self, reading: Reading) -> Iterator[str]:
        addresses = [self.address]
        if self.with_audio:
            addresses.append(self.audio_address or "")
            for other in self.other_audio:
                with contextlib.suppress(InputError):
                    addresses.append(follow(other.base, other.link, self.playlist))
        for address in addresses:
            if address and not WEB.match(address):
                yield from _media_files(address, reading)

    def _track(
        self, track: str, address: str, name: str, fetcher: Fetcher, loaded: Playlist | None = None
    ) -> ListedTrack:
        reload = functools.partial(_load_segments, address, name)
        listed = _checked_segments(loaded) if loaded else reload(fetcher)
        if listed.is_live and self.strict and is_local(address) and not fetcher.reading.duration:
            raise InputError(
                f"{name} has no #EXT-X-ENDLIST, so it is cut short or live: for a live one, give --duration"
            )
        return ListedTrack(
            track, replace(listed, promises_keyframes=listed.promises_keyframes or self.promises_keyframes), reload
        )


def _load_segments(address: str, name: str, fetcher: Fetcher) -> SegmentList:
    return _checked_segments(load_playlist(address, name, fetcher))


def _checked_segments(playlist: Playlist) -> SegmentList:
    if is_master(playlist):
        raise InputError(
            f"{playlist.name} is a master playlist again, where one of segments must be: the playlists may loop"
        )
    if next((listed := segment_list(playlist)).segments(), None) is None:
        raise InputError(f"{playlist.name} is a playlist without segments")
    return listed


def is_master(playlist: Playlist) -> bool:
    """Whether the playlist names other playlists, rather than segments. Raise InputError if it is no playlist."""
    check_start(playlist)
    return bool(MASTER_TAG.search(playlist.content))


def _parse_master(master: Playlist) -> Tags:
    import m3u8

    if len(master.content) > MOST_MASTER_BYTES:
        raise InputLimitError(
            f"{master.name} is past the limit of {MOST_MASTER_BYTES // 10**6} MB for a master playlist"
        )
    text = os.fsdecode(master.content[master.content.index(b"#EXTM3U") :])
    try:
        tags: Tags = m3u8.parse(text)
    except Exception as error:
        # The library raises whatever its conversions do.
        raise InputError(f"{master.name} is a malformed playlist: a tag has a value that can't be read") from error
    if text.count("\n#EXT-X-STREAM-INF") > len(tags["playlists"]):
        raise InputError(f"{master.name} is a malformed playlist: an #EXT-X-STREAM-INF has no address after it")
    return tags


def is_plain_list(playlist: Playlist) -> bool:
    """Whether it is a player's list of whole files, which has the suffix of HLS and none of its tags."""
    return b"#EXT-X-" not in playlist.content and bool(LISTED_FILE.search(playlist.content))


def is_side_track(playlist: Playlist) -> bool:
    """Whether a media playlist shows by itself that it holds subtitles or I-frames alone."""
    first = next(segment_list(playlist).segments(), None)
    return holds_i_frames_alone(playlist) or bool(first and first.part.name.lower().endswith(SUBTITLE_SUFFIXES))


def holds_i_frames_alone(playlist: Playlist) -> bool:
    """Whether it is a playlist for seeking, which names parts of the segments of another."""
    return tag_value(playlist, "I-FRAMES-ONLY") is not None


def variants(master: Playlist) -> list[Rendition]:
    """The master's variants that may be video, each once, and then any other camera angles."""
    tags = _parse_master(master)
    entries = [(entry["uri"], entry["stream_info"]) for entry in tags["playlists"]]
    for angle in (media for media in tags["media"] if media.get("type") == "VIDEO" and media.get("uri")):
        stated: Tags = next((info for _, info in entries if info.get("video") == angle.get("group_id")), {})
        entries.append((angle["uri"], {"audio": stated.get("audio")}))
    groups: dict[str, list[str | None]] = {}
    for link, info in entries:
        groups.setdefault(link, []).append(info.get("audio"))
    found: dict[str, Rendition] = {}
    for link, info in entries:
        size, codecs = stated_size(str(info.get("resolution"))), str(info.get("codecs", "")).split(",")
        if link in found or (not size and all(NOT_VIDEO.match(codec.strip()) for codec in codecs)):
            continue
        variant = Variant(
            playlist=master.name,
            label=_label(link) or "variant",
            size=size,
            bits_per_second=info.get("average_bandwidth") or info.get("bandwidth") or 0,
            address="",
            peak_bits_per_second=info.get("bandwidth") or 0,
            promises_keyframes=bool(tags["is_independent_segments"]),
        )
        try:
            audio, others = _audio_links(master, tags, groups[link])
            found[link] = replace(
                variant,
                address=follow(master.address, link, master.name),
                audio_address=follow(master.address, audio.link, master.name) if audio else None,
                audio_name=audio.name if audio else "",
                other_audio=others,
            )
        except InputError as error:
            found[link] = replace(variant, problem=error)
    return list(found.values())


def _label(link: str) -> str:
    bare = without_secrets(link)
    return bare if is_local(bare) else bare.partition("#")[0]


def named_files(playlist: Playlist, reading: Reading) -> Iterator[str]:
    """Yield the addresses of all that a playlist names, for a master with its media playlists' segments."""
    if not is_master(playlist):
        yield from _segment_files(playlist)
        return
    tags = _parse_master(playlist)
    for entry in (*tags["playlists"], *tags["media"], *tags["iframe_playlists"]):
        with unless_unreadable():
            if entry.get("uri"):
                yield from _media_files(follow(playlist.address, entry["uri"], playlist.name), reading)


def _audio_links(
    master: Playlist, tags: Tags, groups: list[str | None]
) -> tuple[AudioLink | None, tuple[AudioLink, ...]]:
    """The track that is played with a variant of these groups, unless the variant holds it, and all the others."""
    links: dict[str, AudioLink] = {}
    for group in dict.fromkeys(groups):
        for track in (each for each in _audio_tracks(tags, group) if each.get("uri")):
            label = str(track.get("name", "")) + ("" if group == groups[0] else f" of the group {group}")
            links.setdefault(track["uri"], AudioLink(audio_track_name(label), master.address, track["uri"]))
    default = next(iter(_audio_tracks(tags, groups[0])), {})
    return links.pop(default.get("uri", ""), None), tuple(links.values())


def _audio_tracks(tags: Tags, group: str | None) -> list[Tags]:
    """The group's tracks, with its default first. One without a link is in the variant itself."""
    tracks = [media for media in tags["media"] if media.get("type") == "AUDIO" and media.get("group_id") == group]
    return sorted(tracks, key=lambda track: track.get("default") != "YES") if group else []


def _media_files(address: str, reading: Reading) -> Iterator[str]:
    """Yield a media playlist's address, and its segments' if it can be read. Nothing if it is a master after all."""
    segments: Iterable[str] = ()
    with unless_unreadable():
        if is_master(playlist := load_playlist(address, address, Fetcher(reading))):
            return
        segments = _segment_files(playlist)
    yield address
    yield from segments


def _segment_files(playlist: Playlist) -> Iterator[str]:
    """Yield the addresses of the headers and the segments. An unfinished playlist isn't played, and so has none."""
    with contextlib.suppress(InputError):
        if (listed := segment_list(playlist)).is_live:
            return
        headers = dict.fromkeys(each.header.part for each in listed.segments() if each.header)
        for part in itertools.chain(headers, (each.part for each in listed.segments())):
            with contextlib.suppress(InputError):
                yield part.address(playlist.name)
