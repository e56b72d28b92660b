"""Running a scan's jobs on a Dask cluster."""

import itertools
import queue
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import Any

from framegauge.errors import FFmpegError, FramegaugeError
from framegauge.execute.cluster import ClusterError, connect
from framegauge.execute.processes import Lost
from framegauge.scan.listing import Job
from framegauge.scan.rows import Row
from framegauge.scan.task import Settings, Task, make_row, score_file

TASKS_PER_THREAD = 2
"""One running and one at hand."""
RECOUNT_SECONDS = 2.0


def run_on_cluster(
    jobs: Iterator[Job],
    settings: Settings,
    address: str,
    most_in_flight: int | None,
    tell: Callable[[str], None],
    task: Task = score_file,
) -> Generator[tuple[Job, Row], None, None]:
    """Yield rows as they finish. Dask itself runs the tasks of a lost worker again elsewhere."""
    with connect(address) as client:
        suspects: deque[Job] = deque()
        for job, row in _run(client, jobs, settings, task, most_in_flight, tell):
            if row is not None:
                yield job, row
            else:
                suspects.append(job)
        # Dask blames a death on every task that the worker held. Alone, only the guilty one dies again.
        for job, row in _run(client, iter(suspects), settings, task, 1, tell):
            yield job, make_row(job, settings, Lost.DIED.error(job.path)) if row is None else row


def _run(
    client: Any,
    jobs: Iterator[Job],
    settings: Settings,
    task: Task,
    most_in_flight: int | None,
    tell: Callable[[str], None],
) -> Iterator[tuple[Job, Row | None]]:
    """Yield each job with its row, which is None if Dask gave the job up because its workers kept dying."""
    from distributed import KilledWorker

    in_flight: dict[Any, Job] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    second_tries: set[Any] = set()
    threads, counted = None, 0.0

    def submit(job: Job) -> Any:
        future = client.submit(task, job, settings, pure=False)
        in_flight[future] = job
        future.add_done_callback(finished.put)
        return future

    try:
        while True:
            if threads is None or time.monotonic() - counted > RECOUNT_SECONDS:
                earlier, threads, counted = threads, sum(client.nthreads().values()), time.monotonic()
                if not threads and earlier != 0:
                    tell("the cluster has no workers: waiting for one")
            room = (most_in_flight or TASKS_PER_THREAD * max(threads, 1)) - len(in_flight)
            for job in itertools.islice(jobs, max(room, 0)):
                submit(job)
            if not in_flight:
                return
            try:
                future = finished.get(timeout=RECOUNT_SECONDS)
            except queue.Empty:
                continue
            try:
                row = future.result()
            except KilledWorker:
                row = None
            future.release()
            job = in_flight.pop(future)
            # Ctrl-C on a worker reaches its FFmpeg too, and the worker may live just long enough to report that.
            if row and row.get("error", {}).get("code") == FFmpegError.code and future not in second_tries:
                second_tries.add(submit(job))
            else:
                second_tries.discard(future)
                yield job, row
    except FramegaugeError:
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
        raise ClusterError(
            f"the cluster failed ({cause}). Its scheduler must be up, and it and its workers need this release of "
            "framegauge. The rows so far are kept: the same command resumes"
        ) from error
