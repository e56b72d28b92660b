"""Running a scan's jobs in processes on this machine, with joblib's executor.

Each worker has an executor to itself. In a shared pool, one death would break off every running file, perhaps
hours in, and would not say which file caused it.

A worker is ended by killing it, so it can't remove its temporary files. They go in a folder that the scan removes.
"""

import concurrent.futures
import contextlib
import multiprocessing
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Generator, Iterator
from multiprocessing.connection import Connection

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from framegauge.scan.listing import Job
from framegauge.scan.rows import Row
from framegauge.scan.task import Settings, TimedOutError, died_row, make_row, score_file

Task = Callable[[Job, Settings], Row]
BEAT_SECONDS = 1.0
MOST_MISSED_BEATS = 120
TRIES = 2
"""A worker may be killed for no fault of its file, by a lack of memory, say."""
FOLDER_PREFIX = "framegauge-worker-"
"""`filters/kernel_cache.py` knows a worker's temporary folder by this, and keeps no kernels in it."""
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def run_locally(
    jobs: Iterator[Job], settings: Settings, count: int, task: Task = score_file
) -> Generator[tuple[Job, Row], None, None]:
    """Yield rows as they finish. Closing the generator ends the workers."""
    workers = [_Worker(settings, task) for _ in range(count)]
    try:
        busy = [worker for worker in workers if worker.take(next(jobs, None))]
        while busy:
            futures = [worker.future for worker in busy]
            done, _ = concurrent.futures.wait(futures, BEAT_SECONDS, concurrent.futures.FIRST_COMPLETED)
            for worker in list(busy):
                job = worker.job
                if row := worker.poll(waited=not done):
                    if not worker.take(next(jobs, None)):
                        busy.remove(worker)
                        worker.stop()
                    yield job, row
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    """One process that scores file after file, and is replaced when it dies or hangs."""

    job: Job
    future: "concurrent.futures.Future[Row]"

    def __init__(self, settings: Settings, task: Task) -> None:
        self._settings, self._task = settings, task
        self._executor: ProcessPoolExecutor | None = None
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._tries = self._missed_beats = 0

    def take(self, job: Job | None) -> bool:
        """Start on the job, if there is one."""
        if job:
            self.job, self._tries = job, 0
            self._try()
        return job is not None

    def _try(self) -> None:
        self._tries, self._missed_beats = self._tries + 1, 0
        if self._executor:
            with contextlib.suppress(BrokenProcessPool):
                self.future = self._executor.submit(self._task, self.job, self._settings)
                return
            self.stop()
        # The far end stays open here too: the executor hands it on when it replaces a worker that has grown.
        self._lifeline, self._far_end = multiprocessing.Pipe()
        # Most files need no temporary folder, and one that does gets an error of its own.
        with contextlib.suppress(OSError):
            self._folder = tempfile.TemporaryDirectory(prefix=FOLDER_PREFIX, ignore_cleanup_errors=True)
        arguments = self._far_end, self._folder.name if self._folder else None
        self._executor = ProcessPoolExecutor(1, initializer=_begin, initargs=arguments, env=ONE_THREAD)
        self.future = self._executor.submit(self._task, self.job, self._settings)

    def poll(self, *, waited: bool) -> Row | None:
        """The job's row once there is one. `waited` says that a beat's time has passed."""
        self._missed_beats += waited
        while self._lifeline.poll():
            self._lifeline.recv_bytes()
            self._missed_beats = 0
        if not self.future.done():
            if self._missed_beats <= MOST_MISSED_BEATS:
                return None
            self.stop()
            return make_row(self.job, self._settings, TimedOutError(f"{self.job.path} has hung its worker"))
        try:
            row = self.future.result()
        except BrokenProcessPool:
            self.stop()
            if self._tries == TRIES:
                return died_row(self.job, self._settings)
            self._try()
            return None
        if row.get("error", {}).get("code") == TimedOutError.code:
            # The pass that was given up may still be running in it.
            self.stop()
        return row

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
    """In a new worker: leave Ctrl-C to the scan, show it that we live, and end when it does, even by `kill -9`.

    Temporary files go in `folder`, which the worker removes itself if the scan was killed.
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
