"""Having the ranges of a video measured, or finding them where a job kept them, and joining them."""

import contextlib
import functools
import logging
import threading
import time
from collections.abc import Iterator

from framegauge.execute.ranges import workers
from framegauge.execute.ranges.cuts import RangePlan, plan_ranges
from framegauge.execute.ranges.urls import with_ranged_urls
from framegauge.measure.ranges.joining import Joiner, Result
from framegauge.measure.ranges.range import MeasuredRange, RangeTask
from framegauge.measure.ranges.storage import read_range, write_range
from framegauge.measure.ranges.video import JoinedVideo
from framegauge.measure.video import OpenVideo

log = logging.getLogger(__name__)


def in_ranges(video: OpenVideo, jobs: int, client: object) -> tuple[OpenVideo, JoinedVideo | None]:
    """The video, opened again if it is a URL, and what its ranges make up. That is None if it can't be cut."""
    if ranged := with_ranged_urls(video):
        video.cleanup.close()
        video = OpenVideo(ranged, video.wanted, video.observers, video.cleanup)
    if not (plan := plan_ranges(video, jobs)):
        return video, None
    joined = JoinedVideo(video, Joiner(plan.tasks[0], _results(video, plan, client)), plan.opening)
    return video, joined if joined.can_read_audio() else None


def _results(video: OpenVideo, plan: RangePlan, client: object) -> Iterator[Result]:
    """No worker starts before the first result is asked for."""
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
