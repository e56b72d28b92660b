"""Measuring a whole video: in ranges side by side where that is possible and pays, and otherwise as one."""

import contextlib
from collections.abc import Generator, Sequence

from framegauge.execute.ranges.plan import is_worth_cutting
from framegauge.measure.loop import measure_ranges
from framegauge.measure.observer import FrameObserver
from framegauge.measure.video import OpenVideo
from framegauge.measure.wanted import Wanted
from framegauge.measure.whole import WholeVideo
from framegauge.media.cpus import usable_cpus
from framegauge.records.stream import Record
from framegauge.request import Request


def measure_video(
    request: Request, wanted: Wanted, observers: Sequence[FrameObserver]
) -> Generator[Record, None, None]:
    """Yield the records of every frame, which are the same for any `jobs`. Closing the generator stops all work."""
    with contextlib.ExitStack() as cleanup:
        jobs, client = request.jobs or usable_cpus(), None
        if request.scheduler:
            from framegauge.execute.cluster import connect

            client = cleanup.enter_context(connect(request.scheduler))
            jobs = request.jobs or sum(client.nthreads().values())
        video = OpenVideo(request, wanted, observers, cleanup.enter_context(contextlib.ExitStack()))
        ranges: WholeVideo | None = None
        if is_worth_cutting(video, jobs):
            # A short clip doesn't wait for these imports.
            from framegauge.execute.ranges.running import in_ranges

            video, ranges = in_ranges(video, jobs, client)
        ranges = ranges or WholeVideo(video)
        video.announce()
        yield from measure_ranges(video, ranges)
