"""Keeping jobs, in SQLite and in files. This is format 1 of the state, which every later release must read.

    lock                        held by the server that uses the folder
    jobs.sqlite                 a row for each job. Its `user_version` is the format
    scratch/                    uploads that are arriving, and downloads. It is emptied at each start
    jobs/ID/result              a ScoreResponse, once the job is done
    jobs/ID/work/               what the job needs until it has ended:
        request                 a ScoreRequest that names its model's version, without the bytes of any video
        video.*, reference.*    what was uploaded
        reserve                 room that is given up for the job's end, so that uploads can't fill the disk before it
        crashes                 while it runs: how many servers in a row will have died under it if this one does,
                                and how many units it had when this one began it
        units/                  finished parts of its work, as `job_units.py` keeps them

A job exists once its row does, and has ended once its row says so. Files are on the disk before the row that needs
them, and are removed after it. So a kill leaves at most files too many, which the next start removes. No row says that
its job is running: after a restart it is queued.
"""

import contextlib
import re
import shutil
import sqlite3
import tempfile
import threading
import time
import uuid
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError

from framegauge.errors import FramegaugeError, UsageError
from framegauge.formats.versions import check_format
from framegauge.proto.v1.quality_pb2 import ScoreRequest, ScoreResponse
from framegauge.remote import QUEUED, RUNNING, ServerError, StorageError
from framegauge.server.intake import ROLES
from framegauge.server.state_folder import DATABASE, claim_folder, make_folder, move_durably, write_durably

STATE_FORMAT = 1
SCHEMA = f"""
BEGIN;
CREATE TABLE jobs (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    request_id TEXT UNIQUE,
    digest TEXT NOT NULL,
    name TEXT NOT NULL,
    state TEXT NOT NULL,
    created REAL NOT NULL,
    ended REAL,
    expires REAL,
    passed INTEGER,
    error_code TEXT,
    error_message TEXT
);
CREATE INDEX expiry ON jobs (expires);
PRAGMA user_version = {STATE_FORMAT};
COMMIT;
"""
JOB_ID = re.compile("[0-9a-f]{32}")
RESERVE_BYTES = 64 << 10, 16 << 20
"""The least and the most. Within these, a job reserves a hundredth of its uploads' size."""


class Row(NamedTuple):
    """A job as it is stored. Its times are seconds since 1970."""

    number: int
    """Later jobs have higher ones."""
    id: str
    request_id: str | None
    digest: str
    """Tells its request from any other."""
    name: str
    state: str
    created: float
    ended: float | None
    expires: float | None
    passed: int | None
    error_code: str | None
    error_message: str | None


