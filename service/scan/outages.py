"""Ending a scan whose object store has gone, rather than wait for it once for every object that is left."""

import contextlib
from collections.abc import Generator

from framegauge.errors import StoreError
from framegauge.scan.listing import Job
from framegauge.scan.rows import Row

MOST_FAILURES_IN_A_ROW = 3


def until_outage(rows: Generator[tuple[Job, Row], None, None]) -> Generator[tuple[Job, Row], None, None]:
    """Pass the rows on. Raise once the store has failed for several objects in a row, or for the last."""
    failures, message = 0, ""
    with contextlib.closing(rows):
        for job, row in rows:
            yield job, row
            error = row.get("error", {})
            failures, message = (failures + 1, error["message"]) if error.get("code") == StoreError.code else (0, "")
            if failures == MOST_FAILURES_IN_A_ROW:
                break
    if failures:
        raise StoreError(f"{message}. The rows so far are kept: the same command resumes")
