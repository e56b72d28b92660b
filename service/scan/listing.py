"""Finding the videos in folders and lists."""

import functools
import io
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

from framegauge.errors import UsageError
from framegauge.gate.file_states import rung_fingerprint
from framegauge.media.ladders.rungs import Rung, read_ladder
from framegauge.media.sources.folders import SCANNED_SUFFIXES, Folders
from framegauge.media.sources.identities import UNKNOWN, identify
from framegauge.media.sources.partners import Partnered, Partners, is_read_once
from framegauge.media.sources.places import check_exists, is_folder, is_stored
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.suffixes import suffix_of
from framegauge.media.sources.texts import open_text

LIST_SUFFIXES = (".txt", ".lst", ".list")
AGAINST = " against "
"""It stands between the fingerprints of a video and of its reference."""
MOST_LINE_CHARACTERS = 1 << 16


@dataclass(frozen=True, slots=True)
class Job:
    """One video to score. The first five fields are those of its `Identity`."""

    path: str
    """As the user would name it."""
    source: str
    """An absolute path, a whole URL or an object's address, which means the same in any worker."""
    uri: str
    """What tells its row from all others."""
    fingerprint: str
    """It changes when the file does."""
    size: int
    reference: str | None = None
    """Its source, in the form of `source`."""
    problem: str | None = None
    """Why it has no partner."""
    rung: Rung | None = None
    """Which rendition it is, if the source is a playlist."""
    reference_path: str = ""
    """Its reference, in the form of `path`."""
    reference_uri: str = ""
    group_size: int = 1
    """How many of the scan's jobs have its reference, or, without one, its playlist."""


def job_for(name: str, reading: Reading | None = None) -> Job:
    """The job for a path, a URL or an object. `reading` says how long to wait for a store."""
    return Job(*identify(name, reading or Reading()))


def rendition_uri(playlist_uri: str, label: str) -> str:
    """The URI of a playlist's rendition. In that of a file, no other `#` is left unquoted."""
    return f"{playlist_uri}#{quote(os.fsencode(label))}" if label else playlist_uri


def _rung_job(playlist: Job, rung: Rung, reading: Reading) -> Job:
    """The job for a rendition, whose row must be made again if its playlist, its files or its display change."""
    rendition = rung.rendition
    job = replace(playlist, path=rendition.name, uri=rendition_uri(playlist.uri, rendition.label), rung=rung)
    fingerprint, size, _ = rung_fingerprint(playlist.fingerprint, rung, reading)
    return replace(job, fingerprint=fingerprint, size=size)


def _with_partner(job: Job, video: Partnered, reference: Job | None) -> Job:
    """The job for a video whose row must be made again if its reference changes, comes or goes."""
    if reference is None:
        return replace(job, problem=video.problem)
    fingerprint = (
        job.fingerprint if job.fingerprint == UNKNOWN else f"{job.fingerprint}{AGAINST}{reference.fingerprint}"
    )
    job = replace(job, reference=reference.source, reference_path=reference.path, reference_uri=reference.uri)
    return replace(job, fingerprint=fingerprint)


class Listing:
    """The jobs for a scan's arguments. A file may come twice."""

    def __init__(
        self,
        arguments: Sequence[str],
        include: Sequence[str] = (),
        reference: str | None = None,
        *,
        reading: Reading | None = None,
        renditions: bool = True,
    ) -> None:
        """`include` holds patterns for the names to take from folders. `reference` is one for all, or a folder.

        Without `renditions`, a ladder that is named is one job. One that is found in a folder never is.
        """
        self._reading, self._renditions = reading or Reading(), renditions
        self._arguments, self._reference = arguments, reference
        self._folders = Folders(include, playlists=True, reading=self._reading)
        if reference is not None and is_read_once(reference):
            raise UsageError("a scan reads its reference many times, so that can't be a pipe: name a file or a folder")
        if reference is not None:
            check_exists(reference, self._reading, role="the reference ", follow_link=True)
        for name in arguments:
            # Of many files that a shell has named, one that has gone since gets an error row.
            is_one_of_many = suffix_of(name) in SCANNED_SUFFIXES and len(arguments) > 1
            if name != "-" and not is_one_of_many:
                check_exists(name, self._reading)

    @property
    def passed_over(self) -> int:
        """How many files in folders were not taken for videos."""
        return self._folders.passed_over

    def __iter__(self) -> Iterator[Job]:
        # One reference for all videos is looked at once.
        reference_job = functools.lru_cache(maxsize=1)(lambda name: job_for(name, self._reading))
        for video, is_named in self._videos():
            job, rungs = job_for(video.name, self._reading), []
            if not video.problem and (self._renditions or not is_named):
                rungs = read_ladder(
                    video.name, self._reading, even_lone=not is_named, joins_periods=bool(video.reference)
                )
            reference = None if video.reference is None else reference_job(video.reference)
            for each in [_rung_job(job, rung, self._reading) for rung in rungs] or [job]:
                yield _with_partner(each, video, reference)

    def _videos(self) -> Iterator[tuple[Partnered, bool]]:
        """Yield each video or playlist, and whether it was named rather than found in a folder."""
        names, reference = (name for argument in self._arguments for name in self._names(argument)), self._reference
        if reference is not None and is_folder(reference):
            partners = Partners(reference, self._folders)
            yield from ((video, video.name == name) for name in names for video in partners.of(name))
            yield from ((video, False) for video in partners.left_over())
            return
        for name in names:
            for video in self._folders.walk(name) if is_folder(name) else [name]:
                yield Partnered(video, reference), video == name

    def _names(self, argument: str) -> Iterator[str]:
        if argument == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise UsageError("standard input is not a pipe or a file: pipe in a list of videos, one per line")
            yield from _listed(sys.stdin.buffer, "standard input")
        elif Path(argument).suffix.lower() in LIST_SUFFIXES and is_stored(argument) and not is_folder(argument):
            with open_text(argument, self._reading) as file:
                yield from _listed(file, argument)
        else:
            yield argument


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
