"""Worker processes that end with their parent, on joblib's executor, and running many tasks in them.

Each worker has an executor to itself. In a shared pool, one death would break off all running work, perhaps hours in,
and would not say which task caused it.

A worker is ended by killing it, so it can't remove its temporary files. They go in a folder that its parent removes.
"""

import concurrent.futures
import contextlib
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from enum import Enum, auto
from multiprocessing.connection import Connection
from typing import Generic, TypeVar

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
from joblib.externals.loky.backend import resource_tracker

from framegauge.errors import FramegaugeError

T = TypeVar("T")
Item = TypeVar("Item")
BEAT_SECONDS = 1.0
MOST_MISSED_BEATS = 120
"""A worker that is silent for so long has hung."""
TRIES = 2
"""A worker may be killed for no fault of its task, by a lack of memory, say."""
FOLDER_PREFIX = "framegauge-worker-"
"""`filters/kernel_cache.py` knows a worker's temporary folder by this, and keeps no kernels in it."""
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class TimedOutError(FramegaugeError):
    """A file hung its worker, or took longer than it was allowed."""

    code = "timed_out"


class WorkerDiedError(FramegaugeError):
    """A file's worker died, and did so again on another try."""

    code = "worker_died"


class Lost(Enum):
    """Why a task gave no result."""

    DIED = auto()
    HUNG = auto()

    def error(self, name: str) -> FramegaugeError:
        """The error for the video that the task was to score."""
        if self is Lost.HUNG:
            return TimedOutError(f"{name} has hung its worker")
        return WorkerDiedError(f"the worker died each time that it scored {name}")


class WorkerProcess:
    """Runs one task at a time. It starts with its first task, and again after it was stopped or has died."""

    def __init__(self) -> None:
        self._executor: ProcessPoolExecutor | None = None
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def submit(self, task: Callable[..., T], *arguments: object) -> Future[T]:
        """Start a task. Its future raises BrokenProcessPool if the process dies."""
        future: Future[T]
        if self._executor:
            with contextlib.suppress(BrokenProcessPool):
                future = self._executor.submit(task, *arguments)
                return future
            self.stop()
        # The far end stays open here too: the executor hands it on when it replaces a worker that has grown.
        self._lifeline, self._far_end = multiprocessing.Pipe()
        # Most tasks need no temporary folder, and one that does gets an error of its own.
        with contextlib.suppress(OSError):
            self._folder = tempfile.TemporaryDirectory(prefix=FOLDER_PREFIX, ignore_cleanup_errors=True)
        beginning = self._far_end, self._folder.name if self._folder else None
        _start_quiet_tracker()
        self._executor = ProcessPoolExecutor(1, initializer=_begin, initargs=beginning, env=ONE_THREAD)
        future = self._executor.submit(task, *arguments)
        return future

    def has_beaten(self) -> bool:
        """Whether the process has shown that it lives since the last call."""
        has_beaten = self._lifeline.poll()
        while self._lifeline.poll():
            self._lifeline.recv_bytes()
        return has_beaten

    def stop(self) -> None:
        """End the process, whatever it is doing, and remove its temporary files."""
        if executor := self._executor:
            self._executor = None
            executor.shutdown(kill_workers=True)
            self._lifeline.close()
            self._far_end.close()
        if folder := self._folder:
            self._folder = None
            folder.cleanup()


@dataclass
class _Running(Generic[Item, T]):
    """The task that a worker has."""

    item: Item
    future: Future[T]
    tries: int = 1
    missed_beats: int = 0


def run_in_processes(
    task: Callable[[Item], T], items: Iterator[Item], count: int, spoils_worker: Callable[[T], bool] = lambda _: False
) -> Generator[tuple[Item, T | Lost], None, None]:
    """Run the task on each item in `count` processes, and yield the results as they come. Closing this ends them.

    A worker is replaced if it dies or hangs, or after a result for which `spoils_worker` is true.
    """
    workers = [WorkerProcess() for _ in range(count)]
    busy: dict[WorkerProcess, _Running[Item, T]] = {}

    def start_next(worker: WorkerProcess) -> None:
        busy.pop(worker, None)
        if (item := next(items, None)) is None:
            worker.stop()
        else:
            busy[worker] = _Running(item, worker.submit(task, item))

    try:
        for worker in workers:
            start_next(worker)
        while busy:
            futures = [running.future for running in busy.values()]
            done, _ = concurrent.futures.wait(futures, BEAT_SECONDS, concurrent.futures.FIRST_COMPLETED)
            for worker, running in list(busy.items()):
                running.missed_beats = 0 if worker.has_beaten() else running.missed_beats + (not done)
                if not running.future.done() and running.missed_beats <= MOST_MISSED_BEATS:
                    continue
                result = _result_of(running.future)
                if isinstance(result, Lost) or spoils_worker(result):
                    worker.stop()
                if result is Lost.DIED and running.tries < TRIES:
                    busy[worker] = _Running(running.item, worker.submit(task, running.item), running.tries + 1)
                    continue
                start_next(worker)
                yield running.item, result
    finally:
        for worker in workers:
            worker.stop()


def _result_of(future: Future[T]) -> T | Lost:
    try:
        return future.result() if future.done() else Lost.HUNG
    except BrokenProcessPool:
        return Lost.DIED


def _start_quiet_tracker() -> None:
    """Start the process that frees what killed workers have left, unless it runs, without its warning of that.

    A worker that has workers of its own always leaves their semaphores when it is stopped.
    """
    sys.warnoptions.append(option := "ignore:resource_tracker")
    try:
        resource_tracker.ensure_running()
    finally:
        sys.warnoptions.remove(option)


def _begin(lifeline: Connection, folder: str | None) -> None:
    """In a new worker: leave Ctrl-C to the parent, show it that we live, and end when it does, even by `kill -9`.

    Temporary files go in `folder`, which the worker removes itself if its parent was killed.
    """
    tempfile.tempdir = folder
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def beat() -> None:
        with contextlib.suppress(EOFError, OSError):
            while not lifeline.poll(BEAT_SECONDS):
                lifeline.send_bytes(b".")
        if folder:
            shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=beat, name="framegauge-lifeline", daemon=True).start()
