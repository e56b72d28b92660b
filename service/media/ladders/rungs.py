"""The rungs of a ladder: each rendition, with what judging it needs to know of the others."""

import os
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from urllib.parse import urlsplit

from framegauge.errors import InputError, NoVideoError, UsageError
from framegauge.media.ladders import hls
from framegauge.media.ladders.addresses import WEB
from framegauge.media.ladders.choosing import BoundedPlaylist, largest_of, renditions_of, with_sizes
from framegauge.media.ladders.fetching import Fetcher
from framegauge.media.ladders.playlists import load_playlist
from framegauge.media.ladders.rendition import Rendition
from framegauge.media.ladders.timeline import TrackTimeline
from framegauge.media.sources.opening import URL, source_name
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.s3.addresses import is_s3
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
    ladder: tuple[Rendition, ...] = ()
    """All renditions of the same pictures, with this one. It is empty for a playlist that names no renditions."""


def read_ladder(source: str, reading: Reading, *, even_lone: bool = False, joins_periods: bool = False) -> list[Rung]:
    """The rungs of an HLS master playlist or a DASH manifest, in its order. Any other source has none.

    A playlist that can't be read is one rung, whose opening raises the error. So is a media playlist, if `even_lone`.
    Each Period of DASH has rungs of its own. With `joins_periods`, as against a reference, a rung spans them all.
    """
    if reading.confined or not _names_playlist(source):
        return []
    playlist = BoundedPlaylist(playlist=source_name(source), address=source)
    return rungs_of(playlist, reading, even_lone=even_lone, joins_periods=joins_periods)


def rungs_of(
    source: BoundedPlaylist, reading: Reading, *, even_lone: bool = False, joins_periods: bool = False
) -> list[Rung]:
    """The same for a source that is known to be a playlist. Its rungs keep within its bounds."""
    # Whoever chooses a stream, or says that the bytes are raw video, means the source as it is.
    if reading.stream is not None or reading.size:
        return []
    name, bounds = source.playlist, source.bounds
    fetcher = Fetcher(reading, bounds=bounds)
    try:
        playlist = load_playlist(source.address, name, fetcher)
        if (renditions := renditions_of(playlist, joins_periods=joins_periods)) is None:
            if playlist.is_dash and even_lone:
                raise InputError(f"{name} is a live manifest: to score a part of it, name it and give --duration")
            lone = hls.Variant(playlist=name, address=playlist.address, cookies=fetcher.cookies, bounds=bounds)
            return [Rung(lone)] if even_lone else []
        known: dict[Hashable, TrackTimeline] = {}
        renditions = [
            replace(each, cookies=fetcher.cookies, bounds=bounds, known_audio=known) for each in _told_apart(renditions)
        ]
        if not (videos := with_sizes(renditions, reading)):
            raise NoVideoError(f"{name} names no rendition of video")
    except UsageError:
        # Scoring raises it again, for this input alone.
        return []
    except InputError as error:
        return [Rung(Rendition(playlist=name, problem=error))]
    largest = largest_of(videos)
    dearest = sorted(videos, key=lambda video: -video.bits_per_second)

    def rivals(video: Rendition) -> tuple[Rendition, ...]:
        return tuple(other for other in dearest if other is not video and other.period == video.period)[:MOST_RIVALS]

    def ladder(video: Rendition) -> tuple[Rendition, ...]:
        return tuple(other for other in videos if other.period == video.period)

    return [Rung(video, largest.size, video is largest, rivals(video), ladder(video)) for video in videos]


def _names_playlist(source: str) -> bool:
    """Whether the source has a playlist's suffix, and is a regular file, an object or on the web."""
    try:
        suffix = suffix_of(urlsplit(source).path if URL.match(source) and not is_s3(source) else source)
    except ValueError:
        return False
    return suffix in PLAYLIST_SUFFIXES and bool(WEB.match(source) or is_s3(source) or os.path.isfile(source))  # noqa: PTH113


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
