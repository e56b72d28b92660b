"""Pairing videos with the files in a folder of references, by their relative paths without the suffix.

`a/clip.mp4` belongs to the reference `a/clip.*`. Several encodes may share one: so do `a/clip_crf22.mp4` and
`a/clip/22.mp4`, if no reference has their own name.
"""

import functools
import os
import stat
import string
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from framegauge.media.sources.folders import Folders
from framegauge.media.sources.opening import URL, source_name
from framegauge.media.sources.places import files_in, is_folder, joined, real_place, relative_to
from framegauge.media.sources.s3.addresses import is_s3, parse_address
from framegauge.media.sources.suffixes import PLAYLIST_SUFFIXES, suffix_of

SEPARATORS = frozenset(string.punctuation + " ")
"""What may stand between a reference's name and the rest of an encode's."""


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
        self._claimed: set[PurePath] = set()
        """The references that were found for a video of another name."""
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
            if (relative := relative_to(reference, self._references)) in self._claimed:
                continue
            stem = _without_suffix(relative)
            if not any(self._find(folder, stem, reference) for folder in self._walked) and references not in walked:
                where = ", ".join(self._walked)
                yield Partnered(reference, None, f"the reference {reference} has no transcode in {where}")

    def _partnered(self, name: str, relatives: list[PurePath]) -> Partnered:
        if not self._required:
            return Partnered(name, None)
        is_playlist = suffix_of(relatives[0]) in PLAYLIST_SUFFIXES
        tried = [[_without_suffix(relative)] for relative in relatives]
        if is_playlist:
            # A package is mostly a folder that is named after its source, as in film/master.m3u8.
            tried += [[folder] for relative in relatives for folder in _folders_of(relative)]
        found, is_exact = self._first_found(tried, name), True
        if not found:
            by_start = self._first_found(map(_starts_of, relatives), name)
            found, is_exact = sorted({*by_start, *self._first_found(map(_folders_of, relatives), name)}), False
        if is_playlist or not is_exact:
            self._claimed.update(relative_to(path, self._references) for path in found)
        if len(found) == 1:
            return Partnered(name, found[0])
        if not found:
            problem = f"has no reference {joined(self._references, _without_suffix(relatives[-1]))}.*"
        elif len({_without_suffix(PurePath(path)) for path in found}) == 1:
            problem = f"has several references, {' and '.join(found)}: keep one"
        else:
            problem = (
                f"could belong to several references, {' and '.join(found)}: rename one, or keep each one's encodes "
                "in a folder of its name"
            )
        return Partnered(name, None, f"{source_name(name)} {problem}")

    def _first_found(self, groups: Iterable[list[PurePath]], other_than: str) -> list[str]:
        """The references of the first group that has any. A group holds relative paths without their suffix."""
        found = (
            [path for stem in group for path in self._find(self._references, stem, other_than)] for group in groups
        )
        return next(filter(None, found), [])

    def _find(self, top: str, stem: PurePath, other_than: str) -> list[str]:
        """The videos under `top` whose relative path is `stem` and a suffix."""
        paths = self._by_stem(top, stem.parent).get(stem.name, ())
        return [path for path in paths if os.path.abspath(path) != os.path.abspath(other_than)]  # noqa: PTH100

    def _list(self, top: str, folder: PurePath) -> dict[str, list[str]]:
        by_stem: dict[str, list[str]] = {}
        usual = Folders()
        for name, path in files_in(top, folder, self._folders.reading).items():
            if usual.takes(name) or self._folders.takes(name):
                by_stem.setdefault(PurePath(name).stem, []).append(path)
        return by_stem


def _without_suffix(path: PurePath) -> PurePath:
    return path.parent / path.stem


def _starts_of(path: PurePath) -> list[PurePath]:
    """The path up to each separator in its name: a/clip and a/clip_crf22 for a/clip_crf22_fast.mp4."""
    return [path.parent / path.stem[:end] for end, character in enumerate(path.stem) if end and character in SEPARATORS]


def _folders_of(path: PurePath) -> list[PurePath]:
    """The folders that hold it, the nearest first: a/clip and a for a/clip/22.mp4."""
    return [folder for folder in path.parents if folder.name]


def _path_in(name: str) -> str:
    """An object's key, a URL's path, or else the name itself."""
    if is_s3(name):
        return parse_address(name).key
    return unquote(urlsplit(name).path) if URL.match(name) else name
