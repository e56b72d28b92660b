"""The rungs of a ladder: each rendition, with what judging it needs to know of the others."""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from urllib.parse import urlsplit

from framegauge.errors import InputError, NoVideoError, UsageError
from framegauge.media.ladders import dash, hls
from framegauge.media.ladders.playlists import WEB, Playlist, load_playlist
from framegauge.media.ladders.rendition import Rendition
from framegauge.media.probe import probe
from framegauge.media.sources.opening import URL, open_source, source_name
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.suffixes import PLAYLIST_SUFFIXES, suffix_of

MOST_RIVALS = 3
"""It bounds the work on a ladder whose every rung is bad, as that of a bad source is."""


@dataclass(frozen=True)
class Rung:
    """A rendition in its ladder."""

    rendition: Rendition
    display: tuple[int, int] | None = None
    """The size of the ladder's largest rendition."""
    is_largest: bool = True
    rivals: tuple[Rendition, ...] = ()
    """The other renditions of the same pictures that state the most bits."""


def read_ladder(source: str, reading: Reading, *, even_lone: bool = False) -> list[Rung]:
    """The rungs of an HLS master playlist or a DASH manifest, in its order. Any other source has none.

    A playlist that can't be read is one rung, whose opening raises the error. So is a media playlist, if `even_lone`.
    """
    # Whoever chooses a stream, or says that the bytes are raw video, means the source as it is.
    if not (suffix := _playlist_suffix(source)) or reading.stream is not None or reading.size:
        return []
    name = source_name(source)
    try:
        playlist = load_playlist(source, name, reading.stall_seconds)
        if (renditions := renditions_of(playlist, suffix)) is None:
            if suffix == ".mpd" and even_lone:
                raise InputError(f"{name} is a live manifest: to score a part of it, name it and give --duration")
            return [Rung(hls.Variant(playlist=name, address=playlist.address))] if even_lone else []
        if not (videos := list(_with_sizes(_told_apart(renditions), reading))):
            raise NoVideoError(f"{name} names no rendition of video")
    except InputError as error:
        return [Rung(Rendition(playlist=name, problem=error))]
    largest = max(videos, key=lambda video: video.size[0] * video.size[1] if video.size else 0)
    dearest = sorted(videos, key=lambda video: -video.bits_per_second)

    def rivals(video: Rendition) -> tuple[Rendition, ...]:
        return tuple(other for other in dearest if other is not video and other.period == video.period)[:MOST_RIVALS]

    return [Rung(video, largest.size, video is largest, rivals(video)) for video in videos]


def renditions_of(playlist: Playlist, suffix: str) -> list[Rendition] | None:
    """What may be video in a ladder. None for a media playlist and a live manifest, which FFmpeg reads as they are."""
    if suffix == ".mpd":
        return None if dash.is_live(root := dash.parse(playlist)) else dash.representations(playlist, root)
    return hls.variants(playlist, tags) if hls.is_master(tags := hls.parse(playlist)) else None


def probed(rendition: Rendition, reading: Reading) -> Rendition | None:
    """The rendition with the size that FFmpeg finds, as it is if it can't be read, or None if it holds no video."""
    try:
        with open_source(replace(rendition, with_audio=False), reading) as opened:
            stream = probe(opened)
    except NoVideoError:
        return None
    except (InputError, UsageError):
        return rendition
    return replace(rendition, size=(stream.width, stream.height)) if stream.width else rendition


def _playlist_suffix(source: str) -> str | None:
    """The suffix of a playlist that is a regular file or on the web."""
    try:
        suffix = suffix_of(urlsplit(source).path if URL.match(source) else source)
    except ValueError:
        return None
    return suffix if suffix in PLAYLIST_SUFFIXES and (WEB.match(source) or os.path.isfile(source)) else None  # noqa: PTH113


def _told_apart(renditions: list[Rendition]) -> Iterator[Rendition]:
    """Number the labels that repeat, as those of URLs do that differ only in their query strings."""
    seen: Counter[str] = Counter()
    for rendition in renditions:
        label = rendition.label
        while seen[label]:
            seen[rendition.label] += 1
            label = f"{rendition.label}~{seen[rendition.label]}"
        seen[label] = 1
        yield replace(rendition, label=label)


def _with_sizes(renditions: Iterator[Rendition], reading: Reading) -> Iterator[Rendition]:
    """Probe the renditions that state no size, and leave out those that turn out to be audio."""
    return filter(None, (each if each.size else probed(each, reading) for each in renditions))
