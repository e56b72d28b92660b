"""Writing lines without waiting for their reader, who must not be able to stop the alarms."""

import contextlib
import os
import queue
import threading
from collections.abc import Callable

MAX_WAITING_LINES = 20_000
FLUSH_SECONDS = 3.0


class LineWriter:
    """Writes to a descriptor on a thread of its own. Lines that find no room are dropped, and counted."""

    def __init__(self, descriptor: int, on_error: Callable[[], None] = lambda: None) -> None:
        """`on_error` is called on that thread if a line can't be written."""
        self.error: OSError | None = None
        self.dropped_lines = 0
        self._descriptor, self._on_error = descriptor, on_error
        self._lines: queue.Queue[str | None] = queue.Queue(MAX_WAITING_LINES)
        self._thread = threading.Thread(target=self._write_all, name="framegauge-output", daemon=True)
        self._thread.start()

    def write(self, line: str) -> None:
        """Have the line written, with a line feed."""
        try:
            self._lines.put_nowait(line)
        except queue.Full:
            self.dropped_lines += 1

    def close(self) -> None:
        """Wait a little for the last lines."""
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(None)
        self._thread.join(FLUSH_SECONDS)

    def _write_all(self) -> None:
        try:
            for line in iter(self._lines.get, None):
                rest = f"{line}\n".encode(errors="backslashreplace")
                while rest:
                    rest = rest[os.write(self._descriptor, rest) :]
        except OSError as error:
            self.error = error
            self._on_error()
