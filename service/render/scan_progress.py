"""A scan's progress on standard error."""

import contextlib
import datetime
import sys
import time
from collections.abc import Callable, Iterator

FILE_COST_BYTES = 200_000
"""Time left goes by bytes. Starting a file takes about as long as scoring this many."""
LOG_SECONDS = 15.0


class Pace:
    """How far a scan has come, and how long the rest should take."""

    def __init__(self, files: int, size: int) -> None:
        self._files, self._work = files, size + files * FILE_COST_BYTES
        self._began = time.monotonic()
        self.done = self.errors = self._worked = 0

    def add(self, size: int, failed: bool) -> None:
        self.done += 1
        self.errors += failed
        if failed:
            # Most errors come at once, and say nothing of the pace.
            self._work -= size
        self._worked += FILE_COST_BYTES + (0 if failed else size)

    @property
    def share(self) -> float:
        return self._worked / self._work if self._work else 1.0

    def __str__(self) -> str:
        text = f"{self.done:,} of {self._files:,} files"
        if self.errors:
            text += f", {self.errors:,} not scored"
        if 0 < self.done < self._files:
            left = (time.monotonic() - self._began) * (1 / self.share - 1)
            text += f", {datetime.timedelta(seconds=round(left))} left"
        return text


@contextlib.contextmanager
def show_pace(pace: Pace) -> Iterator[Callable[[], None]]:
    """Call what this gives after each file. A terminal gets a bar, and a log a line now and then."""
    if sys.stderr and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import BarColumn, Progress, SpinnerColumn

        columns = (SpinnerColumn(), BarColumn(), "{task.description}")
        with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
            task = bar.add_task(str(pace), total=1)
            yield lambda: bar.update(task, completed=pace.share, description=str(pace))
        return
    logged = time.monotonic()

    def log() -> None:
        nonlocal logged
        if sys.stderr and (pace.done == 1 or time.monotonic() - logged > LOG_SECONDS):
            logged = time.monotonic()
            print(pace, file=sys.stderr)

    yield log
