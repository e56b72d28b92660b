"""Finding the videos in folders and lists."""

import codecs
import fnmatch
import functools
import hashlib
import io
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from framegauge.errors import InputError, InputNotFoundError, UsageError
from framegauge.formats.text_files import read_text
from framegauge.media.sources.opening import URL, source_name
from framegauge.media.sources.suffixes import VIDEO_SUFFIXES, suffix_of

SCANNED_SUFFIXES = VIDEO_SUFFIXES | {".yuv"}
LIST_SUFFIXES = (".txt", ".lst", ".list")
MOST_LINE_CHARACTERS = 1 << 16
UNKNOWN = "unknown"
"""The fingerprint of a URL, and of a file that can't be looked at."""


@dataclass(frozen=True, slots=True)
class Job:
    """One video to score."""

    path: str
    """As the user would name it."""
    source: str
    """An absolute path or a whole URL, which means the same in any worker."""
    uri: str
    """What tells its row from all others."""
    fingerprint: str
    """It changes when the file does."""
    size: int


def job_for(name: str) -> Job:
    """The job for a path or a URL."""
    if URL.match(name):
        shown = source_name(name)
        # A query string may be all that tells two videos apart, and may be a secret.
        mark = f"#{hashlib.sha256(os.fsencode(name)).hexdigest()[:16]}" if "?" in name else ""
        return Job(shown, name, shown.encode("ascii", "backslashreplace").decode() + mark, UNKNOWN, 0)
    path = Path(name).absolute()
    real = _resolved(path.parent) / path.name
    try:
        status = real.stat()
    except OSError:
        return Job(name, str(real), real.as_uri(), UNKNOWN, 0)
    return Job(name, str(real), real.as_uri(), f"{status.st_size}B@{status.st_mtime_ns}ns", status.st_size)


@functools.lru_cache(maxsize=256)
def _resolved(folder: Path) -> Path:
    return Path(os.path.realpath(folder))


class Listing:
    """The jobs for a scan's arguments. A file may come twice."""

    def __init__(self, arguments: Sequence[str], include: Sequence[str] = ()) -> None:
        """`include` holds patterns for the names to take from folders, in place of the usual suffixes."""
        self._arguments = arguments
        self._patterns = [pattern.lower() for pattern in include]
        self._followed: set[str] = set()
        self.passed_over = 0
        """Files in folders that were not taken for videos."""
        for name in arguments:
            # Of many files that a shell has named, one that has gone since gets an error row.
            video = suffix_of(name) in SCANNED_SUFFIXES and len(arguments) > 1
            if not (name == "-" or video or URL.match(name) or os.path.lexists(name)):
                raise InputNotFoundError(f"{name} does not exist")

    def __iter__(self) -> Iterator[Job]:
        for argument in self._arguments:
            for name in self._names(argument):
                yield from map(job_for, self._walk(name) if os.path.isdir(name) else [name])  # noqa: PTH112

    def _names(self, argument: str) -> Iterator[str]:
        path = Path(argument)
        if argument == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise UsageError("standard input is not a pipe or a file: pipe in a list of videos, one per line")
            yield from _listed(sys.stdin.buffer, "standard input")
        elif path.suffix.lower() in LIST_SUFFIXES and not URL.match(argument) and not path.is_dir():
            try:
                with path.open("rb") as file:
                    head = file.peek(4)[:4]
                    wide = b"\0" in head or head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
                    yield from _listed(io.BytesIO(os.fsencode(read_text(path))) if wide else file, argument)
            except OSError as error:
                raise InputError(f"{argument} can't be read ({error.strerror})") from error
        else:
            yield argument

    def _walk(self, top: str) -> Iterator[str]:
        unreadable: list[OSError] = []
        for folder, folders, files in os.walk(top, onerror=unreadable.append, followlinks=True):
            folders[:] = [name for name in sorted(folders) if self._enters(Path(folder, name))]
            for name in sorted(files):
                if self._takes(name.lower()):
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

    def _takes(self, name: str) -> bool:
        if name.startswith("."):
            return False
        if self._patterns:
            return any(fnmatch.fnmatchcase(name, pattern) for pattern in self._patterns)
        return suffix_of(name) in SCANNED_SUFFIXES


def _listed(file: BinaryIO, name: str) -> Iterable[str]:
    """A name per line, as the file system's bytes. Spaces and quotes around one count only if that file exists."""
    lines = io.TextIOWrapper(file, sys.getfilesystemencoding(), sys.getfilesystemencodeerrors())
    for number, line in enumerate(iter(lambda: lines.readline(MOST_LINE_CHARACTERS), ""), 1):
        if "\0" in line or len(line) == MOST_LINE_CHARACTERS:
            raise UsageError(f"{name}, line {number}: this is not a list of videos, one per line, in UTF-8")
        line = line.rstrip("\n").lstrip("\ufeff")
        if os.path.lexists(line):
            yield line
        elif (bare := line.strip(" \t\x1a").strip('"')) and not bare.startswith("#"):
            yield bare
