"""Running a scan's jobs in processes on this machine."""

import contextlib
from collections.abc import Generator, Iterator

from framegauge.execute.processes import Lost, TimedOutError, run_in_processes
from framegauge.scan.listing import Job
from framegauge.scan.rows import Row
from framegauge.scan.task import Settings, Task, make_row, score_file


def run_locally(
    jobs: Iterator[Job], settings: Settings, count: int, task: Task = score_file
) -> Generator[tuple[Job, Row], None, None]:
    """Yield rows as they finish. Closing the generator ends the workers."""
    with contextlib.closing(run_in_processes(lambda job: task(job, settings), jobs, count, _has_timed_out)) as results:
        for job, row in results:
            yield job, make_row(job, settings, row.error(job.path)) if isinstance(row, Lost) else row


def _has_timed_out(row: Row) -> bool:
    """Whether the pass was given up, and so may still be running in its worker."""
    return bool(row.get("error", {}).get("code") == TimedOutError.code)
