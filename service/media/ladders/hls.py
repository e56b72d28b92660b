"""HLS playlists (RFC 8216): a master names variants, and each of those is a media playlist that names segments."""

import contextlib
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from framegauge.errors import InputError
from framegauge.media.ladders.playlists import WEB, Playlist, ffmpeg_address, follow, load_playlist, playlist_input
from framegauge.media.ladders.rendition import Rendition, stated_size
from framegauge.media.ladders.segment_damage import is_damaged
from framegauge.media.sources.input import Input
from framegauge.media.sources.opening import source_name
from framegauge.media.sources.reading import Reading

NOT_VIDEO = re.compile(r"mp4a|[ae]c-[34]|opus|flac|alac|dts|mh[am]|mp3|apac|wvtt|stpp", re.I)
"""How the names of audio and subtitle codecs begin."""
SUBTITLE_SUFFIXES = (".vtt", ".webvtt")
LISTED_FILE = re.compile(rb"^[^#\0\n][^\0\n]{0,4096}\.\w{2,4}\r?$", re.M)
Tags = dict[str, Any]
"""A playlist as the library `m3u8` parses it."""


@dataclass(frozen=True, kw_only=True)
class Variant(Rendition):
    """A media playlist of video, with that of its audio group's default track."""

    address: str
    audio_address: str | None = None

    def open(self, reading: Reading) -> Input:
        if self.problem:
            raise self.problem
        name = reading.name or self.name
        _check_media_playlist(self.address, name, reading)
        video = ffmpeg_address(self.address)
        if self.audio_address is None or not self.with_audio:
            return Input(name, video, reading, ("-f", "hls"))
        _check_media_playlist(self.audio_address, f"the audio playlist of {name}", reading)
        audio = re.sub(r'(["\\])', r"\\\1", ffmpeg_address(self.audio_address))
        if re.search("[\r\n]", video + audio):
            raise InputError(f"{name} can't be read with its audio, as its path holds a line break")
        text = (
            f'#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="audio",NAME="audio",DEFAULT=YES,URI="{audio}"\n'
            f'#EXT-X-STREAM-INF:BANDWIDTH=1,AUDIO="audio"\n{video}\n'
        )
        return playlist_input(name, os.fsencode(text), "hls", reading, on_the_web=bool(WEB.match(video)))

    def files(self) -> Iterator[str]:
        for address in (self.address, self.audio_address if self.with_audio else None):
            if address and not WEB.match(address):
                yield from _media_files(address)

    def damaged_segments(self) -> list[str]:
        if WEB.match(self.address):
            return []
        tags = parse(playlist := load_playlist(self.address, self.name))
        is_encrypted = any(key and key.get("method") != "NONE" for key in tags["keys"])
        return [
            path for path in dict.fromkeys(_segments(playlist, tags)) if is_damaged(path, is_encrypted=is_encrypted)
        ]


def parse(playlist: Playlist) -> Tags:
    """The playlist's tags. Raise InputError for text that is no HLS playlist."""
    import m3u8

    text = os.fsdecode(playlist.content.removeprefix(b"\xef\xbb\xbf")).lstrip()
    if not text.startswith("#EXTM3U"):
        raise InputError(f"{playlist.name} is not an HLS playlist: it doesn't begin with #EXTM3U")
    try:
        tags: Tags = m3u8.parse(text)
    except Exception as error:
        # The library raises whatever its conversions do.
        raise InputError(f"{playlist.name} is a malformed playlist: a tag has a value that can't be read") from error
    if text.count("\n#EXT-X-STREAM-INF") > len(tags["playlists"]):
        raise InputError(f"{playlist.name} is a malformed playlist: an #EXT-X-STREAM-INF has no address after it")
    return tags


def is_master(tags: Tags) -> bool:
    """Whether the playlist names other playlists, rather than segments."""
    return bool(tags["playlists"] or tags["media"] or tags["iframe_playlists"])


