"""Pairing videos with the files in a folder of references, by their relative paths without the suffix."""

import functools
import os
import stat
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from framegauge.media.sources.folders import Folders
from framegauge.media.sources.opening import URL, source_name
from framegauge.media.sources.places import files_in, is_folder, joined, real_place, relative_to
from framegauge.media.sources.s3.addresses import is_s3, parse_address
from framegauge.media.sources.suffixes import PLAYLIST_SUFFIXES, suffix_of


class Partnered(NamedTuple):
    """A video with its reference, or with the reason why it has none."""

    name: str
    reference: str | None
    problem: str | None = None


def is_read_once(source: str) -> bool:
    """Whether the source is standard input, a pipe or a socket."""
    try:
        return source == "-" or stat.S_IFMT(Path(source).stat().st_mode) in (stat.S_IFIFO, stat.S_IFSOCK)
    except (OSError, ValueError):
        return False


class Partners:
    """Finds the partners of videos in one folder of references."""

    def __init__(self, references: str, folders: Folders, *, required: bool = True) -> None:
        """`folders` finds the videos. Unless partners are `required`, none is looked for."""
        self._references, self._folders, self._required = references, folders, required
        self._walked: list[str] = []
        self._of_playlists: set[PurePath] = set()
        self._by_stem = functools.lru_cache(maxsize=64)(self._list)

    def of(self, name: str) -> Iterator[Partnered]:
        """Yield the video called `name`, or those in the folder of that name."""
        if not is_folder(name):
            # A lone file has no folder that its path is relative to, so the longest end of it that fits counts.
            path = PurePath(_path_in(name))
            parts = [part for part in path.parts[bool(path.anchor) :] if part != ".."]
            yield self._partnered(name, [PurePath(*parts[first:]) for first in range(len(parts))] or [path])
            return
        self._walked.append(name)
        references = real_place(self._references)
        # References that are kept inside the folder of videos are not videos to check.
        is_inside = real_place(name) in references.parents
        for video in self._folders.walk(name):
            if not (is_inside and references in real_place(video).parents):
                yield self._partnered(video, [relative_to(video, name)])

    def left_over(self) -> Iterator[Partnered]:
        """Yield the references that have no video in any of the folders that were given to `of`."""
        walked = [real_place(folder) for folder in self._walked]
        references = real_place(self._references)
        folders = Folders(reading=self._folders.reading)
        for reference in folders.walk(self._references) if walked and self._required else ():
            if any(references in top.parents and top in real_place(reference).parents for top in walked):
                continue
            if (relative := relative_to(reference, self._references)) in self._of_playlists:
                continue
            if not any(self._find(folder, relative, reference) for folder in self._walked) and references not in walked:
                where = ", ".join(self._walked)
                yield Partnered(reference, None, f"the reference {reference} has no transcode in {where}")

    def _partnered(self, name: str, relatives: list[PurePath]) -> Partnered:
        if not self._required:
            return Partnered(name, None)
        is_playlist = suffix_of(relatives[0]) in PLAYLIST_SUFFIXES
        # A package is mostly a folder that is named after its source, as in film/master.m3u8.
        folders = [PurePath(f"{folder}.m3u8") for relative in relatives for folder in relative.parents if folder.name]
        tried = relatives + folders * is_playlist
        found = next(filter(None, (self._find(self._references, relative, name) for relative in tried)), [])
        self._of_playlists.update(relative_to(path, self._references) for path in found if is_playlist)
        if len(found) == 1:
            return Partnered(name, found[0])
        wanted = joined(self._references, relatives[-1].parent / relatives[-1].stem)
        problem = f"several references, {' and '.join(found)}: keep one" if found else f"no reference {wanted}.*"
        return Partnered(name, None, f"{source_name(name)} has {problem}")

    def _find(self, top: str, relative: PurePath, other_than: str) -> list[str]:
        """The videos under `top` whose relative path is this one but for the suffix."""
        paths = self._by_stem(top, relative.parent).get(relative.stem, ())
        return [path for path in paths if os.path.abspath(path) != os.path.abspath(other_than)]  # noqa: PTH100

    def _list(self, top: str, folder: PurePath) -> dict[str, list[str]]:
        by_stem: dict[str, list[str]] = {}
        usual = Folders()
        for name, path in files_in(top, folder, self._folders.reading).items():
            if usual.takes(name) or self._folders.takes(name):
                by_stem.setdefault(PurePath(name).stem, []).append(path)
        return by_stem


def _path_in(name: str) -> str:
    """An object's key, a URL's path, or else the name itself."""
    if is_s3(name):
        return parse_address(name).key
    return unquote(urlsplit(name).path) if URL.match(name) else name
