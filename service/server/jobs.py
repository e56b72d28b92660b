"""The queue of jobs: accepting them, running them in their order, and telling what became of each."""

import asyncio
import contextlib
import copy
import hashlib
import json
import re
import time
from collections.abc import Coroutine
from typing import Any, NamedTuple, TypeVar

from google.protobuf.json_format import MessageToDict

from framegauge.errors import FramegaugeError, UsageError
from framegauge.proto.v1.quality_pb2 import GetJobRequest, Job, ListJobsRequest, ListJobsResponse, ScoreResponse
from framegauge.remote import (
    CANCELLED,
    DONE,
    FAILED,
    JOB_STATES,
    QUEUED,
    RUNNING,
    ConflictError,
    JobNotFoundError,
    ServerError,
    StorageError,
    UnavailableError,
)
from framegauge.server.admission import Pace, Ticket
from framegauge.server.intake import Arrival
from framegauge.server.job_run import JobRun
from framegauge.server.job_store import JobStore, Row
from framegauge.server.logs import log
from framegauge.server.requests import check_request
from framegauge.server.scorer import Scorer
from framegauge.server.size_limit import fit_response
from framegauge.server.telemetry import Call

MOST_WAIT_SECONDS = 3600
PAGE_JOBS, MOST_PAGE_JOBS = 100, 1000
STORE_AGAIN_SECONDS = 1.0
SWEEP_SECONDS = 0.1, 60.0
"""The shortest and the longest pause between two removals of old jobs. Within these, it is a tenth of their time."""
SUSPECT_CRASHES, MOST_CRASHES = 2, 5
"""Jobs under which the server has died twice run one at a time, so that only the one at fault reaches the limit."""
JOB_BYTES = 4096
"""Room in a response for all of a job but its result."""
Result = TypeVar("Result")


class _Open(NamedTuple):
    """A job that has not ended."""

    run: JobRun
    task: asyncio.Task[None]
    over: asyncio.Event
    """Set once it has ended, or the server is about to stop."""


