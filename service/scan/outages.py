"""Ending a scan whose object store has gone, rather than wait for it once for every object that is left."""

import contextlib
from collections.abc import Generator

from framegauge.errors import StoreError
from framegauge.media.sources.places import check_stores_answer
from framegauge.media.sources.reading import Reading
from framegauge.scan.listing import Job
from framegauge.scan.rows import Row

FAILURES_BEFORE_CHECK = 3
MOST_FAILURES_IN_A_ROW = 100
"""A store that answers the scan may still be out of its workers' reach."""


def until_outage(
    rows: Generator[tuple[Job, Row], None, None], reading: Reading
) -> Generator[tuple[Job, Row], None, None]:
    """Pass the rows on. If the store fails for several objects in a row, or for the last, raise unless it is up.

    A store may fail for good on objects that it has lost, and those must not keep a scan from the rest.
    """
    failures = 0
    try:
        with contextlib.closing(rows):
            for job, row in rows:
                yield job, row
                failures = failures + 1 if row.get("error", {}).get("code") == StoreError.code else 0
                if failures == MOST_FAILURES_IN_A_ROW:
                    raise StoreError(f"{failures} objects in a row failed. {row['error']['message']}")
                if failures and not failures % FAILURES_BEFORE_CHECK:
                    check_stores_answer([job.source, job.reference], reading)
        if failures:
            check_stores_answer([job.source, job.reference], reading)
    except StoreError as error:
        raise StoreError(f"{error}. The rows so far are kept: the same command resumes") from None
