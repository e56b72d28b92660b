"""Connecting to a Dask cluster."""

import logging
from typing import Any

from framegauge.errors import FramegaugeError, UsageError


class ClusterError(FramegaugeError):
    """The scheduler can't be reached, or its workers can't run our tasks."""

    code = "cluster_failed"


def connect(address: str) -> Any:
    """A client of the scheduler at an address, to be used in a `with` block."""
    try:
        import distributed
    except ImportError as error:
        raise UsageError("--scheduler needs Dask: install framegauge with its `cluster` extra") from error
    # It logs a lost connection with a traceback, and we say so in one line.
    for logger in ("distributed", "distributed.client"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    try:
        return distributed.Client(address, set_as_default=False, name="framegauge")  # type: ignore[no-untyped-call]
    except ValueError as error:
        raise UsageError(f"{address} is not a scheduler's address, such as tcp://host:8786 ({error})") from error
    except (OSError, RuntimeError) as error:
        raise ClusterError(f"the scheduler at {address} can't be reached ({error})") from error
