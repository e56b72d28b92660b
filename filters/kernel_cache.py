"""Keeping compiled kernels on disk.

Numba takes a kernel for current as long as its own file is unchanged, though the functions and constants that it uses
from other files are compiled into it. So kernels are kept in a folder that is named after a digest of all the source
that they can reach, and other source never finds them.

Numba's private parts are used only to load faster, to survive a damaged file and to tell the user about the wait.
Each use may fail, and the kernel is then loaded by Numba's own means, or compiled.
"""

import contextlib
import functools
import getpass
import hashlib
import logging
import os
import shutil
import stat
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

NEWEST_TRIED_NUMBA = (0, 68)
"""Up to this version, kernels are known to load without Numba's compiler."""
FILTERS = Path(__file__).parent
INSTALL_CACHE = FILTERS / "__pycache__"
_CONFIG_LOCK = threading.Lock()
_subfolder = ""


def cached(function: Callable[..., Any], jit: Callable[..., Any]) -> Any:
    """`jit(function)`, with its compiled code kept on disk where that is safe. `jit` takes Numba's option `cache`."""
    try:
        dispatcher, is_kept = _jit_into(_folder_for(function) / _subfolder, function, jit), True
    except Exception:
        dispatcher, is_kept = jit(function), False
    with contextlib.suppress(AttributeError):
        dispatcher._cache = _GuardedCache(dispatcher._cache, is_kept=is_kept)
    return dispatcher


def keep_later_kernels_in(subfolder: str) -> None:
    """Keep the kernels that are defined from now on apart from the usual ones, whose source is the same.

    It is for a module that has changed what its functions compile to. Their callers are defined after it is imported.
    """
    global _subfolder
    _subfolder = subfolder


def check_once(name: str, check: Callable[[], None]) -> None:
    """Call `check`, unless it has returned without an error before, with this source and this version of Numba."""
    mark = f"{name}-checked"
    with contextlib.suppress(OSError):
        if (_filters_folder() / mark).exists():
            return
    check()
    with contextlib.suppress(OSError):
        (_filters_folder() / mark).touch()


def _jit_into(folder: Path, function: Callable[..., Any], jit: Callable[..., Any]) -> Any:
    """Make a dispatcher whose cache is in `folder`. Raise if Numba puts it elsewhere, where it could be stale."""
    with _CONFIG_LOCK:
        chosen, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher = jit(function, cache=True)
        finally:
            numba.config.CACHE_DIR = chosen
    if not Path(dispatcher.stats.cache_path).is_relative_to(folder):
        raise RuntimeError(f"Numba doesn't keep kernels in {folder}")
    return dispatcher


def _folder_for(function: Callable[..., Any]) -> Path:
    """The folder for one kernel.

    Filters import nothing else of framegauge, so a kernel among them depends on their source alone. One elsewhere also
    depends on its whole top-level package, or on its own file if it is in no package.
    """
    file, depth = Path(function.__code__.co_filename), function.__module__.count(".")
    if file.is_relative_to(FILTERS):
        return _filters_folder()
    return _filters_folder() / _digest(file.parents[depth - 1] if depth else file)


@functools.cache
def _digest(source: Path) -> str:
    """A digest of the Python source in a file or below a folder, and of the versions of what compiles it."""
    files = [source] if source.is_file() else []
    for folder, subfolders, names in os.walk(source):
        subfolders[:] = sorted(set(subfolders) - {"__pycache__"})
        files += [Path(folder, name) for name in sorted(names) if name.endswith(".py")]
    if not files:
        raise FileNotFoundError(f"{source} holds no source")
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__} {np.__version__}".encode())
    for file in files:
        digest.update(file.name.encode() + hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()[:16]


@functools.cache
def _filters_folder() -> Path:
    """Make the folder for this source of the filters, in the first of `_cache_roots` that can be written."""
    name = f"kernels-{_digest(FILTERS)}"
    for root in _cache_roots():
        with contextlib.suppress(OSError):
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
            return root / name
    raise PermissionError("no folder for kernels can be written")


def _cache_roots() -> Iterator[Path]:
    """NUMBA_CACHE_DIR, the install, the user's cache and the temporary folder."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen).absolute()
    yield INSTALL_CACHE
    import platformdirs

    yield platformdirs.user_cache_path("framegauge", False)
    yield _private_temporary_folder()


def _private_temporary_folder() -> Path:
    """Make a temporary folder for this user alone. A cache holds code, so one that others may write to won't do."""
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    root = Path(tempfile.gettempdir())
    # A scan's worker has a temporary folder of its own, which is removed when the worker ends.
    if root.name.startswith("framegauge-worker-"):
        root = root.parent
    folder = root / f"framegauge-kernels-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    # Windows gives each user a temporary folder of their own.
    if os.name == "posix" and (status.st_uid, status.st_mode) != (user, stat.S_IFDIR | 0o700):
        raise PermissionError(folder)
    return folder


class _GuardedCache:
    """Wraps Numba's cache of one kernel, so that a failure to load or to save costs only time."""

    def __init__(self, cache: Any, *, is_kept: bool) -> None:
        self._cache, self._is_kept = cache, is_kept

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any, **keywords: Any) -> object:
        """The compiled kernel, or None if Numba has to compile it."""
        try:
            compiled = self._load(*arguments, **keywords)
        except Exception:
            # Such as a file that a full disk cut short. Once the index is empty, it is written anew.
            compiled = None
            with contextlib.suppress(Exception):
                self._cache.flush()
        if compiled is None:
            _begin_compiling(is_kept=self._is_kept)
        return compiled

    def _load(self, *arguments: Any, **keywords: Any) -> object:
        with contextlib.suppress(Exception):
            if numba.version_info.short <= NEWEST_TRIED_NUMBA:
                from numba.core.runtime import rtsys

                # Numba would first ready its whole compiler and import SciPy, which is a third of a short run.
                signature, context = arguments
                rtsys.initialize(context)
                return self._cache._load_overload(signature, context)
        return self._cache.load_overload(*arguments, **keywords)

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with contextlib.suppress(Exception):
            self._cache.save_overload(*arguments, **keywords)


@functools.cache
def _begin_compiling(*, is_kept: bool) -> None:
    """Tell the user why a run is slow: once per folder, or on every run if there is no folder.

    It is a warning, because Python shows those where a program has set up no logging.
    """
    warn = logging.getLogger("framegauge").warning
    if not is_kept:
        warn("framegauge is compiling its filters, as on every run while it can't keep them: set NUMBA_CACHE_DIR")
        return
    folder = _filters_folder()
    with contextlib.suppress(OSError):
        (folder / "announced").touch(exist_ok=False)
        warn("framegauge is compiling its filters for this machine. Each is compiled on its first use, and then kept")
        # Those of earlier source. The other roots may be shared with installs that still need theirs.
        for earlier in set(INSTALL_CACHE.glob("kernels-*")) - {INSTALL_CACHE / folder.name}:
            shutil.rmtree(earlier, ignore_errors=True)
