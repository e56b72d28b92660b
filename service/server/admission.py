"""How many requests are held, how their work is started, and how each is stopped and cleared away."""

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
from framegauge.server.workers import Turn, Workers

Result = TypeVar("Result")
MOST_RETRY_SECONDS = 60


class Ticket:
    """An admitted call, or one run of a job, and all that it holds."""

    def __init__(self, deadline: asyncio.Timeout) -> None:
        self.cancel = threading.Event()
        self.resources = contextlib.AsyncExitStack()
        self.work: asyncio.Future[Any] | None = None
        self.stopped_by: FramegaugeError | None = None
        self.digests: dict[str, str] | None = None
        """For a job, the SHA-256 of the video and the reference that were stored, by role."""
        self._deadline = deadline
        self._parent: Path | None = None

    def serve_job(self, scratch: Path | None) -> None:
        """Store this ticket's files under `scratch`, and note their digests. Call it before any has come."""
        self._parent, self.digests = scratch, {}

    @functools.cached_property
    def folder(self) -> Path:
        """A private folder that goes when the ticket does."""
        folder = tempfile.TemporaryDirectory(prefix="framegauge-request-", dir=self._parent, ignore_cleanup_errors=True)
        # On a thread, since removing a large file can take seconds.
        self.resources.push_async_callback(asyncio.to_thread, folder.cleanup)
        return Path(folder.name)

    def follow(self, work: Awaitable[Result]) -> "asyncio.Future[Result]":
        """The result of work that can't be cancelled, as a thread's. The ticket is cleared only once that ends."""
        self.work = asyncio.ensure_future(work)
        # Nobody else looks at the error of a request that was stopped.
        self.work.add_done_callback(lambda done: done.cancelled() or done.exception())
        return asyncio.shield(self.work)

    def stop(self, reason: FramegaugeError) -> None:
        """End the request with this error, whatever it is waiting for."""
        if not (self.cancel.is_set() or self.stopped_by or self._deadline.expired()):
            self.stopped_by = reason
            self._deadline.reschedule(0)


class Pace:
    """How long work has lately taken, from which a caller that is turned away learns when to try again."""

    def __init__(self, workers: int) -> None:
        self._workers, self._usual_seconds = workers, 1.0

    def note(self, seconds: float) -> None:
        """One more piece of work took this long."""
        self._usual_seconds += 0.2 * (seconds - self._usual_seconds)

    def busy(self, held: str) -> BusyError:
        """The error of a server that holds this much, such as "66 requests"."""
        error = BusyError(f"the server already holds {held}, which is its limit: try again")
        error.retry_seconds = min(math.ceil(self._usual_seconds / self._workers), MOST_RETRY_SECONDS)
        return error


class Admission:
    """Holds up to `workers + queue` calls. One that is still uploading takes a place in the queue, not a worker.

    Workers are threads: FFmpeg decodes in processes of its own, and the kernels run without the GIL.
    """

    def __init__(self, settings: Settings) -> None:
        # Unlike os.cpu_count, this heeds a container's CPU quota and the process's affinity.
        self._cpus: int = joblib.cpu_count()
        self.workers = settings.workers or self._cpus
        self.capacity = self.workers + settings.queue
        self.draining = False
        self.warm = asyncio.Event()
        self._most_seconds = settings.max_run_time
        self._calls: set[Ticket] = set()
        self._jobs: set[Ticket] = set()
        self._clearing: set[asyncio.Task[None]] = set()
        self._idle = asyncio.Event()
        self._workers = Workers(self.workers)
        # A job that has given its worker to a call keeps its thread.
        self._threads = ThreadPoolExecutor(2 * self.workers, "framegauge-worker")
        self._pace = Pace(self.workers)

    @property
    def ready(self) -> bool:
        return self.warm.is_set() and not self.draining

    @property
    def running(self) -> int:
        return self._workers.busy

    @property
    def waiting(self) -> int:
        return len(self._calls) - self._workers.calls

    def admit(self) -> contextlib.AbstractAsyncContextManager[Ticket]:
        """A place for one call, or an error at once. Its FFmpeg and its files are gone when the block has ended."""
        if self.draining:
            raise UnavailableError("the server is shutting down: try another, or try again")
        if len(self._calls) >= self.capacity:
            raise self._pace.busy(f"{self.capacity} requests")
        self._idle.clear()
        return self._hold(self._calls, self._most_seconds)

    def admit_job(self) -> contextlib.AbstractAsyncContextManager[Ticket]:
        """The same for a job that begins to run. It takes no call's place, and its queue limits and stops it."""
        return self._hold(self._jobs, None)

    async def start(
        self, ticket: Ticket, work: Callable[[int], Result], turn: Turn | None = None
    ) -> "asyncio.Future[Result]":
        """Wait for a worker, and have it call `work` with the number of decoder threads that it may use.

        A job gives its `turn`, and no more jobs than there are workers may ask at once.
        """
        await self.warm.wait()
        await self._workers.take(turn)
        began = time.monotonic()

        def finished(_: object) -> None:
            if turn is None:
                self._pace.note(time.monotonic() - began)
            self._workers.give_back(turn)

        # A request that has the server to itself may use the idle cores. FFmpeg gains little past 16 threads.
        threads = min(max(self._cpus // min(len(self._calls) + len(self._jobs), self.workers), 1), 16)
        running = asyncio.get_running_loop().run_in_executor(self._threads, _work_and_let_go, work, threads)
        running.add_done_callback(finished)
        return ticket.follow(running)

    async def drain(self, seconds: float) -> None:
        """Admit no more, let the calls finish for this long, and then stop them."""
        self.draining = True
        if self._calls:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._idle.wait(), seconds)
        self.stop_all()
        if self._calls:
            await self._idle.wait()

    def stop_all(self) -> None:
        """End every call that is held."""
        for ticket in self._calls:
            ticket.stop(UnavailableError("the server shut down before the request was done: try again"))

    async def close(self) -> None:
        """Wait until all that was stopped has been cleared away, and end the threads."""
        if self._clearing:
            await asyncio.wait(self._clearing)
        self._threads.shutdown()

    @contextlib.asynccontextmanager
    async def _hold(self, held: set[Ticket], most_seconds: float | None) -> AsyncIterator[Ticket]:
        deadline = asyncio.timeout(most_seconds)
        ticket = Ticket(deadline)
        held.add(ticket)
        try:
            async with deadline:
                yield ticket
        except TimeoutError:
            if not deadline.expired():
                raise
            late = DeadlineError(f"the request ran past the server's limit of {self._most_seconds:g} seconds")
            raise ticket.stopped_by or late from None
        finally:
            ticket.cancel.set()
            # A task of its own, so that it ends even if the request is cancelled again meanwhile.
            clearing = asyncio.create_task(self._clear(ticket, held))
            self._clearing.add(clearing)
            clearing.add_done_callback(self._clearing.discard)
            await asyncio.shield(clearing)

    async def _clear(self, ticket: Ticket, held: set[Ticket]) -> None:
        try:
            if ticket.work:
                await asyncio.wait([ticket.work])
            await ticket.resources.aclose()
        finally:
            held.remove(ticket)
            if not self._calls:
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
