"""A scan's file of rows: what it already holds, what is left to do, and adding to it safely."""

import contextlib
import json
import os
import pickle
import re
import shutil
import sqlite3
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Self

import filelock

from framegauge.errors import CancelledError, FFmpegError, NoPartnerError, StoreError, UsageError
from framegauge.gate.file_states import look_at, renew_seal
from framegauge.media.ladders.addresses import WEB
from framegauge.media.ladders.rendition import split_name
from framegauge.media.sources.identities import UNKNOWN, is_gone
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.suffixes import PLAYLIST_SUFFIXES, suffix_of
from framegauge.scan.listing import Job, job_for, rendition_uri
from framegauge.scan.locating import is_deleted, locate
from framegauge.scan.rows import Brief, Csv, JsonLines, Row, brief_of
from framegauge.scan.totals import Totals

if TYPE_CHECKING:
    from framegauge.scan.judging import RowJudge

FORMATS: dict[str, type[JsonLines | Csv]] = {".jsonl": JsonLines, ".ndjson": JsonLines, ".csv": Csv}
ALWAYS_RETRIED = (FFmpegError.code, CancelledError.code, StoreError.code)
"""These say something of the machine or the store, and nothing of the file."""
REFUSED_IN_BUCKET = "those are not read from a bucket: give its HTTPS URL, or a copy"
"""How the error ends that release 1.1.0 wrote for each playlist in S3."""
SYNC_SECONDS = 5.0
MOST_LINE_BYTES = 256 << 20
BARE_RETURN = re.compile(rb"\r[^\r\n\0]")
"""A carriage return inside a line. One before a zero is UTF-16, which gets its own message."""


def earlier_model(path: Path) -> str | None:
    """The NAME@VERSION that the first scored row of a scan's file was asked of. The ledger reports any damage."""
    with contextlib.suppress(Exception):
        rows = FORMATS[path.suffix.lower()]()
        with path.open("rb") if path.is_file() else contextlib.nullcontext() as file:
            for brief in map(rows.read, iter(lambda: file.readline(MOST_LINE_BYTES), b"")) if file else ():
                if brief and not brief.error_code and (found := re.match(r"model=(\S+)/", brief.settings)):
                    return found[1]
    return None