class JobStore:
    """The jobs of one server. Its methods wait for the disk, and any thread may call them.

    A failure to write raises StorageError, and changes no job.
    """

    def __init__(self, folder: Path | None, keep_seconds: float) -> None:
        """Without a folder, the jobs last as long as the store."""
        self._keep_seconds, self._lock = keep_seconds, threading.RLock()
        self._folder = folder and folder.absolute()
        self.scratch = self._folder and self._folder / "scratch"
        """Where uploads must arrive, to be moved into a job. None stands for the temporary folder."""
        with contextlib.ExitStack() as cleanup:
            if self._folder:
                cleanup.enter_context(claim_folder(self._folder))
            try:
                place = self._folder / DATABASE if self._folder else ":memory:"
                self._database = sqlite3.connect(place, isolation_level=None, check_same_thread=False)
                cleanup.callback(self._database.close)
                self._prepare()
            except (sqlite3.Error, OSError) as error:
                raise UsageError(f"the state in {folder} can't be opened ({_cause(error)})") from error
            self._cleanup = cleanup.pop_all()

    def close(self) -> None:
        """Let go of the folder."""
        with self._lock:
            self._cleanup.close()

    def add(self, request: ScoreRequest, uploads: Mapping[str, Path], *, name: str, key: str, digest: str) -> Row:
        """Store a new job, and move its uploads in. No job that is kept may have the idempotency key."""
        job_id, upload_bytes = uuid.uuid4().hex, sum(path.stat().st_size for path in uploads.values())
        reserve = bytes(min(max(upload_bytes // 100, RESERVE_BYTES[0]), RESERVE_BYTES[1]))
        with _storing("the job"), contextlib.ExitStack() as undo:
            work = self._work(job_id)
            undo.callback(_remove, work.parent)
            make_folder(work.parent)
            make_folder(work)
            for path in uploads.values():
                move_durably(path, work / path.name)
            write_durably(work / "request", lambda path: path.write_bytes(request.SerializeToString()))
            write_durably(work / "reserve", lambda path: path.write_bytes(reserve))
            # A job whose time is up gives up its key at once, though it is removed only later.
            self._execute("UPDATE jobs SET request_id = NULL WHERE request_id = ? AND expires <= ?", key, time.time())
            self._execute(
                "INSERT INTO jobs (id, request_id, digest, name, state, created) VALUES (?, ?, ?, ?, ?, ?)",
                *(job_id, key or None, digest, name, QUEUED, time.time()),
            )
            undo.pop_all()
        return self._select("id = ?", job_id)[0]

    def find(self, job_id: str) -> Row | None:
        """The job with this id."""
        return next(iter(self._select("id = ?", job_id)), None) if JOB_ID.fullmatch(job_id) else None

    def find_by_key(self, key: str) -> Row | None:
        """The job with this idempotency key."""
        return next(iter(self._select("request_id = ?", key)), None)

    def unfinished(self) -> list[Row]:
        """The jobs that have not ended, the oldest first."""
        return self._select("state = ? ORDER BY number", QUEUED)

    def page(self, below: int, count: int, state: str, running: Collection[str]) -> list[Row]:
        """The newest jobs whose number is below this one, in any state if it is empty. `running` holds ids."""
        condition, values = ("state = ?", [state]) if state else ("1", [])
        if state in (QUEUED, RUNNING):
            marks = ", ".join("?" * len(running))
            condition, values = f"state = ? AND id {'NOT ' * (state == QUEUED)}IN ({marks})", [QUEUED, *running]
        return self._select(f"{condition} AND number < ? ORDER BY number DESC LIMIT ?", *values, below, count)

    def request(self, job_id: str) -> tuple[ScoreRequest, dict[str, Path]]:
        """What a job that has not ended asks for, and its uploads by role."""
        work = self._work(job_id)
        with _reading("the job's request"):
            uploads = {path.stem: path for path in work.iterdir() if path.stem in ROLES}
            return ScoreRequest.FromString((work / "request").read_bytes()), uploads

    def units_folder(self, job_id: str) -> Path:
        """Where a job keeps the finished parts of its work."""
        return self._work(job_id) / "units"

    def crashes(self, job_id: str) -> int:
        """How many servers in a row have died while they ran the job, since it last finished a unit."""
        try:
            crashes, units = map(int, (self._work(job_id) / "crashes").read_text().split())
        except (OSError, ValueError):
            return 0
        return crashes if units == self._count_units(job_id) else 0

    def note_running(self, job_id: str) -> None:
        """Count one more crash, which `note_stopped` takes back. On a full disk, the job runs uncounted."""
        with contextlib.suppress(OSError):
            text = f"{self.crashes(job_id) + 1} {self._count_units(job_id)}"
            write_durably(self._work(job_id) / "crashes", lambda path: path.write_text(text))

    def note_stopped(self, job_id: str) -> None:
        """The job no longer runs, and the server has outlived it."""
        with contextlib.suppress(OSError):
            (self._work(job_id) / "crashes").unlink()

    def result(self, job_id: str) -> ScoreResponse:
        """The result of a job that is done."""
        with _reading("the job's result"):
            return ScoreResponse.FromString(self._work(job_id).with_name("result").read_bytes())

    def end(self, job_id: str, state: str, outcome: ScoreResponse | FramegaugeError | None = None) -> bool:
        """Store how a job has ended. Returns False, and changes nothing, if it had ended before."""
        with self._lock, _storing("the end of the job"):
            if not self._select("id = ? AND state = ?", job_id, QUEUED):
                return False
            work, passed, cause = self._work(job_id), None, (None, None)
            # A result is there already if an earlier try could store that and not the row.
            for path in (work / "reserve", work.with_name("result")):
                path.unlink(missing_ok=True)
            if isinstance(outcome, ScoreResponse):
                write_durably(work.with_name("result"), lambda path: path.write_bytes(outcome.SerializeToString()))
                passed = outcome.verdict.passed if outcome.HasField("verdict") else None
            now = time.time()
            self._execute(
                "UPDATE jobs SET state = ?, ended = ?, expires = ?, passed = ?, error_code = ?, error_message = ? "
                "WHERE id = ?",
                *(state, now, now + self._keep_seconds, passed),
                *((outcome.code, str(outcome)) if isinstance(outcome, FramegaugeError) else cause),
                job_id,
            )
            return True

    def remove_work(self, job_id: str) -> None:
        """Remove the uploads and the units of a job that has ended."""
        _remove(self._work(job_id))

    def remove_expired(self) -> None:
        """Remove the jobs whose time is up. No call finds them any more, so their files can go first, and make room."""
        with _storing("the removal of old jobs"):
            now = time.time()
            if expired := self._execute("SELECT id FROM jobs WHERE expires <= ?", now):
                for (job_id,) in expired:
                    _remove(self._work(job_id).parent)
                self._execute("DELETE FROM jobs WHERE expires <= ?", now)

    def _prepare(self) -> None:
        """Make the table of a new state. Clear an old one of what a server that was killed has left."""
        if number := self._execute("PRAGMA user_version")[0][0]:
            check_format(number, STATE_FORMAT, f"the state in {self._folder}")
        self._execute("PRAGMA synchronous = EXTRA")
        if not number:
            self._database.executescript(SCHEMA)
        if not (self._folder and self.scratch):
            return
        make_folder(self.scratch)
        make_folder(self._folder / "jobs")
        for entry in self.scratch.iterdir():
            _remove(entry)
        states = dict(self._execute("SELECT id, state FROM jobs"))
        for entry in (self._folder / "jobs").iterdir():
            if JOB_ID.fullmatch(entry.name) and states.get(entry.name) != QUEUED:
                _remove(entry / "work" if entry.name in states else entry)
        # A shorter --keep-jobs holds for old jobs too. A full disk must not keep the server from starting.
        with contextlib.suppress(sqlite3.OperationalError):
            self._execute("UPDATE jobs SET expires = ended + ? WHERE expires > ended + ?", *[self._keep_seconds] * 2)

    def _work(self, job_id: str) -> Path:
        with self._lock:
            if self._folder is None:
                temporary = tempfile.TemporaryDirectory(prefix="framegauge-jobs-", ignore_cleanup_errors=True)
                folder = Path(self._cleanup.enter_context(temporary))
                make_folder(folder / "jobs")
                self._folder = folder
        return self._folder / "jobs" / job_id / "work"

    def _count_units(self, job_id: str) -> int:
        return sum(not path.suffix for path in self.units_folder(job_id).glob("*"))

    def _select(self, condition: str, *values: object) -> list[Row]:
        """The jobs that meet the condition, and whose time is not up."""
        query = f"SELECT {', '.join(Row._fields)} FROM jobs WHERE (expires IS NULL OR expires > ?) AND {condition}"
        with _reading("its jobs"):
            return [Row(*row) for row in self._execute(query, time.time(), *values)]

    def _execute(self, statement: str, *values: object) -> list[Any]:
        with self._lock:
            return self._database.execute(statement, values).fetchall()


@contextlib.contextmanager
def _storing(what: str) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.OperationalError) as error:
        raise StorageError(f"the server can't store {what} ({_cause(error)})") from error


@contextlib.contextmanager
def _reading(what: str) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error, DecodeError) as error:
        raise ServerError(f"the server can't read {what} ({_cause(error)})") from error


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
