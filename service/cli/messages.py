"""Notes and warnings for the person who runs a command."""

import contextlib
import sys

from framegauge.formats.words import printable


def tell(message: str) -> None:
    """Write one line to standard error, if there is one."""
    # Not `print`, which without a standard error would write among the results.
    if sys.stderr:
        with contextlib.suppress(OSError):
            sys.stderr.write(f"framegauge: {printable(message)}\n")
