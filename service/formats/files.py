"""Writing result files whole or not at all."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

from framegauge.errors import UsageError

FULL_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextlib.contextmanager
def write_whole(path: Path, encoding: str = "utf-8") -> Iterator[TextIO]:
    """A text file that replaces `path` only if the block ends well. A device or a pipe is written directly.

    It is opened at once, so that a path that can't be written fails before the long work.
    """
    direct = path.exists() and not path.is_file()
    target = path if direct else path.resolve()
    partial = target if direct else target.with_name(f".{target.name[:100]}.{os.getpid()}.partial")
    try:
        file = partial.open("w", encoding=encoding, errors="backslashreplace", newline="")
    except OSError as error:
        raise UsageError(f"{path} can't be written ({error.strerror})") from error
    try:
        with file:
            yield file
        if not direct:
            with contextlib.suppress(OSError):
                shutil.copymode(target, partial)
            partial.replace(target)
    except OSError as error:
        if error.errno in FULL_DISK and not error.filename:
            error.filename = str(path)
        raise
    finally:
        if not direct:
            partial.unlink(missing_ok=True)


def refuse_overwrite(outputs: Iterable[Path | None], inputs: Iterable[str | Path | None]) -> None:
    """Raise if a result would be written over an input, or into a bucket."""
    existing = []
    for output in filter(None, outputs):
        if output.parts[:1] == ("s3:",) and not output.parent.is_dir():
            raise UsageError("results are not written to a bucket: name a local file, and upload that")
        if output.is_file():
            existing.append(output)
    for source in filter(None, inputs):
        for output in existing:
            with contextlib.suppress(OSError, ValueError):
                if output.samefile(source):
                    raise UsageError(f"{output} is also an input, and would be overwritten: name another file")
