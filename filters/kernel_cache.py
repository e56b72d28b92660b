"""Where compiled kernels are kept, and how they are loaded."""

import contextlib
import functools
import getpass
import logging
import os
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys

NEWEST_KNOWN_NUMBA = (0, 68)
"""Up to this version, kernels are known to load without Numba's compiler."""


@functools.cache
def _announce(kept: bool) -> None:
    """A warning, because Python shows those where a program has set up no logging."""
    when = "which is done only once" if kept else "as on every run until NUMBA_CACHE_DIR names a writable folder"
    logging.getLogger("framegauge").warning("framegauge is compiling its filters for this machine, %s", when)


class _DiskCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: object, context: Any) -> object:
        compiled = None
        # A file that a full disk cut short is compiled and written again.
        try:
            if numba.version_info.short > NEWEST_KNOWN_NUMBA:
                compiled = super().load_overload(signature, context)
            else:
                # Numba would first ready its whole compiler and import SciPy, which is a third of a short run.
                rtsys.initialize(context)
                compiled = self._load_overload(signature, context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
        if compiled is None:
            _announce(kept=True)
        return compiled

    def save_overload(self, signature: object, compiled: object) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


class _NoCache(NullCache):  # type: ignore[misc]
    def load_overload(self, signature: object, context: Any) -> None:
        _announce(kept=False)


def _private_temporary_folder() -> Path:
    """A cache holds code, so a folder that another user made or may write to won't do."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    folder = Path(tempfile.gettempdir(), f"framegauge-kernels-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    # Windows gives each user a temporary folder of their own.
    if os.name == "posix" and (status.st_uid, status.st_mode) != (user, stat.S_IFDIR | 0o700):
        raise PermissionError(folder)
    return folder


def cache_for(function: Callable[..., Any]) -> object:
    """In the first that can be written of NUMBA_CACHE_DIR, the install, the user's cache and the temporary folder."""
    with contextlib.suppress(RuntimeError):
        return _DiskCache(function)
    chosen = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = str(_private_temporary_folder())
        return _DiskCache(function)
    except (RuntimeError, OSError):
        return _NoCache()
    finally:
        numba.config.CACHE_DIR = chosen
