"""A worker process that ends with its parent, on joblib's executor.

Each worker has an executor to itself. In a shared pool, one death would break off all running work, perhaps hours in,
and would not say which task caused it.

A worker is ended by killing it, so it can't remove its temporary files. They go in a folder that its parent removes.
"""

import contextlib
import multiprocessing
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import Future
from multiprocessing.connection import Connection
from typing import TypeVar

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

T = TypeVar("T")
BEAT_SECONDS = 1.0
MOST_MISSED_BEATS = 120
"""A worker that is silent for so long has hung."""
TRIES = 2
"""A worker may be killed for no fault of its task, by a lack of memory, say."""
FOLDER_PREFIX = "framegauge-worker-"
"""`filters/kernel_cache.py` knows a worker's temporary folder by this, and keeps no kernels in it."""
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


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
