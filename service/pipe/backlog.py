"""A queue of bytes between two threads, which can be read like a file."""

import contextlib
import tempfile
import threading
from collections import deque
from typing import IO

CHUNK_BYTES = 1 << 20
MEMORY_BYTES = 64 << 20
SEGMENT_BYTES = 32 << 20


class Backlog:
    """A byte queue whose writer never waits: past MEMORY_BYTES, it spills into temporary files."""

    name = "standard input"

    def __init__(self) -> None:
        self.size = 0
        self._closed = False
        self.changed = threading.Condition()
        self._parts: deque[bytes | IO[bytes]] = deque()
        self._in_memory = 0
        self._segment: IO[bytes] | None = None
        self._ended = False

    def write(self, chunk: bytes) -> None:
        """Add bytes, unless the reader has gone."""
        with self.changed:
            if self._closed:
                return
            if self._segment is None and self._in_memory < MEMORY_BYTES:
                self._parts.append(chunk)
                self._in_memory += len(chunk)
            else:
                if self._segment is None:
                    self._segment = tempfile.TemporaryFile(prefix="framegauge-")  # noqa: SIM115
                    self._parts.append(self._segment)
                self._segment.write(chunk)
                if self._segment.tell() >= SEGMENT_BYTES:
                    self._seal()
            self.size += len(chunk)
            self.changed.notify_all()

    def _seal(self) -> None:
        assert self._segment
        self._segment.seek(0)
        self._segment = None

    def read(self, _most: int = -1) -> bytes:
        """The next chunk, as soon as there is one. Empty at the end."""
        with self.changed:
            self.changed.wait_for(lambda: self.size or self._ended)
            while self._parts:
                part = self._parts[0]
                if isinstance(part, bytes):
                    self._parts.popleft()
                    self._in_memory -= len(chunk := part)
                else:
                    if part is self._segment:
                        self._seal()
                    if not (chunk := part.read(CHUNK_BYTES)):
                        self._parts.popleft()
                        part.close()
                        continue
                self.size -= len(chunk)
                self.changed.notify_all()
                return chunk
            return b""

    def end(self) -> None:
        """The writer has no more."""
        with self.changed:
            self._ended = True
            self.changed.notify_all()

    def close(self) -> None:
        """The reader wants no more."""
        with self.changed:
            for part in self._parts:
                if not isinstance(part, bytes):
                    with contextlib.suppress(OSError):
                        part.close()
            self._parts.clear()
            self.size, self._closed, self._ended = 0, True, True
            self.changed.notify_all()
