"""A progress bar for one video, on standard error."""

import contextlib
import sys
from collections.abc import Iterator

from framegauge.execute.observer import Observer
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.request import Request


@contextlib.contextmanager
def show_progress(request: Request) -> Iterator[Observer]:
    """An observer that draws the bar on a terminal, and nothing anywhere else."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield Observer()
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=5) as bar:
        task = bar.add_task("Scoring", total=None)

        class Advance(Observer):
            def opened(self, stream: VideoStream) -> None:
                lengths = (stream.duration and stream.duration - (request.start or 0), request.duration)
                bar.update(task, total=min(filter(None, lengths), default=None))

            def progressed(self, seconds: float) -> None:
                bar.update(task, completed=seconds)

        yield Advance()
