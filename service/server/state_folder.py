"""The folder of `serve --state`: claiming it for one server, and writing files in it that outlast a power cut."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import filelock

from framegauge.errors import UsageError

DATABASE, LOCK = "jobs.sqlite", "lock"
PRIVATE_FOLDER, PRIVATE_FILE = 0o700, 0o600
FOUND_IN_EMPTY_VOLUMES = ("lost+found",)


@contextlib.contextmanager
def claim_folder(folder: Path) -> Iterator[None]:
    """Make the folder if need be, close it to other users, and hold its lock. The lock goes with the process."""
    with contextlib.ExitStack() as cleanup:
        try:
            folder.mkdir(PRIVATE_FOLDER, parents=True, exist_ok=True)
            names = {entry.name for entry in folder.iterdir()} - {LOCK, *FOUND_IN_EMPTY_VOLUMES}
            if names and DATABASE not in names:
                raise UsageError(
                    f"{folder} holds other files than a server's state: give --state a new or empty folder"
                )
            lock = filelock.FileLock(folder / LOCK, blocking=False, mode=PRIVATE_FILE, thread_local=False)
            cleanup.enter_context(lock)
            # A mounted volume may be another user's. All that is in it is private even so.
            with contextlib.suppress(PermissionError):
                folder.chmod(PRIVATE_FOLDER)
            (folder / DATABASE).touch(PRIVATE_FILE)
            (folder / DATABASE).chmod(PRIVATE_FILE)
            sync(folder.parent)
        except filelock.Timeout:
            raise UsageError(f"another server is using the state in {folder}: give each its own folder") from None
        except OSError as error:
            raise UsageError(f"the state can't be kept in {folder} ({error.strerror})") from error
        yield


def write_durably(path: Path, write: Callable[[Path], object]) -> None:
    """Have `write` fill a private file, which appears at `path` only once it is whole and on the disk."""
    unfinished = path.with_name(f"{path.name}.new")
    try:
        unfinished.touch(PRIVATE_FILE)
        write(unfinished)
        move_durably(unfinished, path)
    finally:
        unfinished.unlink(missing_ok=True)


def move_durably(source: Path, target: Path) -> None:
    """Give a whole file its place, and make it private."""
    source.chmod(PRIVATE_FILE)
    with source.open("rb+") as file:
        os.fsync(file.fileno())
    source.replace(target)
    sync(target.parent)


def make_folder(folder: Path) -> None:
    """Make a private folder, unless it is there."""
    folder.mkdir(PRIVATE_FOLDER, exist_ok=True)
    sync(folder.parent)


def sync(folder: Path) -> None:
    """Put a folder's list of names on the disk, where the system can: Windows and some network drives can't."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
