"""Finding the videos in a folder."""

import fnmatch
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from framegauge.media.sources.suffixes import VIDEO_SUFFIXES, suffix_of

SCANNED_SUFFIXES = VIDEO_SUFFIXES | {".yuv"}


class Folders:
    """Walks folders. Hidden files and folders are left out, and a link is followed once."""

    def __init__(self, include: Sequence[str] = ()) -> None:
        """`include` holds patterns for the names to take, in place of the usual suffixes."""
        self._patterns = [pattern.lower() for pattern in include]
        self._followed: set[str] = set()
        self.passed_over = 0
        """Files that were not taken for videos."""

    def walk(self, top: str) -> Iterator[str]:
        """Yield the videos in and below a folder, and then the folders that can't be listed."""
        unreadable: list[OSError] = []
        for folder, folders, files in os.walk(top, onerror=unreadable.append, followlinks=True):
            folders[:] = [name for name in sorted(folders) if self._enters(Path(folder, name))]
            for name in sorted(files):
                if self.takes(name):
                    yield str(Path(folder, name))
                else:
                    self.passed_over += 1
        # Each gets an error row, so that no part of an archive is left out unseen.
        yield from (error.filename for error in unreadable)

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
