"""Finding the videos in folders and lists."""

import codecs
import contextlib
import functools
import hashlib
import io
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

from framegauge.errors import InputError, InputNotFoundError, UsageError
from framegauge.formats.text_files import read_text
from framegauge.media.ladders.rungs import Rung, read_ladder
from framegauge.media.sources.folders import SCANNED_SUFFIXES, Folders
from framegauge.media.sources.opening import URL, source_name
from framegauge.media.sources.partners import Partnered, Partners, is_read_once
from framegauge.media.sources.places import is_folder
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.s3.addresses import is_s3, parse_address
from framegauge.media.sources.s3.listing import ListedName, is_missing, version_of
from framegauge.media.sources.s3.opening import read_object_text
from framegauge.media.sources.suffixes import suffix_of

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


def job_for(name: str, reading: Reading | None = None) -> Job:
    """The job for a path, a URL or an object. `reading` says how long to wait for a store."""
    if is_s3(name):
        return _object_job(name, reading or Reading())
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


def _object_job(name: str, reading: Reading) -> Job:
    try:
        address = parse_address(name)
    except UsageError:
        # Scoring raises it again, into this object's row. What isn't shown may be all that tells two apart.
        shown, digest = source_name(name), hashlib.sha256(os.fsencode(name)).hexdigest()[:16]
        return Job(shown, str(name), f"{quote(os.fsencode(shown), safe=':/')}?{digest}", UNKNOWN, 0)
    job = Job(str(address), str(address), f"s3://{address.bucket}/{quote(address.key)}", UNKNOWN, 0)
    version = name.version if isinstance(name, ListedName) else version_of(address, reading)
    return replace(job, fingerprint=f"{version.size}B#{version.etag}", size=version.size) if version else job


def rendition_uri(playlist_uri: str, label: str) -> str:
    """The URI of a playlist's rendition. In that of a file, no other `#` is left unquoted."""
    return f"{playlist_uri}#{quote(os.fsencode(label))}" if label else playlist_uri


def _rung_job(playlist: Job, rung: Rung) -> Job:
    """The job for a rendition, whose row must be made again if its playlist, its files or its display change."""
    rendition = rung.rendition
    job = replace(playlist, path=rendition.name, uri=rendition_uri(playlist.uri, rendition.label), rung=rung)
    if playlist.fingerprint == UNKNOWN:
        return job
    digest, size = hashlib.sha256(f"{playlist.fingerprint} on {rung.display}".encode()), 0
    for path in dict.fromkeys(rendition.files()):
        with contextlib.suppress(OSError):
            status = Path(path).stat()
            digest.update(f" {status.st_size}B@{status.st_mtime_ns}ns".encode())
            size += status.st_size
    return replace(job, fingerprint=f"{size}B#{digest.hexdigest()[:16]}", size=size)


def _with_partner(job: Job, video: Partnered, reference: Job | None) -> Job:
    """The job for a video whose row must be made again if its reference changes, comes or goes."""
    if reference is None:
        return replace(job, problem=video.problem)
    fingerprint = (
        job.fingerprint if job.fingerprint == UNKNOWN else f"{job.fingerprint} against {reference.fingerprint}"
    )
    return replace(job, reference=reference.source, fingerprint=fingerprint)


@functools.lru_cache(maxsize=256)
def _resolved(folder: Path) -> Path:
    return Path(os.path.realpath(folder))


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
        if reference is not None and is_s3(reference):
            self._check_stored(reference, "the reference ")
        if reference is not None and not (URL.match(reference) or os.path.exists(reference)):  # noqa: PTH110
            raise InputNotFoundError(f"the reference {reference} does not exist")
        for name in arguments:
            # Of many files that a shell has named, one that has gone since gets an error row.
            video = suffix_of(name) in SCANNED_SUFFIXES and len(arguments) > 1
            if not (name == "-" or video or URL.match(name) or os.path.lexists(name)):
                raise InputNotFoundError(f"{name} does not exist")
            if is_s3(name) and not video:
                self._check_stored(name)

    def _check_stored(self, name: str, role: str = "") -> None:
        """Raise if the store has no such object, or none under such a prefix."""
        if is_missing(address := parse_address(name), self._reading):
            hint = "" if address.is_prefix or suffix_of(name) else ": for all objects under a prefix, end it with /"
            raise InputNotFoundError(f"{role}{name} does not exist{hint}")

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
                rungs = read_ladder(video.name, self._reading, even_lone=not is_named)
            reference = None if video.reference is None else reference_job(video.reference)
            for each in [_rung_job(job, rung) for rung in rungs] or [job]:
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
        path = Path(argument)
        if argument == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise UsageError("standard input is not a pipe or a file: pipe in a list of videos, one per line")
            yield from _listed(sys.stdin.buffer, "standard input")
        elif path.suffix.lower() in LIST_SUFFIXES and is_s3(argument) and not is_folder(argument):
            yield from _listed(io.BytesIO(os.fsencode(read_object_text(argument, self._reading))), argument)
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