def is_plain_list(playlist: Playlist) -> bool:
    """Whether it is a player's list of whole files, which has the suffix of HLS and none of its tags."""
    return b"#EXT-X-" not in playlist.content and bool(LISTED_FILE.search(playlist.content))


def is_side_track(tags: Tags) -> bool:
    """Whether a media playlist shows by itself that it holds subtitles or I-frames alone."""
    links = [segment.get("uri", "").lower() for segment in tags["segments"]]
    return bool(tags["is_i_frames_only"] or (links and all(link.endswith(SUBTITLE_SUFFIXES) for link in links)))


def variants(master: Playlist, tags: Tags) -> list[Rendition]:
    """The master's variants that may be video, each once, and then any other camera angles."""
    entries = [(entry["uri"], entry["stream_info"]) for entry in tags["playlists"]]
    for angle in (media for media in tags["media"] if media.get("type") == "VIDEO" and media.get("uri")):
        stated: Tags = next((info for _, info in entries if info.get("video") == angle.get("group_id")), {})
        entries.append((angle["uri"], {"audio": stated.get("audio")}))
    found: dict[str, Rendition] = {}
    for link, info in entries:
        size, codecs = stated_size(str(info.get("resolution"))), str(info.get("codecs", "")).split(",")
        if link in found or (not size and all(NOT_VIDEO.match(codec.strip()) for codec in codecs)):
            continue
        variant = Variant(
            playlist=master.name,
            label=source_name(link).partition("?")[0] or "variant",
            size=size,
            bits_per_second=info.get("average_bandwidth") or info.get("bandwidth") or 0,
            address="",
        )
        try:
            audio = _audio_link(tags, info.get("audio"))
            found[link] = replace(
                variant,
                address=follow(master.address, link, master.name),
                audio_address=follow(master.address, audio, master.name) if audio else None,
            )
        except InputError as error:
            found[link] = replace(variant, problem=error)
    return list(found.values())


def named_files(playlist: Playlist, tags: Tags) -> Iterator[str]:
    """Yield the paths of all that a local playlist names, for a master with its media playlists' segments."""
    if not is_master(tags):
        yield from _segments(playlist, tags)
        return
    for entry in (*tags["playlists"], *tags["media"], *tags["iframe_playlists"]):
        with contextlib.suppress(InputError):
            if entry.get("uri"):
                yield from _media_files(follow(playlist.address, entry["uri"], playlist.name))


def _audio_link(tags: Tags, group: str | None) -> str | None:
    """The link to the group's default track, or else its first. None if the audio is in the variant itself."""
    tracks = [media for media in tags["media"] if media.get("type") == "AUDIO" and media.get("group_id") == group]
    return max(tracks, key=lambda track: track.get("default") == "YES").get("uri") if tracks and group else None


def _check_media_playlist(address: str, name: str, reading: Reading) -> None:
    """Refuse what FFmpeg would pass over in silence, or wait for in vain."""
    tags = parse(load_playlist(address, name, reading.stall_seconds))
    if is_master(tags):
        raise InputError(f"{name} is a master playlist again, where one of segments must be: the playlists may loop")
    if not tags["segments"]:
        raise InputError(f"{name} is a playlist without segments")
    if not (tags["is_endlist"] or reading.duration or WEB.match(address)):
        raise InputError(f"{name} has no #EXT-X-ENDLIST, so it is cut short or live: for a live one, give --duration")


def _media_files(address: str) -> list[str]:
    """A media playlist's path, and its segments' if it can be read. Nothing if it is a master after all."""
    try:
        tags = parse(playlist := load_playlist(address, address))
    except InputError:
        return [address]
    return [] if is_master(tags) else [address, *_segments(playlist, tags)]


def _segments(playlist: Playlist, tags: Tags) -> Iterator[str]:
    """Yield the paths of the segments and their headers. An unfinished playlist isn't played, and so has none."""
    for entry in (*tags["segment_map"], *tags["segments"]) if tags["is_endlist"] else ():
        with contextlib.suppress(InputError):
            if entry.get("uri"):
                yield follow(playlist.address, entry["uri"], playlist.name)
