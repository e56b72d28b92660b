"""Reading files under the media root, and no others."""

import contextlib
import os
import stat
from pathlib import Path
from typing import BinaryIO

from framegauge.errors import InputError, InputNotFoundError, UsageError
from framegauge.remote import NotAllowedError

OWN_PROCESS = Path("/proc/self")


def open_under(root: Path | None, wanted: str, name: str) -> tuple[BinaryIO, Path]:
    """Open the regular file `wanted`, which errors call `name`. Also return a path to it, valid while it is open.

    On Linux that path is the open file itself, so a link that is swapped after the check changes nothing.
    """
    if root is None:
        raise NotAllowedError("this server reads no paths: upload the video, or start the server with --media-root")
    if "\0" in wanted:
        raise UsageError("the path holds a NUL character")
    real_root = Path(os.path.realpath(root))
    # The same answer whether or not the file exists, so that nothing is learned about what lies outside.
    outside = NotAllowedError(f"{name} is outside the server's media root")
    try:
        # By its spelling first: on Windows, merely resolving a network path connects to its host.
        spelt = Path(os.path.normpath(root.absolute() / wanted))
        if not (spelt.is_relative_to(os.path.normpath(root.absolute())) or spelt.is_relative_to(real_root)):
            raise outside
        path = Path(os.path.realpath(real_root / wanted))
        if not path.is_relative_to(real_root):
            raise outside
        # Resolving gives up at a loop of links, and may then leave later links unresolved.
        if Path(os.path.realpath(path, strict=True)) != path:
            raise outside
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{name} is not a regular file")
        with contextlib.ExitStack() as cleanup:
            file = cleanup.enter_context(open(path, "rb", opener=_open_at_once))
            held = Path(os.path.realpath(OWN_PROCESS), "fd", str(file.fileno()))
            if held.is_symlink():
                if not held.readlink().is_relative_to(real_root):
                    raise outside
                path = held
            cleanup.pop_all()
            return file, path
    except (FileNotFoundError, NotADirectoryError) as error:
        raise InputNotFoundError(f"{name} does not exist under the server's media root") from error
    except OSError as error:
        raise InputError(f"{name} can't be read ({error.strerror})") from error


def _open_at_once(path: str, flags: int) -> int:
    return os.open(path, flags | getattr(os, "O_NONBLOCK", 0))
