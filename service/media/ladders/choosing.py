"""The renditions that a playlist offers, and which of them is scored where only one is."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from framegauge.errors import InputError, NoVideoError, UsageError
from framegauge.media.ladders import dash, hls, manifests
from framegauge.media.ladders.bounds import Bounds
from framegauge.media.ladders.fetching import Fetcher
from framegauge.media.ladders.playlists import Playlist, load_playlist
from framegauge.media.ladders.rendition import Rendition
from framegauge.media.probe import probe
from framegauge.media.sources.input import Input
from framegauge.media.sources.reading import Reading


@dataclass(frozen=True, kw_only=True)
class BoundedPlaylist(Rendition):
    """A playlist as a source that keeps within its `bounds`. It opens as `open_playlist` opens its address."""

    address: str

    def open(self, reading: Reading, cleanup: contextlib.ExitStack) -> Input:
        return open_playlist(self.address, self.playlist, reading, cleanup, self.bounds)


def open_playlist(
    address: str, name: str, reading: Reading, cleanup: contextlib.ExitStack, bounds: Bounds | None = None
) -> Input:
    """Open the rendition that the options choose, or else the largest. One of DASH runs through all the periods."""
    playlist = load_playlist(address, name, fetcher := Fetcher(reading, bounds=bounds))
    reading = replace(reading, name=name)
    if playlist.is_dash:
        offered = dash.representations(playlist, manifests.parse(playlist), joins_periods=True)
    elif hls.is_master(playlist):
        offered = hls.variants(playlist)
    else:
        lone = hls.Variant(playlist=name, address=address, strict=False, cookies=fetcher.cookies, bounds=bounds)
        return lone.open(reading, cleanup, playlist)
    videos = [replace(each, strict=False, cookies=fetcher.cookies, bounds=bounds) for each in offered]
    if not (videos := with_sizes(videos, reading) if len(videos) > 1 else videos):
        raise NoVideoError(f"{name} has no video stream: it names no rendition of video")
    if reading.stream is not None and reading.stream >= len(videos):
        raise UsageError(f"{name} has no video stream {reading.stream}: it has {len(videos)}, counted from 0")
    chosen = largest_of(videos) if reading.stream is None else videos[reading.stream]
    alone = replace(reading, stream=None)
    opened = (
        chosen.open(alone, cleanup, playlist)
        if isinstance(chosen, dash.Representation)
        else chosen.open(alone, cleanup)
    )
    if opened.timeline and reading.stream is None:
        opened.timeline.other_videos = len(videos) - 1
    return opened


def renditions_of(playlist: Playlist, *, joins_periods: bool = False) -> list[Rendition] | None:
    """What may be video in a ladder. None for a media playlist and a live manifest, which are scored as one video."""
    if playlist.is_dash:
        root = manifests.parse(playlist)
        return None if manifests.is_live(root) else dash.representations(playlist, root, joins_periods=joins_periods)
    return hls.variants(playlist) if hls.is_master(playlist) else None


def largest_of(videos: Sequence[Rendition]) -> Rendition:
    """The first of those with the most pixels."""
    return max(videos, key=lambda video: video.size[0] * video.size[1] if video.size else 0)


def with_sizes(renditions: Iterable[Rendition], reading: Reading) -> list[Rendition]:
    """Probe the renditions that state no size, and leave out those that turn out to be audio."""
    return list(filter(None, (each if each.size else probed(each, reading) for each in renditions)))


def probed(rendition: Rendition, reading: Reading) -> Rendition | None:
    """The rendition with the size that FFmpeg finds, as it is if it can't be read, or None if it holds no video."""
    try:
        with contextlib.ExitStack() as cleanup:
            stream = probe(replace(rendition, with_audio=False).open(replace(reading, stream=None), cleanup))
    except NoVideoError:
        return None
    except (InputError, UsageError):
        return rendition
    return replace(rendition, size=(stream.width, stream.height)) if stream.width else rendition
