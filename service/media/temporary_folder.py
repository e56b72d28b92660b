"""Folders in the temporary folder, and the room that is left there."""

import contextlib
import shutil
import tempfile
from pathlib import Path

from framegauge.errors import InputError

MAX_SPARE_BYTES = 256 << 20
"""How much of the folder's disk is left to others. Of a disk with less than twice this free, half is left."""
LOG_BYTES = 256 << 10
"""More than libvmaf's log of one batch takes."""


def new_folder(cleanup: contextlib.ExitStack) -> Path:
    """A private folder that is removed with `cleanup`."""
    try:
        folder = tempfile.TemporaryDirectory(prefix="framegauge-", ignore_cleanup_errors=True)
    except OSError as error:
        raise no_room_error(error) from error
    return Path(cleanup.enter_context(folder))


def free_bytes() -> int:
    """What the folder's disk has free, or 0 if there is no folder."""
    try:
        return shutil.disk_usage(tempfile.gettempdir()).free
    except OSError:
        return 0


def spare_bytes() -> int:
    """How much must stay free, for one who is about to fill the folder with frames."""
    return max(min(free_bytes() // 2, MAX_SPARE_BYTES), 4 * LOG_BYTES)


def check_room() -> None:
    """Raise InputError if the folder is full. FFmpeg then leaves its files there cut short, and may not say so."""
    try:
        with tempfile.TemporaryFile(prefix="framegauge-") as file:
            file.write(bytes(LOG_BYTES))
    except OSError as error:
        raise no_room_error(error) from error


def no_room_error(cause: OSError) -> InputError:
    """The error for a write to the folder that failed."""
    return InputError(
        f"a comparison needs room in the temporary folder ({cause.strerror}): name another folder in TMPDIR"
    )
