"""Which files in a folder, or objects under a prefix, are parts of a playlist, and so no videos of their own."""

import functools
import os
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from framegauge.errors import InputError, StoreError
from framegauge.media.ladders import dash, hls, manifests
from framegauge.media.ladders.choosing import probed, renditions_of
from framegauge.media.ladders.fetching import Fetcher
from framegauge.media.ladders.playlists import Playlist, load_playlist, unless_unreadable
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.s3.addresses import is_s3

MASTER, MANIFEST, MEDIA_PLAYLIST = range(3)
"""The order in which playlists get the segments that several of them name."""
CACHED_FOLDERS = 16
CACHED_PLAYLISTS = 3
"""A master, a manifest and a media playlist may all name the files of one folder."""


class Place(NamedTuple):
    """Where a file or an object lies, in the same terms whichever links lead to it."""

    folder: str
    """It ends in a separator."""
    name: str


class Owner(NamedTuple):
    """A playlist that names files."""

    rank: int
    place: Place


class Packages:
    """Knows the playlists below a folder. It keeps no list of all segments, so memory doesn't grow with those."""

    def __init__(self, playlists: Iterable[str], reading: Reading) -> None:
        """`reading` says how long to wait for a store."""
        self._reading = reading
        self._real_folder = functools.lru_cache(CACHED_FOLDERS)(os.path.realpath)
        self._owners_in = functools.lru_cache(CACHED_FOLDERS)(self._find_owners)
        self._named_by = functools.lru_cache(CACHED_PLAYLISTS)(self._find_named)
        self._by_folder: dict[str, list[Owner]] = {}
        for place in map(self._place, playlists):
            rank, files = self._named_by(place)
            for folder in {file.folder for file in files}:
                self._by_folder.setdefault(folder, []).append(Owner(rank, place))

    def is_part(self, path: str) -> bool:
        """Whether a playlist names the file: as a segment, a header or a media playlist."""
        return self._owner(path) is not None

    def adds_video(self, path: str) -> bool:
        """Whether a playlist has video that no ladder before it has. One that can't be read may have."""
        try:
            playlist = self._load(path)
            if not playlist.is_dash and hls.is_plain_list(playlist):
                return False
            if (renditions := renditions_of(playlist)) is not None:
                # A ladder of audio alone is no video, and one that names nothing is broken.
                is_empty = not renditions and not self._named_by(self._place(path))[1]
                videos = (replace(each, with_audio=False) for each in renditions)
                return is_empty or any(self._is_new(path, video.files(self._reading)) for video in videos)
            if playlist.is_dash:
                return True
            lone = hls.Variant(playlist=path, address=playlist.address)
            is_new = not hls.is_side_track(playlist) and self._is_new(path, hls.named_files(playlist, self._reading))
            return is_new and probed(lone, self._reading) is not None
        except StoreError:
            raise
        except InputError:
            return True

    def _is_new(self, playlist: str, files: Iterable[str]) -> bool:
        """Whether a rendition lacks all its files, or has one that belongs to no other ladder."""
        owners, itself = {self._owner(file) for file in files}, self._place(playlist)
        return not owners or any(not owner or owner.rank == MEDIA_PLAYLIST or owner.place == itself for owner in owners)

    def _load(self, path: str) -> Playlist:
        return load_playlist(path, path, Fetcher(self._reading))

    def _place(self, path: str) -> Place:
        if is_s3(path):
            prefix, _, name = path.rpartition("/")
            return Place(f"{prefix}/", name)
        folder, name = os.path.split(path)
        return Place(self._real_folder(folder).rstrip(os.sep) + os.sep, name)

    def _owner(self, path: str) -> Owner | None:
        place = self._place(path) if self._by_folder else None
        return self._owners_in(place.folder).get(place.name) if place else None

    def _find_owners(self, folder: str) -> dict[str, Owner]:
        """For each name in the folder, the first playlist that names it."""
        return {
            file.name: owner
            for owner in sorted(self._by_folder.get(folder, ()), reverse=True)
            for file in self._named_by(owner.place)[1]
            if file.folder == folder and file != owner.place
        }

    def _find_named(self, place: Place) -> tuple[int, list[Place]]:
        """A playlist's rank, and the files that it stands for."""
        files: Iterable[str] = ()
        with unless_unreadable():
            playlist = self._load(place.folder + place.name)
            if playlist.is_dash:
                rank, root = MANIFEST, manifests.parse(playlist)
                files = () if manifests.is_live(root) else dash.named_files(playlist, root)
            else:
                rank = MASTER if hls.is_master(playlist) else MEDIA_PLAYLIST
                files = () if hls.holds_i_frames_alone(playlist) else hls.named_files(playlist, self._reading)
            return rank, [self._place(file) for file in files]
        return MEDIA_PLAYLIST, []
