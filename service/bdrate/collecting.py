"""Finding the encodes in folders, and measuring on all cores those whose points are not yet known."""

import concurrent.futures
import contextlib
import hashlib
import os
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

from framegauge.bdrate.measuring import measure_point
from framegauge.bdrate.points import Encodes, Point, Source, Unmeasured
from framegauge.errors import (
    CancelledError,
    FramegaugeError,
    InputError,
    InputNotFoundError,
    NoPartnerError,
    UsageError,
)
from framegauge.formats.plain import valid_unicode
from framegauge.formats.words import counted
from framegauge.media.cpus import usable_cpus
from framegauge.media.sources.folders import Folders
from framegauge.media.sources.identities import UNKNOWN, identify
from framegauge.media.sources.opening import source_name
from framegauge.media.sources.partners import Partnered, Partners, is_read_once
from framegauge.media.sources.places import check_exists, is_folder, is_stored, real_place, relative_to
from framegauge.media.sources.reading import Reading
from framegauge.models.store import Model
from framegauge.request import Request

Checksums = tuple[str, str]
"""Those of a source and of an encode."""
STOPPED = CancelledError("the run was stopped before it was measured")
MOST_NAMED = 5


@dataclass(frozen=True)
class _Encode:
    path: str
    reference: str
    source_name: str


def checksum_of(name: str, reading: Reading) -> str:
    """The SHA-256 of a file. For an object, which would have to be fetched, its size and ETag stand in."""
    if not os.path.isfile(name):  # noqa: PTH113 - it never raises
        fingerprint = UNKNOWN if os.path.lexists(name) else identify(name, reading).fingerprint
        if fingerprint == UNKNOWN:
            raise InputError(f"{source_name(name)} is not a file that can be read")
        return f"etag:{fingerprint}"
    try:
        with Path(name).open("rb") as file:
            return f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()}"
    except OSError as error:
        raise InputError(f"{name} can't be read ({error.strerror})") from error


