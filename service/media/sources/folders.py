"""Finding the videos in a folder, or under a prefix in a bucket."""

import fnmatch
import os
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
        """Yield the videos in and below a folder, and then the folders that can't be listed."""
        if is_s3(top):
            yield from self._walk_prefix(top)
            return
        unreadable: list[OSError] = []
        # A playlist may name files anywhere, so all of them are found first.
        everything = Folders()._files(top, []) if self._takes_playlists else ()
        packages = Packages(str(Path(folder, name)) for folder, name in everything if self._is_playlist(name))
        for folder, name in self._files(top, unreadable):
            if packages.is_part(path := str(Path(folder, name))):
                continue
            if packages.adds_video(path) if self._is_playlist(name) else self.takes(name):
                yield path
            else:
                self.passed_over += 1
        # Each gets an error row, so that no part of an archive is left out unseen.
        yield from (error.filename for error in unreadable)

    def _walk_prefix(self, top: str) -> Iterator[str]:
        """Yield the videos under a prefix, and its playlists. Those aren't read, and so get an error of their own."""
        prefix = parse_address(top)
        for address in list_objects(prefix, self.reading):
            *folders, name = address.removeprefix(str(prefix)).split("/")
            if any(folder.startswith(".") for folder in folders):
                continue
            if self._is_playlist(name) or self.takes(name):
                yield address
            else:
                self.passed_over += 1

    def _files(self, top: str, unreadable: list[OSError]) -> Iterator[tuple[str, str]]:
        """Yield each file's folder and name, and add the errors of folders to `unreadable`."""
        for folder, folders, files in os.walk(top, onerror=unreadable.append, followlinks=True):
            folders[:] = [name for name in sorted(folders) if self._enters(Path(folder, name))]
            yield from ((folder, name) for name in sorted(files))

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
