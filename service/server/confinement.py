"""All that one request may read: files under the media root, and URLs and objects under the allowed prefixes."""

import os
from pathlib import Path
from typing import BinaryIO, TypeAlias

from framegauge.errors import InputNotFoundError
from framegauge.media.sources.s3.addresses import is_s3
from framegauge.remote import NotAllowedError
from framegauge.server.buckets import AllowedObjects
from framegauge.server.media_root import open_under
from framegauge.server.settings import Settings
from framegauge.server.urls import AllowList

FileVersions: TypeAlias = dict[str, list[int] | None]
"""By path, a file's size and its time of change in nanoseconds. None stands for a file that does not exist."""


class Confinement:
    """Checks what a request names. As the `Bounds` of its playlists, it also checks all that those name."""

    def __init__(self, settings: Settings, urls: AllowList, objects: AllowedObjects) -> None:
        self.files: FileVersions = {}
        """The files that were asked for, as they were the first time."""
        self._root, self._state, self._urls, self._objects = settings.media_root, settings.state, urls, objects

    def open(self, wanted: str, name: str) -> tuple[BinaryIO, Path]:
        """Open a file under the media root. Also return a path to it, valid while it is open."""
        try:
            file, path = open_under(self._root, wanted, name)
        except InputNotFoundError:
            self.files.setdefault(self.absolute(wanted), None)
            raise
        if self._state and path.resolve().is_relative_to(self._state.resolve()):
            file.close()
            raise NotAllowedError(f"{name} is in the server's state folder")
        self.files.setdefault(self.absolute(wanted), file_version(file.fileno()))
        return file, path

    def absolute(self, wanted: str) -> str:
        """The path with the media root before it. The links of a playlist count from there."""
        assert self._root
        return str(self._root.absolute() / wanted)

    def open_file(self, path: str, name: str) -> BinaryIO:
        """Open a file that a playlist names."""
        if "\0" in path:
            raise InputNotFoundError(f"{name} does not exist")
        return self.open(path, name)[0]

    def check_address(self, address: str, name: str) -> None:
        """Raise unless the URL or the object is under an allowed prefix."""
        (self._objects if is_s3(address) else self._urls).check(address, name)


def file_version(file: str | int) -> list[int] | None:
    """The entry in `FileVersions` for a path or a descriptor."""
    try:
        status = os.stat(file)  # noqa: PTH116 - pathlib takes no descriptor
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]
