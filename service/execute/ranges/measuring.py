"""Measuring a whole video: in ranges side by side where that is possible and pays, and otherwise as one."""

import contextlib
import functools
import logging
import threading
import time
from collections.abc import Generator, Iterable, Iterator, Sequence

from framegauge.execute.ranges.plan import RangePlan, plan_ranges
from framegauge.measure.loop import measure_ranges
from framegauge.measure.observer import FrameObserver
from framegauge.measure.ranges.joining import Joiner, Result
from framegauge.measure.ranges.range import MeasuredRange, RangeTask
from framegauge.measure.ranges.storage import read_range, write_range
from framegauge.measure.ranges.video import JoinedVideo
from framegauge.measure.video import OpenVideo
from framegauge.measure.wanted import Wanted
from framegauge.measure.whole import WholeVideo
from framegauge.media.cpus import usable_cpus
from framegauge.records.stream import Record
from framegauge.request import Request

log = logging.getLogger(__name__)


def measure_video(
    request: Request, wanted: Wanted, observers: Sequence[FrameObserver]
) -> Generator[Record, None, None]:
    """Yield the records of every frame, which are the same for any `jobs`. Closing the generator stops all work."""
    with contextlib.ExitStack() as cleanup:
        video = OpenVideo(request, wanted, observers, cleanup)
        jobs, client = request.jobs or usable_cpus(), None
        if request.scheduler:
            from framegauge.execute.cluster import connect

            client = cleanup.enter_context(connect(request.scheduler))
            jobs = request.jobs or sum(client.nthreads().values())
        ranges: WholeVideo | None = None
        if plan := plan_ranges(video, jobs):
            ranges = join_ranges(video, plan, _results(video, plan, client))
        ranges = ranges or WholeVideo(video)
        video.announce()
        yield from measure_ranges(video, ranges)


def join_ranges(video: OpenVideo, plan: RangePlan, results: Iterable[Result]) -> JoinedVideo | None:
    """The video as the results of its ranges make it up. None if its audio can't be read apart from them."""
    joined = JoinedVideo(video, Joiner(plan.tasks[0], results))
    return joined if joined.can_read_audio() else None


def _results(video: OpenVideo, plan: RangePlan, client: object) -> Iterator[Result]:
    """No worker starts before the first result is asked for."""
    from framegauge.execute.ranges import workers

    with contextlib.ExitStack() as running:
        video.cleanup.callback(running.close)
        measure = workers.on_cluster(client, log.warning) if client else workers.in_processes(plan.workers, running)
        kept, found = video.request.host.kept_ranges, set[str]()

        def find_or_measure(task: RangeTask, is_over: threading.Event) -> MeasuredRange | None:
            if kept and (path := kept.find(task.name)) and (measured := read_range(path)):
                found.add(task.name)
                return measured
            return measure(task, is_over)

        def keep_waiting() -> None:
            video.input.keep_waiting(time.monotonic())

        for task, measured in workers.results_in_order(plan, find_or_measure, keep_waiting, running):
            if kept and measured and task.name not in found:
                kept.keep(task.name, functools.partial(write_range, measured=measured))
            yield task, measured
