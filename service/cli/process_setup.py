"""Settings of the whole process, which a command may make and a library must not."""

import _thread
import atexit
import contextlib
import gc
import io
import os
import signal
import sys
import threading

ENDING_SIGNALS = ("SIGTERM", "SIGHUP", "SIGBREAK")
"""No system has all three."""
REPEAT_SECONDS = 0.05
"""By then the code that dropped a signal has returned."""
M_ARENA_MAX = -8
"""From glibc's malloc.h."""
USUAL_THRESHOLDS = gc.get_threshold()


def set_up_process() -> None:
    """Call this before anything large is imported, and before any thread starts."""
    # Our matrix products are small: a pool of BLAS threads costs more in start-up and spinning than it gives.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects that live to the end. Looking through them, at once and at exit, frees nothing.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    _end_by_exception()
    sys.unraisablehook = _repeat_lost_signal
    _spare_address_space()


def collect_as_usual() -> None:
    """For a command that runs for days, once its imports are done. Its garbage would otherwise pile up."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(*USUAL_THRESHOLDS)


def share_one_heap() -> None:
    """Have all threads allocate from one heap, unless the user has set their number. Call it before they start.

    glibc gives threads up to eight heaps a core, and each keeps much of what was freed in it. In a server, whose
    threads come and go with its requests, memory then creeps up for thousands of requests.
    """
    if sys.platform != "linux" or "MALLOC_ARENA_MAX" in os.environ:
        return
    import ctypes

    with contextlib.suppress(AttributeError, OSError):
        ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)


def _end_by_exception() -> None:
    """So that FFmpeg is stopped and partial files are removed. A signal that `nohup` ignores stays ignored."""
    for number in (getattr(signal, name) for name in ENDING_SIGNALS if hasattr(signal, name)):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda number, _: sys.exit(128 + number))


def _repeat_lost_signal(lost: "sys.UnraisableHookArgs") -> None:
    """Send a signal again if it came during a finaliser or a callback from C, where Python drops its exception."""
    error = lost.exc_value
    if isinstance(error, KeyboardInterrupt):
        number: int = signal.SIGINT
    elif isinstance(error, SystemExit) and isinstance(error.code, int) and error.code > 128:
        number = error.code - 128
    else:
        sys.__unraisablehook__(lost)
        return
    again = threading.Timer(REPEAT_SECONDS, _thread.interrupt_main, [number])
    again.daemon = True
    again.start()


def _spare_address_space() -> None:
    """glibc reserves 64 MiB for each thread's allocations. It is never touched, but counts against `ulimit -v`."""
    if sys.platform != "linux":
        return
    import resource

    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY and "MALLOC_ARENA_MAX" not in os.environ:
        share_one_heap()
        # The variable is read only as a process starts, so it serves FFmpeg and a scan's workers.
        os.environ["MALLOC_ARENA_MAX"] = "1"
