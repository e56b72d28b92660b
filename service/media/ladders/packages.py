"""Which files in a folder are parts of a playlist, and so no videos of their own."""

import functools
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from framegauge.errors import InputError
from framegauge.media.ladders import dash, hls, manifests
from framegauge.media.ladders.choosing import probed, renditions_of
from framegauge.media.ladders.playlists import load_playlist
from framegauge.media.sources.reading import Reading

MASTER, MANIFEST, MEDIA_PLAYLIST = range(3)
"""The order in which playlists get the segments that several of them name."""
CACHED_FOLDERS = 16


class Owner(NamedTuple):
    """A playlist that names files."""

    rank: int
    path: Path


class Packages:
    """Knows the playlists below a folder. It keeps no list of all segments, so memory doesn't grow with those."""

    def __init__(self, playlists: Iterable[str]) -> None:
        self._real_folder = functools.lru_cache(CACHED_FOLDERS)(os.path.realpath)
        self._owners_in = functools.lru_cache(CACHED_FOLDERS)(self._find_owners)
        self._by_folder: dict[Path, list[Owner]] = {}
        for path in map(self._real, playlists):
            rank, files = self._named_by(path)
            for folder in {file.parent for file in files}:
                self._by_folder.setdefault(folder, []).append(Owner(rank, path))

    def is_part(self, path: str) -> bool:
        """Whether a playlist names the file: as a segment, a header or a media playlist."""
        return self._owner(path) is not None

    def adds_video(self, path: str) -> bool:
        """Whether a playlist has video that no ladder before it has. One that can't be read may have."""
        try:
            playlist = load_playlist(path, path)
            if not playlist.is_dash and hls.is_plain_list(playlist):
                return False
            if (renditions := renditions_of(playlist)) is not None:
                # A ladder of audio alone is no video, and one that names nothing is broken.
                is_empty = not renditions and not self._named_by(self._real(path))[1]
                videos = (replace(each, with_audio=False) for each in renditions)
                return is_empty or any(self._is_new(path, video.files()) for video in videos)
            if playlist.is_dash:
                return True
            lone = hls.Variant(playlist=path, address=playlist.address)
            is_new = not hls.is_side_track(playlist) and self._is_new(path, hls.named_files(playlist))
            return is_new and probed(lone, Reading()) is not None
        except InputError:
            return True

    def _is_new(self, playlist: str, files: Iterable[str]) -> bool:
        """Whether a rendition lacks all its files, or has one that belongs to no other ladder."""
        owners, itself = {self._owner(file) for file in files}, self._real(playlist)
        return not owners or any(not owner or owner.rank == MEDIA_PLAYLIST or owner.path == itself for owner in owners)

    def _real(self, path: str) -> Path:
        folder, name = os.path.split(path)
        return Path(self._real_folder(folder), name)

    def _owner(self, path: str) -> Owner | None:
        real = self._real(path) if self._by_folder else None
        return self._owners_in(real.parent).get(real.name) if real else None

    def _find_owners(self, folder: Path) -> dict[str, Owner]:
        """For each name in the folder, the first playlist that names it."""
        return {
            file.name: owner
            for owner in sorted(self._by_folder.get(folder, ()), reverse=True)
            for file in self._named_by(owner.path)[1]
            if file.parent == folder and file != owner.path
        }

    def _named_by(self, path: Path) -> tuple[int, list[Path]]:
        """A playlist's rank, and the files that it stands for."""
        files: Iterable[str] = ()
        try:
            playlist = load_playlist(str(path), str(path))
            if playlist.is_dash:
                rank, root = MANIFEST, manifests.parse(playlist)
                files = () if manifests.is_live(root) else dash.named_files(playlist, root)
            else:
                rank = MASTER if hls.is_master(playlist) else MEDIA_PLAYLIST
                files = () if hls.holds_i_frames_alone(playlist) else hls.named_files(playlist)
            return rank, [self._real(file) for file in files]
        except InputError:
            return MEDIA_PLAYLIST, []
