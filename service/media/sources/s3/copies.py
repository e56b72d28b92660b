"""Copies of an object in the temporary folder: of all of it, or of the parts that are needed."""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from framegauge.media.sources.remote_file import RemoteFile

MOST_GAP_BYTES = 16 << 10
"""A smaller gap between two ranges costs less than a second request does."""


@dataclass(frozen=True)
class ObjectCopy(os.PathLike[str]):
    """The path of a whole copy. Messages call it by its object's address."""

    path: Path
    address: str

    def __fspath__(self) -> str:
        return str(self.path)


def copy_ranges(
    stored: RemoteFile, ranges: Iterable[range], path: Path, on_progress: Callable[[], None] = lambda: None
) -> None:
    """Make a file of the object's size, with these of its bytes. The rest are zeros, which mostly take no room."""
    with path.open("wb") as file:
        file.truncate(stored.size)
        for wanted in _joined(ranges):
            file.seek(wanted.start)
            for piece in stored.pieces(wanted):
                file.write(piece)
                on_progress()


def _joined(ranges: Iterable[range]) -> Iterator[range]:
    """The ranges in order, with those that lie close together made one."""
    joined = None
    for each in sorted(ranges, key=lambda each: each.start):
        if joined is not None and each.start > joined.stop + MOST_GAP_BYTES:
            yield joined
            joined = None
        joined = each if joined is None else range(joined.start, max(joined.stop, each.stop))
    if joined is not None:
        yield joined