class Collection:
    """The encodes in some folders. An encode is measured once, however many copies of it there are."""

    def __init__(
        self, folders: Sequence[str], request: Request, known: Mapping[Checksums, Point], include: Sequence[str] = ()
    ) -> None:
        """List the folders. The request's reference is one source or a folder of them.

        `known` holds the points of earlier runs, and `include` patterns for the names to take.
        """
        self._request, self._reading, self._reference = request, Reading.of(request), str(request.reference)
        self._results: dict[Checksums, Point | FramegaugeError] = dict(known)
        self._encodes: dict[str, list[_Encode]] = {}
        self._refused: dict[str, list[Unmeasured]] = {}
        self.checksums: dict[str, str] = {}
        """By path, those of the encodes and their sources."""
        self.warnings: list[str] = []
        """What was left out."""
        if folders and (is_read_once(self._reference) or not is_stored(self._reference)):
            raise UsageError(
                "the reference is read many times, so it can't be a pipe or a URL: name a file or a folder"
            )
        if folders:
            check_exists(self._reference, self._reading, role="the reference ", follow_link=True)
        for folder in dict.fromkeys(folders):
            self._list(folder, Folders(include, reading=self._reading))
        if folders and is_folder(self._reference):
            self._note_unused_sources()

    def _list(self, folder: str, folders: Folders) -> None:
        videos: Iterable[Partnered]
        if is_folder(self._reference):
            videos = Partners(self._reference, folders).of(folder)
        else:
            others = (path for path in folders.walk(folder) if real_place(path) != real_place(self._reference))
            videos = (Partnered(path, self._reference) for path in others)
        encodes, refused = self._encodes.setdefault(folder, []), self._refused.setdefault(folder, [])
        for path, reference, problem in videos:
            if reference is None:
                refused.append(_unmeasured(path, None, NoPartnerError(problem)))
                continue
            encode = _Encode(path, reference, self._name_of(reference))
            try:
                for name in (name for name in (reference, path) if name not in self.checksums):
                    self.checksums[name] = checksum_of(name, self._reading)
                encodes.append(encode)
            except InputError as error:
                refused.append(_unmeasured(path, encode.source_name, error))
        if not (encodes or refused):
            raise InputNotFoundError(f"found no video in {folder}: --include takes other kinds of file")
        if folders.passed_over:
            others_found = counted(folders.passed_over, "file")
            self.warnings.append(f"Passed over {others_found} in {folder}: --include takes other kinds of file.")

    def _name_of(self, reference: str) -> str:
        if not is_folder(self._reference):
            return valid_unicode(PurePath(source_name(reference)).stem)
        return valid_unicode(relative_to(reference, self._reference).with_suffix("").as_posix())

    def _note_unused_sources(self) -> None:
        used = {real_place(path) for path in self.checksums}
        sources = Folders(reading=self._reading).walk(self._reference)
        if unused := [source_name(path) for path in sources if real_place(path) not in used]:
            more = f" and {len(unused) - MOST_NAMED} more" if len(unused) > MOST_NAMED else ""
            self.warnings.append(f"Found no encode of {', '.join(unused[:MOST_NAMED])}{more}.")

    @property
    def count(self) -> int:
        """How many encodes were found."""
        return sum(len(self._encodes[folder]) + len(self._refused[folder]) for folder in self._encodes)

    def left(self) -> dict[Checksums, _Encode]:
        """The encodes that have yet to be measured."""
        everything = {self._key(each): each for encodes in self._encodes.values() for each in encodes}
        return {key: encode for key, encode in everything.items() if key not in self._results}

    def measure(self, model: Model, jobs: int | None = None) -> Generator[None, None, None]:
        """Measure all that is left, `jobs` at a time, and yield after each. Closing the generator stops the work."""
        if not (left := self.left()):
            return
        count = min(jobs or usable_cpus(), len(left))
        request = replace(self._request, threads=max(usable_cpus() // count, 1))

        def measure(encode: _Encode) -> Point | FramegaugeError:
            asked = replace(request, source=encode.path, reference=encode.reference)
            try:
                return measure_point(asked, model, self.checksums[encode.path])
            except FramegaugeError as error:
                return error

        # Threads suffice, as FFmpeg does nearly all of the work.
        with _threads(count, request) as pool:
            futures = {pool.submit(measure, encode): key for key, encode in left.items()}
            for future in concurrent.futures.as_completed(futures):
                self._results[futures[future]] = future.result()
                yield

    def encodes(self, folder: str) -> Encodes:
        """What is known so far of one of the folders."""
        found = Encodes(valid_unicode(folder), unmeasured=list(self._refused[folder]))
        for encode in self._encodes[folder]:
            name, result = encode.source_name, self._results.get(self._key(encode), STOPPED)
            source = Source(name, valid_unicode(source_name(encode.reference)), self.checksums[encode.reference])
            points = found.sources.setdefault(name, source).points
            if isinstance(result, Point):
                points.append(replace(result, path=valid_unicode(source_name(encode.path))))
            else:
                found.unmeasured.append(_unmeasured(encode.path, name, result))
        return found

    def _key(self, encode: _Encode) -> Checksums:
        return self.checksums[encode.reference], self.checksums[encode.path]


@contextlib.contextmanager
def _threads(count: int, request: Request) -> Iterator[concurrent.futures.ThreadPoolExecutor]:
    """A pool that stops the request's FFmpegs, and starts no more, if the block is broken off."""
    pool = concurrent.futures.ThreadPoolExecutor(count, "framegauge-bdrate")
    try:
        yield pool
    except BaseException:
        request.host.cancel.set()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _unmeasured(path: str, source: str | None, error: FramegaugeError) -> Unmeasured:
    name = source_name(path)
    message = str(error) if name in str(error) else f"{name}: {error}"
    return Unmeasured(valid_unicode(name), source, error.code, valid_unicode(message))
