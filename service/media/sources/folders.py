"""Finding the videos in a folder, or under a prefix in a bucket."""

import fnmatch
import os
import pickle
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from framegauge.media.ladders.packages import Packages
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.s3.addresses import is_s3, parse_address
from framegauge.media.sources.s3.listing import list_objects
from framegauge.media.sources.suffixes import PLAYLIST_SUFFIXES, VIDEO_SUFFIXES, suffix_of

SCANNED_SUFFIXES = VIDEO_SUFFIXES | {".yuv"}
PACKAGE_SUFFIXES = (".m3u8", ".mpd")
"""The playlists that are looked for. An `.m3u` is mostly a list of music."""
MOST_HELD_BYTES = 1 << 20
"""A longer list of names goes to the temporary folder."""


class Folders:
    """Walks folders. Hidden files and folders are left out, and a link is followed once."""

    def __init__(self, include: Sequence[str] = (), *, playlists: bool = False, reading: Reading | None = None) -> None:
        """`include` holds patterns for the names to take, in place of the usual suffixes.

        With `playlists`, those of HLS and DASH are taken in place of the files that they name. `reading` says how long
        to wait for a store.
        """
        self.reading = reading or Reading()
        self._takes_playlists = playlists
        self._patterns = [pattern.lower() for pattern in include]
        self._followed: set[str] = set()
        self.passed_over = 0
        """Files that were not taken for videos."""

    def walk(self, top: str) -> Iterator[str]:
        """Yield the videos in and below a folder or a prefix, and then the folders that can't be listed."""
        unreadable: list[OSError] = []
        with tempfile.SpooledTemporaryFile(MOST_HELD_BYTES, prefix="framegauge-") as spool:
            # A playlist may name files anywhere, so all of them are found first. The names wait on disk meanwhile.
            playlists, count = [], 0
            for path, name in self._files(top, unreadable):
                pickle.dump((path, name), spool)
                count += 1
                if self._is_playlist(name):
                    playlists.append(path)
            packages = Packages(playlists, self.reading)
            spool.seek(0)
            for path, name in (pickle.load(spool) for _ in range(count)):
                if packages.is_part(path):
                    continue
                if packages.adds_video(path) if self._is_playlist(name) else self.takes(name):
                    yield path
                else:
                    self.passed_over += 1
        # Each gets an error row, so that no part of an archive is left out unseen.
        yield from (error.filename for error in unreadable)

    def _files(self, top: str, unreadable: list[OSError]) -> Iterator[tuple[str, str]]:
        """Yield the address and the name of each file or object, and add the errors of folders to `unreadable`."""
        if is_s3(top):
            for address in list_objects(prefix := parse_address(top), self.reading):
                *folders, name = address.removeprefix(str(prefix)).split("/")
                if not any(folder.startswith(".") for folder in folders):
                    yield address, name
            return
        for folder, folders, files in os.walk(top, onerror=unreadable.append, followlinks=True):
            folders[:] = [name for name in sorted(folders) if self._enters(Path(folder, name))]
            yield from ((str(Path(folder, name)), name) for name in sorted(files))

    def _is_playlist(self, name: str) -> bool:
        if not self._takes_playlists or name.startswith("."):
            return False
        if self._patterns:
            return self.takes(name) and suffix_of(name) in PLAYLIST_SUFFIXES
        return name.lower().endswith(PACKAGE_SUFFIXES)

    def _enters(self, folder: Path) -> bool:
        if folder.name.startswith("."):
            return False
        if not os.path.islink(folder):  # noqa: PTH114
            return True
        # Every loop goes through a link, so it is enough to follow each link's target once.
        known = len(self._followed)
        self._followed.add(os.path.realpath(folder))
        return len(self._followed) > known

    def takes(self, name: str) -> bool:
        """Whether a file of this name counts as a video."""
        if name.startswith("."):
            return False
        if self._patterns:
            return any(fnmatch.fnmatchcase(name.lower(), pattern) for pattern in self._patterns)
        return suffix_of(name) in SCANNED_SUFFIXES
