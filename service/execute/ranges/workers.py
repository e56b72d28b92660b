"""Running the ranges of a video in worker processes or on Dask, and handing their results on in order."""

import concurrent.futures
import contextlib
import itertools
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from joblib.externals.loky import BrokenProcessPool

from framegauge.errors import FramegaugeError
from framegauge.execute.processes import BEAT_SECONDS, MOST_MISSED_BEATS, TRIES, WorkerProcess
from framegauge.execute.ranges.cuts import RangePlan
from framegauge.measure.ranges.joining import Result
from framegauge.measure.ranges.range import MeasuredRange, RangeTask, measure_range
from framegauge.media.sources.input import POLL_SECONDS

RANGES_PER_WORKER = 2
"""How many may be running or waiting for their turn. This bounds the memory."""
Measure = Callable[[RangeTask, threading.Event], MeasuredRange | None]
"""Has a range measured somewhere. It gives None if that failed, or once the event is set."""


def results_in_order(
    plan: RangePlan, measure: Measure, keep_waiting: Callable[[], None], cleanup: contextlib.ExitStack
) -> Iterator[Result]:
    """Yield each task with its result, after a second try if the first fails. `keep_waiting` may raise to end that."""
    is_over, tasks = threading.Event(), iter(plan.tasks)

    def submit(task: RangeTask) -> tuple[RangeTask, Future[MeasuredRange | None]]:
        tries = (measure(task, is_over) for _ in range(TRIES) if not is_over.is_set())
        return task, threads.submit(next, filter(None, tries), None)

    threads = cleanup.enter_context(ThreadPoolExecutor(plan.workers, "framegauge-range"))
    cleanup.callback(is_over.set)
    waiting = deque(map(submit, itertools.islice(tasks, RANGES_PER_WORKER * plan.workers)))
    while waiting:
        task, future = waiting.popleft()
        while not concurrent.futures.wait([future], POLL_SECONDS).done:
            keep_waiting()
        waiting.extend(map(submit, itertools.islice(tasks, 1)))
        yield task, future.result()


def in_processes(count: int, cleanup: contextlib.ExitStack) -> Measure:
    """Measure ranges in so many processes on this machine, which end with `cleanup`."""
    idle: queue.SimpleQueue[WorkerProcess] = queue.SimpleQueue()
    for worker in (WorkerProcess() for _ in range(count)):
        cleanup.callback(worker.stop)
        idle.put(worker)

    def measure(task: RangeTask, is_over: threading.Event) -> MeasuredRange | None:
        worker, silent_seconds = idle.get(), 0.0
        try:
            future = worker.submit(measure_range, task)
            while not concurrent.futures.wait([future], POLL_SECONDS).done:
                silent_seconds = 0 if worker.has_beaten() else silent_seconds + POLL_SECONDS
                if is_over.is_set() or silent_seconds > MOST_MISSED_BEATS * BEAT_SECONDS:
                    worker.stop()
                    return None
            return future.result()
        except (BrokenProcessPool, FramegaugeError, OSError):
            return None
        finally:
            idle.put(worker)

    return measure


def on_cluster(client: Any, warn: Callable[[str], None]) -> Measure:
    """Measure ranges on Dask, which itself runs the tasks of a lost worker again elsewhere."""

    def measure(task: RangeTask, is_over: threading.Event) -> MeasuredRange | None:
        try:
            future = client.submit(measure_range, task, pure=False)
            while not future.done():
                if is_over.wait(POLL_SECONDS):
                    return None
            measured: MeasuredRange = future.result()
        except Exception as error:
            cause = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
            warn(f"A range failed on the cluster ({cause}).")
            return None
        return measured

    return measure
