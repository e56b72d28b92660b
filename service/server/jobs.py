"""Admission and workers: how many requests are held, how many run, and how each is stopped and cleared away."""

import asyncio
import contextlib
import functools
import math
import tempfile
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import joblib

from framegauge.errors import FramegaugeError
from framegauge.remote import BusyError, DeadlineError, UnavailableError
from framegauge.server.settings import Settings

Result = TypeVar("Result")


class Job:
    """An admitted request, and all that it holds."""

    def __init__(self, deadline: asyncio.Timeout) -> None:
        self.cancel = threading.Event()
        self.resources = contextlib.AsyncExitStack()
        self.work: asyncio.Future[Any] | None = None
        self.stopped_by: FramegaugeError | None = None
        self._deadline = deadline

    @functools.cached_property
    def folder(self) -> Path:
        """A private folder that goes when the job does."""
        folder = tempfile.TemporaryDirectory(prefix="framegauge-request-", ignore_cleanup_errors=True)
        # On a thread, since removing a large file can take seconds.
        self.resources.push_async_callback(asyncio.to_thread, folder.cleanup)
        return Path(folder.name)

    def follow(self, work: Awaitable[Result]) -> "asyncio.Future[Result]":
        """The result of work on a thread. A thread can't be cancelled, so the job is cleared only once that ends."""
        self.work = asyncio.ensure_future(work)
        # Nobody else looks at the error of a job that was stopped.
        self.work.add_done_callback(lambda done: done.cancelled() or done.exception())
        return asyncio.shield(self.work)

    def stop(self, reason: FramegaugeError) -> None:
        """End the request with this error, whatever it is waiting for."""
        if not (self.cancel.is_set() or self.stopped_by or self._deadline.expired()):
            self.stopped_by = reason
            self._deadline.reschedule(0)


class Jobs:
    """Holds up to `workers + queue` requests. One that is still uploading takes a place in the queue, not a worker.

    Workers are threads: FFmpeg decodes in processes of its own, and the kernels run without the GIL.
    """

    def __init__(self, settings: Settings) -> None:
        # Unlike os.cpu_count, this heeds a container's CPU quota and the process's affinity.
        self._cpus: int = joblib.cpu_count()
        self.workers = settings.workers or self._cpus
        self.capacity = self.workers + settings.queue
        self.running = 0
        self.draining = False
        self.warm = asyncio.Event()
        self._most_seconds = settings.max_run_time
        self._held: set[Job] = set()
        self._clearing: set[asyncio.Task[None]] = set()
        self._idle = asyncio.Event()
        self._free = asyncio.Semaphore(self.workers)
        self._threads = ThreadPoolExecutor(self.workers, "framegauge-worker")
        self._usual_seconds = 1.0

    @property
    def ready(self) -> bool:
        return self.warm.is_set() and not self.draining

    @property
    def waiting(self) -> int:
        return len(self._held) - self.running

    @contextlib.asynccontextmanager
    async def admit(self) -> AsyncIterator[Job]:
        """A place for one request, or an error at once. Its FFmpeg and its files are gone when the block has ended."""
        if self.draining:
            raise UnavailableError("the server is shutting down: try another, or try again")
        if len(self._held) >= self.capacity:
            busy = BusyError(f"the server already holds {self.capacity} requests, which is its limit: try again")
            busy.retry_seconds = min(math.ceil(self._usual_seconds / self.workers), 60)
            raise busy
        deadline = asyncio.timeout(self._most_seconds)
        job = Job(deadline)
        self._held.add(job)
        self._idle.clear()
        try:
            async with deadline:
                yield job
        except TimeoutError:
            if not deadline.expired():
                raise
            late = DeadlineError(f"the request ran past the server's limit of {self._most_seconds:g} seconds")
            raise job.stopped_by or late from None
        finally:
            job.cancel.set()
            # A task of its own, so that it ends even if the request is cancelled again meanwhile.
            clearing = asyncio.create_task(self._clear(job))
            self._clearing.add(clearing)
            clearing.add_done_callback(self._clearing.discard)
            await asyncio.shield(clearing)

    async def start(self, job: Job, work: Callable[[int], Result]) -> "asyncio.Future[Result]":
        """Wait for a worker, and have it call `work` with the number of decoder threads that it may use."""
        await self.warm.wait()
        await self._free.acquire()
        self.running += 1
        began = time.monotonic()

        def finished(_: object) -> None:
            self._usual_seconds += 0.2 * (time.monotonic() - began - self._usual_seconds)
            self.running -= 1
            self._free.release()

        # A request that has the server to itself may use the idle cores. FFmpeg gains little past 16 threads.
        threads = min(max(self._cpus // min(len(self._held), self.workers), 1), 16)
        running = asyncio.get_running_loop().run_in_executor(self._threads, _work_and_let_go, work, threads)
        running.add_done_callback(finished)
        return job.follow(running)

    async def drain(self, seconds: float) -> None:
        """Admit no more, let what is held finish for this long, and then stop it."""
        self.draining = True
        if self._held:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._idle.wait(), seconds)
        self.stop_all()
        if self._held:
            await self._idle.wait()
        self._threads.shutdown()

    def stop_all(self) -> None:
        """End every request that is held."""
        for job in self._held:
            job.stop(UnavailableError("the server shut down before the request was done: try again"))

    async def _clear(self, job: Job) -> None:
        try:
            if job.work:
                await asyncio.wait([job.work])
            await job.resources.aclose()
        finally:
            self._held.remove(job)
            if not self._held:
                self._idle.set()


def _work_and_let_go(work: Callable[[int], Result], threads: int) -> Result:
    """An error that crosses a future lands in a cycle, where its traceback would keep the pass's pictures alive.

    Only the traceback of an unexpected error is of use, in the log.
    """
    try:
        return work(threads)
    except FramegaugeError as error:
        error.__traceback__ = error.__context__ = error.__cause__ = None
        raise