class Jobs:
    """Holds up to `workers + queue` jobs that have not ended, beside as many calls."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self._admission, self._settings = scorer, scorer.admission, scorer.settings
        self._store = JobStore(self._settings.state, self._settings.keep_jobs)
        self._open: dict[str, _Open] = {}
        self._lanes = asyncio.Semaphore(self._admission.workers)
        self._accepting, self._suspects = asyncio.Lock(), asyncio.Lock()
        self._pace = Pace(self._admission.workers)
        self._tasks: set[asyncio.Task[Any]] = set()
        self._sweeping: asyncio.Task[None] | None = None
        gauge = scorer.telemetry.gauge
        gauge("jobs_queued", "Jobs that have not begun", lambda: len(self._queued()))
        gauge("jobs_running", "Jobs that have begun and not ended", lambda: len(self._open) - len(self._queued()))
        gauge("jobs_oldest_queued_seconds", "The age of the oldest job that has not begun", self._oldest_seconds)

    def start(self) -> None:
        """Queue the jobs that an earlier server left unfinished, and begin to remove old ones."""
        for row in self._store.unfinished():
            self._queue(row, self._store.crashes(row.id))
        self._sweeping = asyncio.create_task(self._sweep())

    async def expect(self, ticket: Ticket, key: str | None) -> None:
        """Ready a call's ticket for a job's uploads. If the job would find no place, raise before they are read.

        `key` is the job's idempotency key, or None if that is not known yet.
        """
        ticket.serve_job(self._store.scratch)
        if self._is_full() and key is not None and not await self._find_by_key(key):
            self._check_room()

    async def create(self, call: Call, ticket: Ticket, arrival: Arrival, key: str) -> Job:
        """Accept a job, or give the one that has this idempotency key. An empty key is none."""
        # Followed, so that a job that has been stored is also queued if its caller goes away meanwhile.
        row = await ticket.follow(self._accept(arrival, key, _digest(arrival, ticket)))
        call.fields["job"] = row.id
        return await self._tell(row.id, arrival.checked.most_response_bytes)

    async def get(self, call: Call, request: GetJobRequest, most_bytes: int | None) -> Job:
        """A job, once it has ended or the request's wait is over. `most_bytes` holds if the request sets no limit."""
        call.fields["job"] = request.id[:40]
        if not 0 <= request.wait_seconds <= MOST_WAIT_SECONDS:
            raise UsageError(f"the wait must be from 0 to {MOST_WAIT_SECONDS} seconds, not {request.wait_seconds:g}")
        if job := self._open.get(request.id):
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(job.over.wait(), request.wait_seconds)
        return await self._tell(request.id, request.max_response_bytes or most_bytes)

    async def page(self, request: ListJobsRequest) -> ListJobsResponse:
        """A page of jobs, the newest first."""
        if request.state and request.state not in JOB_STATES:
            raise UsageError(f"state must be one of {', '.join(JOB_STATES)}")
        if not re.fullmatch("[0-9]{0,18}", request.page_token):
            raise UsageError("page_token must be the next_page_token of an earlier page")
        count = min(request.page_size or PAGE_JOBS, MOST_PAGE_JOBS)
        running = {job_id: job.run for job_id, job in self._open.items() if job.run.is_running}
        below = int(request.page_token or 10**18)
        rows = await asyncio.to_thread(self._store.page, below, count + 1, request.state, running)
        jobs = [_message(row, running.get(row.id)) for row in rows[:count]]
        return ListJobsResponse(jobs=jobs, next_page_token=str(rows[count - 1].number) if rows[count:] else "")

    async def cancel(self, call: Call, job_id: str, most_bytes: int | None) -> Job:
        """Stop a job, unless it has ended. Its FFmpeg and its uploads are gone when this returns."""
        call.fields["job"] = job_id[:40]
        if job := self._open.get(job_id):
            await asyncio.shield(self._spawn(self._cancel(job)))
        return await self._tell(job_id, most_bytes)

    async def drain(self, seconds: float) -> None:
        """Let the jobs that are running go on for this long, and then stop them. They stay in the state."""
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=seconds)
        self.stop_all()
        while self._tasks:
            await asyncio.wait(self._tasks)
        if self._open and self._settings.state is None:
            log.warning("jobs lost, as there is no --state", extra={"fields": {"jobs": len(self._open)}})
        for job in self._open.values():
            job.over.set()

    def stop_all(self) -> None:
        """Stop working on any job."""
        for job in self._open.values():
            if not job.task.cancelling():
                job.task.cancel()

    def close(self) -> None:
        """Let go of the state."""
        if self._sweeping:
            self._sweeping.cancel()
        self._store.close()

    async def _accept(self, arrival: Arrival, key: str, digest: str) -> Row:
        # First of all, so that a retry gets its job although the queue is full, or the video has been moved since.
        if row := await self._repeated(key, digest):
            return row
        message = copy.deepcopy(arrival.message)

        def check() -> None:
            self._scorer.intake.check_named(arrival)
            # The job keeps its model, whatever the defaults are when it runs.
            model = arrival.checked.model(has_reference=arrival.has_reference)
            message.model = f"{model.name}@{model.version}"
            check_request(message, self._settings)

        await asyncio.to_thread(check)
        async with self._accepting:
            if row := await self._repeated(key, digest):
                return row
            self._check_room()
            if self._admission.draining and self._settings.state is None:
                raise UnavailableError("the server is shutting down: try another, or try again")
            about = {"name": arrival.checked.name, "key": key, "digest": digest}
            row = await asyncio.to_thread(lambda: self._store.add(message, arrival.uploads, **about))
            self._queue(row)
            return row

    async def _repeated(self, key: str, digest: str) -> Row | None:
        """The job that this request has made before."""
        if (row := await self._find_by_key(key)) and row.digest != digest:
            raise ConflictError(f"the job {row.id} has this idempotency key and another request: use a new key")
        return row

    async def _find_by_key(self, key: str) -> Row | None:
        if not re.fullmatch("[ -~]{0,255}", key):
            raise UsageError("the idempotency key must be printable ASCII, of 255 characters at most")
        return await asyncio.to_thread(self._store.find_by_key, key) if key else None

    def _is_full(self) -> bool:
        return len(self._open) >= self._admission.capacity

    def _check_room(self) -> None:
        if self._is_full():
            raise self._pace.busy(f"{self._admission.capacity} jobs")

    def _queue(self, row: Row, crashes: int = 0) -> None:
        run = JobRun(row, self._scorer, self._store)
        self._open[row.id] = _Open(run, self._spawn(self._run(run, crashes)), asyncio.Event())

    async def _run(self, run: JobRun, crashes: int) -> None:
        async with self._suspects if crashes >= SUSPECT_CRASHES else contextlib.nullcontext(), self._lanes:
            await self._admission.warm.wait()
            if self._admission.draining:
                return
            began, result = time.monotonic(), None
            with self._scorer.telemetry.catching(run.call):
                result = await self._score(run, crashes)
            self._pace.note(time.monotonic() - began)
        state, has_failed = FAILED if result is None else DONE, False
        # Nobody is told of an end that a restart would undo. Meanwhile other jobs go on, and may make room.
        while True:
            try:
                if await self._end(run, state, run.call.error or result):
                    await self._forget(run, state)
                return
            except ServerError as error:
                if not has_failed:
                    log.error("job can't end yet", extra={"fields": {"id": run.row.id, "error": str(error)}})
                has_failed = True
            await asyncio.sleep(STORE_AGAIN_SECONDS)

    async def _score(self, run: JobRun, crashes: int) -> ScoreResponse:
        """Score a job, and leave a mark in the state for as long as that takes."""
        if crashes >= MOST_CRASHES:
            raise ServerError(
                f"the job was given up, as the server died {crashes} times in a row while running it: "
                "give the server more memory or fewer --workers, and submit the job again under a new key"
            )
        noting = asyncio.ensure_future(asyncio.to_thread(self._store.note_running, run.row.id))
        try:
            await asyncio.shield(noting)
            return await run.result()
        finally:
            await noting
            await asyncio.to_thread(self._store.note_stopped, run.row.id)

    async def _cancel(self, job: _Open) -> None:
        if await self._end(job.run, CANCELLED, None):
            job.task.cancel()
            await asyncio.wait([job.task])
            await self._forget(job.run, CANCELLED)

    async def _end(self, run: JobRun, state: str, outcome: ScoreResponse | FramegaugeError | None) -> bool:
        return await asyncio.to_thread(self._store.end, run.row.id, state, outcome)

    async def _forget(self, run: JobRun, state: str) -> None:
        """Clear away a job whose end has been stored."""
        job = self._open.pop(run.row.id)
        self._scorer.telemetry.job_ended(run.call, state, time.time() - run.row.created)
        try:
            await asyncio.to_thread(self._store.remove_work, run.row.id)
        finally:
            job.over.set()

    async def _tell(self, job_id: str, most_bytes: int | None) -> Job:
        """A job as it is now, with its result."""
        job = self._open.get(job_id)

        def read() -> Job:
            if (row := self._store.find(job_id)) is None:
                raise JobNotFoundError(f"there is no job {job_id[:40]!r}: it may have been removed, as its time was up")
            message = _message(row, job.run if job else None)
            if row.state == DONE:
                room = most_bytes and max(most_bytes - JOB_BYTES, 1)
                message.result.CopyFrom(fit_response(self._store.result(job_id), room))
            return message

        return await asyncio.to_thread(read)

    async def _sweep(self) -> None:
        while True:
            with contextlib.suppress(StorageError):
                await asyncio.to_thread(self._store.remove_expired)
            await asyncio.sleep(min(max(self._settings.keep_jobs / 10, SWEEP_SECONDS[0]), SWEEP_SECONDS[1]))

    def _spawn(self, work: Coroutine[Any, Any, Result]) -> asyncio.Task[Result]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def _queued(self) -> list[Row]:
        return [job.run.row for job in list(self._open.values()) if not job.run.is_running]

    def _oldest_seconds(self) -> float:
        now = time.time()
        return now - min((row.created for row in self._queued()), default=now)


def _digest(arrival: Arrival, ticket: Ticket) -> str:
    """What is the same for the same request, by either port and in every release. It is stored, so it must stay."""
    asked = MessageToDict(arrival.message, preserving_proto_field_name=True)
    asked.setdefault("options", {}).pop("max_response_bytes", None)
    return hashlib.sha256(json.dumps([asked, ticket.digests], sort_keys=True).encode()).hexdigest()


def _message(row: Row, run: JobRun | None) -> Job:
    """A job without its result."""
    job = Job(id=row.id, state=row.state, progress=row.state == DONE, name=row.name, request_id=row.request_id or "")
    if row.state == QUEUED and run and run.is_running:
        job.state, job.progress = RUNNING, round(run.progress, 4)
    if row.passed is not None:
        job.passed = bool(row.passed)
    if row.error_code is not None:
        job.error.code, job.error.message = row.error_code, row.error_message or ""
    for field, seconds in ((job.create_time, row.created), (job.end_time, row.ended), (job.expire_time, row.expires)):
        if seconds is not None:
            field.FromMilliseconds(round(1000 * seconds))
    return job
