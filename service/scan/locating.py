"""Finding again the file that a stored row stands for."""

import functools
import os
from urllib.parse import unquote, unquote_to_bytes

from framegauge.media.ladders.rendition import split_name

FILE_SCHEME = "file://"


def locate(path: str, uri: str) -> str:
    """The absolute path, the object or the URL of a row's `path` and `uri`. Of a rendition, that of its playlist.

    If a file is gone from its place, the archive may have moved, and `path` may still lead to it.
    """
    location, is_rendition, _ = uri.partition("#")
    if not location.startswith(FILE_SCHEME):
        return unquote(location) if location.startswith("s3://") else location
    source = _path_of(location)
    if os.path.lexists(source):
        return source
    path = split_name(path)[0] if is_rendition else path
    return _absolute(path) if os.path.lexists(path) else source


def is_deleted(path: str, uri: str) -> bool:
    """Whether the row's file is gone from a folder that still holds others, which one that is not mounted doesn't."""
    if not uri.startswith(FILE_SCHEME) or os.path.lexists(source := locate(path, uri)):
        return False
    try:
        with os.scandir(os.path.dirname(source)) as entries:  # noqa: PTH120
            return any(True for _ in entries)
    except (OSError, ValueError):
        return False


def name_for(path: str, source: str) -> str:
    """`path` if it leads to the source from the current folder, and otherwise the source itself."""
    return path if path and "\0" not in path and _absolute(path) == source else source


def _path_of(uri: str) -> str:
    if os.name == "nt":
        from urllib.request import url2pathname

        return url2pathname(uri.removeprefix("file:"))
    return os.fsdecode(unquote_to_bytes(uri.removeprefix(FILE_SCHEME)))


def _absolute(path: str) -> str:
    """As a job's source: with the links to its folder resolved. This runs for every row, and pathlib is slow."""
    folder, name = os.path.split(path)
    return os.path.join(_real_folder(os.getcwd(), folder), name)  # noqa: PTH109, PTH118


@functools.lru_cache(maxsize=256)
def _real_folder(current: str, folder: str) -> str:
    return os.path.realpath(os.path.join(current, folder))  # noqa: PTH118