class Ledger:
    """The file is the only state: rows are appended, and it is replaced whole when some must go.

    The list of jobs lives in a temporary database, so that memory doesn't grow with the archive.
    """

    def __init__(self, path: Path, settings: str, totals: Totals, judge: "RowJudge | None" = None) -> None:
        """With a `judge`, every row gets a verdict under its rules, also those of earlier runs."""
        if path.suffix.lower() not in FORMATS:
            raise UsageError(f"--out must end in .jsonl or .csv, which {path} doesn't")
        if path.exists() and not path.is_file():
            raise UsageError(f"{path} is not a regular file, and a scan reads its rows back to resume")
        self._name, self._path = path, path.resolve()
        self._format = FORMATS[path.suffix.lower()]()
        self._settings, self._totals, self._judge = settings, totals, judge
        self._synced = time.monotonic()
        self._file: BinaryIO | None = None
        self.found = self.left = self.left_bytes = self.gone = 0

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as cleanup:
            if not self._path.parent.is_dir():
                raise UsageError(f"{self._name} can't be written (its folder does not exist)")
            lock = self._beside("lock")
            try:
                cleanup.enter_context(filelock.FileLock(lock, blocking=False))
            except filelock.Timeout:
                raise UsageError(f"another scan is writing {self._name}: wait for it, or name another --out") from None
            except OSError as error:
                raise UsageError(f"{self._name} can't be written ({error.strerror})") from error
            cleanup.callback(_remove, lock)
            # Without a name, SQLite keeps a database in a file that goes when the process does.
            self._index = cleanup.enter_context(contextlib.closing(sqlite3.connect("")))
            self._index.executescript(
                "CREATE TABLE jobs "
                "(uri TEXT UNIQUE, name TEXT, fingerprint TEXT, size INTEGER, job BLOB, group_id BLOB, "
                "done INTEGER DEFAULT 0);"
                "CREATE TABLE groups (id BLOB PRIMARY KEY, members INTEGER) WITHOUT ROWID;"
                "CREATE TABLE amended (line INTEGER PRIMARY KEY, changes TEXT);"
                "CREATE INDEX twins ON jobs (name, fingerprint);"
                "CREATE TABLE kept (uri TEXT PRIMARY KEY) WITHOUT ROWID;"
                "CREATE TABLE dropped (line INTEGER PRIMARY KEY)"
            )
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._cleanup:
            if self._file:
                with self._file:
                    os.fsync(self._file.fileno())

    def _beside(self, suffix: str) -> Path:
        return self._path.with_name(f".{self._path.name[:100]}.{suffix}")

    def enlist(self, jobs: Iterable[Job]) -> None:
        """Note what the scan covers, each file once."""
        self._index.executemany(
            "INSERT OR IGNORE INTO jobs (uri, name, fingerprint, size, job, group_id) VALUES (?, ?, ?, ?, ?, ?)",
            (
                (job.uri, _without_folder(job.uri), job.fingerprint, job.size, pickle.dumps(job), _group_id(job))
                for job in jobs
                if job.source != str(self._path)
            ),
        )
        self._index.execute("REPLACE INTO groups SELECT group_id, count(*) FROM jobs GROUP BY group_id")
        (self.found,) = self._index.execute("SELECT count(*) FROM jobs").fetchone()

    def resume(self, *, retry_errors: bool) -> None:
        """Count the rows that stand, and take out those that will be made again. A refused file is left untouched."""
        line = b"\n"
        for number, line in self._lines():
            if not self._stands(number, line, retry_errors):
                self._index.execute("INSERT INTO dropped VALUES (?)", (number,))
        if self._judge and not self._format.holds_verdicts:
            raise UsageError(
                f"{self._name} was begun by an earlier release, and has no columns for verdicts: "
                "leave out the rules, or name another --out"
            )
        if self._index.execute("SELECT 1 FROM dropped UNION ALL SELECT 1 FROM amended").fetchone() or not line.endswith(
            b"\n"
        ):
            self._rewrite()
        try:
            self._file = self._path.open("ab", buffering=0)
        except OSError as error:
            raise UsageError(f"{self._name} can't be written ({error.strerror})") from error
        if not any(line.strip() for _, line in self._lines()):
            self._write(self._format.head)
        counts = self._index.execute("SELECT count(*), coalesce(sum(size), 0) FROM jobs WHERE NOT done")
        self.left, self.left_bytes = counts.fetchone()

    def jobs(self) -> Iterator[Job]:
        """Yield the jobs without a row, in the order in which they were found."""
        query = "SELECT job, members FROM jobs JOIN groups ON id = group_id WHERE NOT done ORDER BY jobs.rowid"
        for job, members in self._index.execute(query):
            yield replace(pickle.loads(job), group_size=members)

    def add(self, row: Row) -> Brief:
        """Append a finished row."""
        row = self._judge.with_verdict(row) if self._judge else row
        self._write(self._format.write(row))
        self._totals.add(brief := brief_of(row))
        return brief

    def _write(self, line: bytes) -> None:
        assert self._file
        length, rest = self._file.tell(), memoryview(line)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
            if time.monotonic() - self._synced > SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            self._file.truncate(length)
            raise OSError(error.errno, error.strerror, str(self._name)) from error

    def _lines(self) -> Iterator[tuple[int, bytes]]:
        with contextlib.suppress(FileNotFoundError), self._path.open("rb") as file:
            yield from enumerate(iter(lambda: file.readline(MOST_LINE_BYTES), b""), 1)

    def _stands(self, number: int, line: bytes, retry_errors: bool) -> bool:
        ended = line.endswith(b"\n")
        if BARE_RETURN.search(line):
            # All its rows would pass for one last line that was cut off.
            raise UsageError(
                f"{self._name}, line {number} holds a carriage return without a line feed: "
                "save the file with LF or CRLF line ends, or name another --out"
            )
        if number == 1 and not ended and isinstance(self._format, Csv) and self._format.could_begin(line):
            return False
        if number > 1 and isinstance(self._format, Csv) and line.endswith(b","):
            # It was cut off before its last cell, which would pass for an empty one.
            return False
        try:
            brief = self._format.read(line)
        except UsageError as error:
            raise UsageError(f"{self._name}, line {number}: {error}") from error
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            if not ended and (number > 1 or self._format.could_begin(line)):
                return False
            cause = f"it has no {error}" if isinstance(error, KeyError) else error
            remedy = "mend or delete the line, or name another --out"
            if isinstance(error, UnicodeDecodeError):
                cause, remedy = "it is not UTF-8", "save the file as UTF-8, or name another --out"
            elif number == 1:
                remedy = "if another program saved the file, undo that, or else name another --out"
            raise UsageError(f"{self._name}, line {number} is not as a scan wrote it ({cause}): {remedy}") from error
        return brief is None or self._keeps(number, line, brief, retry_errors)

    def _keeps(self, number: int, line: bytes, brief: Brief, retry_errors: bool) -> bool:
        if brief.error_code == NoPartnerError.code:
            # The partner may have come, and then a reference is no job of its own. Looking again costs nothing.
            return False
        uri, fingerprint = self._job_of(brief)
        if fingerprint is None and brief.error_code and self._has_renditions(uri):
            # The playlist has been mended, and each of its renditions gets a row.
            return False
        if fingerprint is None and brief.error_message.endswith(REFUSED_IN_BUCKET):
            # It is a part of a ladder, or no video.
            return False
        retry = retry_errors or brief.error_code in ALWAYS_RETRIED or brief.settings != self._settings
        if fingerprint is not None and brief.error_code and retry:
            return False
        if brief.settings != self._settings and not brief.error_code:
            raise UsageError(
                f"{self._name} holds rows scored with `{brief.settings}`, and this scan has `{self._settings}`. "
                "Their scores can't be compared: use the same model and flags, or name another --out"
            )
        # A file that can't be looked at now, on a share that is down, say, keeps its row.
        if fingerprint not in (None, UNKNOWN, brief.fingerprint):
            return False
        if fingerprint is None and self._has_moved(brief):
            return False
        if fingerprint is None and self._judge and self._is_deleted(brief):
            # Such as a transcode that failed and was thrown away. Its row would fail every later run.
            self.gone += 1
            return False
        changes = {} if fingerprint in (None, UNKNOWN) else self._changes(uri, line, brief)
        if changes is None or not self._index.execute("INSERT OR IGNORE INTO kept VALUES (?)", (uri,)).rowcount:
            return False
        has_other_rules = self._judge is not None and brief.rules != self._judge.rules
        if isinstance(self._format, JsonLines) and (changes or has_other_rules):
            self._index.execute("INSERT INTO amended VALUES (?, ?)", (number, json.dumps(changes)))
        elif has_other_rules and self._format.holds_verdicts and not brief.error_code:
            raise UsageError(
                f"{self._name} holds rows that were judged by {brief.rules or 'no rules'}, and a CSV keeps too little "
                "to judge them again: give the same rules, or name another --out. A .jsonl can change its rules"
            )
        self._index.execute("UPDATE jobs SET done = 1 WHERE uri = ?", (uri,))
        self._totals.add(brief)
        return True

    def _changes(self, uri: str, line: bytes, brief: Brief) -> dict[str, Any] | None:
        """The fields of a row's `scan` that are out of date, with their new values. None if it must be made again."""
        query = "SELECT job, members FROM jobs JOIN groups ON id = group_id WHERE uri = ?"
        pickled, members = self._index.execute(query, (uri,)).fetchone()
        changes: dict[str, Any] = {}
        if isinstance(self._format, JsonLines) and (members > 1 or b'"group_size"' in line):
            changes |= {"group_size": members} if json.loads(line)["scan"].get("group_size", 1) != members else {}
        if not brief.reference_uri:
            return changes
        job = pickle.loads(pickled)
        # A copy of the reference in another place has the same fingerprint, and the lists must name this scan's.
        is_same = brief.reference_uri == job.reference_uri
        if not (is_same or locate(brief.reference_path, brief.reference_uri) == job.reference):
            return None
        for name, source in (("seal", job.source), ("reference_seal", job.reference)):
            if (seal := getattr(brief, name)) and (stamp := look_at(source, Reading()).stamp):
                if (renewed := renew_seal(seal, source, stamp)) is None:
                    return None
                changes |= {name: renewed} if renewed != seal else {}
        return changes

    def _is_deleted(self, brief: Brief) -> bool:
        """For a row that this scan doesn't cover: whether its file is gone, or its playlist no longer names it."""
        location = brief.uri.partition("#")[0]
        is_of_playlist = suffix_of(location) in PLAYLIST_SUFFIXES and not WEB.match(location)
        return (is_of_playlist and self._has_renditions(location)) or is_deleted(brief.path, brief.uri)

    def _has_moved(self, brief: Brief) -> bool:
        """Whether the row's file is gone, and this scan covers one with its name and fingerprint in another folder."""
        if brief.fingerprint == UNKNOWN:
            return False
        query = "SELECT 1 FROM jobs WHERE name = ? AND fingerprint = ?"
        has_twin = self._index.execute(query, (_without_folder(brief.uri), brief.fingerprint)).fetchone()
        return bool(has_twin) and is_gone(brief.uri.partition("#")[0])

    def _has_renditions(self, uri: str) -> bool:
        # `$` comes next after `#`, so the index finds all that begin so.
        query = "SELECT 1 FROM jobs WHERE uri > ? AND uri < ?"
        return bool(self._index.execute(query, (f"{uri}#", f"{uri}$")).fetchone())

    def _job_of(self, brief: Brief) -> tuple[str, str | None]:
        """The URI that the row stands for today, and its job's fingerprint if this scan covers it."""
        query = "SELECT uri, fingerprint FROM jobs WHERE uri = ?"
        found = self._index.execute(query, (brief.uri,)).fetchone()
        local = brief.uri.startswith("file://") and "\0" not in brief.path
        location, is_rendition, _ = brief.uri.partition("#")
        if not found and local and is_gone(location):
            # The archive has moved, or is mounted elsewhere, and the path may still lead to it.
            path, label = split_name(brief.path) if is_rendition else (brief.path, "")
            found = self._index.execute(query, (rendition_uri(job_for(path).uri, label),)).fetchone()
        return found or (brief.uri, None)

    def _rewrite(self) -> None:
        partial = self._beside("partial")
        try:
            with partial.open("wb") as file:
                for number, line in self._lines():
                    if not self._index.execute("SELECT 1 FROM dropped WHERE line = ?", (number,)).fetchone():
                        file.write(self._amended(number, line))
                file.flush()
                os.fsync(file.fileno())
            shutil.copymode(self._path, partial)
            partial.replace(self._path)
        finally:
            _remove(partial)

    def _amended(self, number: int, line: bytes) -> bytes:
        if not (found := self._index.execute("SELECT changes FROM amended WHERE line = ?", (number,)).fetchone()):
            return line if line.endswith(b"\n") else line + b"\n"
        row = json.loads(line)
        row["scan"] |= json.loads(found[0])
        return self._format.write(self._judge.with_verdict(row) if self._judge else row)


def _group_id(job: Job) -> bytes:
    """The same for the videos of one reference, or, without one, for the renditions of one playlist."""
    return os.fsencode(f"of {job.reference}" if job.reference else job.source)


def _without_folder(uri: str) -> str:
    """The file's name, and the label of its rendition if it has one, as in `master.m3u8#v0/index.m3u8`."""
    location, mark, label = uri.partition("#")
    return location.rpartition("/")[2] + mark + label


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
