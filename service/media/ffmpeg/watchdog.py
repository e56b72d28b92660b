"""Ending a read that blocks for too long, where no system call could time it out on every platform."""

import threading
import time
from collections.abc import Callable
from typing import Self

from framegauge.errors import FramegaugeError
from framegauge.media.sources.input import POLL_SECONDS, Input


class Watchdog:
    """While the caller waits for an input, a thread checks for a stall or a cancellation, and then calls `stop`."""

    def __init__(self, opened: Input, stop: Callable[[], None]) -> None:
        self._opened, self._stop = opened, stop
        self._since: float | None = None
        self._error: FramegaugeError | None = None
        self._impatient: tuple[float, Callable[[], None]] | None = None
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="framegauge-watchdog", daemon=True)

    def begin_wait(self) -> None:
        """Start timing a wait. Raise if the caller has cancelled."""
        self._since = time.monotonic()
        self._opened.keep_waiting(self._since)

    def limit_waits(self, seconds: float, action: Callable[[], None]) -> None:
        """From now on, call `action` if a wait lasts this long, and again at each doubling of that."""
        self._impatient = seconds, action

    def end_wait(self) -> None:
        """Stop timing the wait. Raise if it was cut short."""
        self._since = None
        if self._error:
            raise self._error

    def _watch(self) -> None:
        try:
            while not self._closed.wait(POLL_SECONDS):
                if (since := self._since) is not None:
                    self._opened.keep_waiting(since)
                    if self._impatient and time.monotonic() - since > self._impatient[0]:
                        seconds, action = self._impatient
                        self._impatient = 2 * seconds, action
                        action()
        except FramegaugeError as error:
            self._error = error
            self._stop()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._thread.join()
