"""Bytes on their way to FFmpeg's standard input."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator

CHUNK_BYTES = 1 << 20
BUFFERED_CHUNKS = 8
HEAD_BYTES, TAIL_BYTES = 4 << 20, 1 << 16
"""What can be peeked at."""
MOST_KEPT_BYTES = 256 << 20


def chunks_of(read: Callable[[int], bytes]) -> Iterator[bytes]:
    """All that a file's `read` gives."""
    while chunk := read(CHUNK_BYTES):
        yield chunk


class Feed:
    """Reads a source that can be read only once, on a thread of its own, and keeps its start until told not to.

    So the probe and the decoder both see the stream from its first byte, and a source that blocks can be given up.
    """

    def __init__(self, chunks: Iterable[bytes], most_kept_bytes: int | None = None) -> None:
        """`chunks` may raise EOFError, as Python's decompressors do, to say that the source broke off."""
        self.error: BaseException | None = None
        self.last_arrival = time.monotonic()
        self.total_bytes = 0
        self.exhausted = self.broke_off = False
        self._head, self._tail = bytearray(), b""
        self._waiting: deque[bytes] = deque()
        self._kept: list[bytes] | None = []
        self._kept_bytes = self._wanted_head_bytes = self._last_zeros = 0
        self._most_kept_bytes = most_kept_bytes or MOST_KEPT_BYTES
        self._ended = False
        self._onlookers: list[Callable[[bytes], None]] = []
        self._changed = threading.Condition()
        threading.Thread(target=self._fill, args=(chunks,), name="framegauge-source", daemon=True).start()

    def _fill(self, chunks: Iterable[bytes]) -> None:
        try:
            for chunk in filter(None, chunks):
                with self._changed:
                    self._changed.wait_for(self._has_room)
                    if self._ended:
                        return
                    self._waiting.append(chunk)
                    for onlooker in self._onlookers:
                        onlooker(chunk)
                    self._head += chunk[: HEAD_BYTES - len(self._head)]
                    self._extend_tail(chunk)
                    self.total_bytes += len(chunk)
                    self.last_arrival = time.monotonic()
                    self._changed.notify_all()
            self.exhausted = True
        except EOFError:
            self.broke_off = True
        except BaseException as error:
            self.error = error
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify_all()

    def _extend_tail(self, chunk: bytes) -> None:
        """Zeros at the end are only counted, so that no amount of padding hides the data before it."""
        if data := chunk.rstrip(b"\0"):
            self._tail = (self._tail + bytes(min(self._last_zeros, TAIL_BYTES)) + data[-TAIL_BYTES:])[-TAIL_BYTES:]
            self._last_zeros = 0
        self._last_zeros += len(chunk) - len(data)

    def _has_room(self) -> bool:
        return len(self._waiting) < BUFFERED_CHUNKS or len(self._head) < self._wanted_head_bytes or self._ended

    def take(self, given_up: Callable[[], bool] = lambda: False, timeout: float | None = None) -> bytes | None:
        """The next chunk: empty at the end, None after `timeout` or once `given_up`, which `wake` has looked at."""
        with self._changed:
            ready = self._changed.wait_for(lambda: self._waiting or self._ended or given_up(), timeout)
            if not ready or given_up():
                return None
            if not self._waiting:
                return b""
            chunk = self._waiting.popleft()
            self._kept_bytes += len(chunk)
            if self._kept_bytes > self._most_kept_bytes:
                self._kept = None
            if self._kept is not None:
                self._kept.append(chunk)
            self._changed.notify_all()
            return chunk

    def peek(self, offset: int, count: int, timeout: float) -> bytes | None:
        """Bytes of the head or the tail, without taking them. None if they may yet come after `timeout`."""
        with self._changed:
            if self.exhausted and offset >= (tail_start := self.total_bytes - self._last_zeros - len(self._tail)):
                return self._tail[offset - tail_start :][:count].ljust(min(count, self.total_bytes - offset), b"\0")
            needed = min(offset + count, HEAD_BYTES) if offset < HEAD_BYTES else 0
            self._wanted_head_bytes = needed
            self._changed.notify_all()
            if not self._changed.wait_for(lambda: len(self._head) >= needed or self._ended, timeout):
                return None
            return bytes(self._head[offset : offset + count])

    def show_to(self, onlooker: Callable[[bytes], None]) -> None:
        """Call `onlooker` with each chunk before it can be taken. Call this while the feed is at its first byte."""
        with self._changed:
            self._onlookers.append(onlooker)
            for chunk in self._waiting:
                onlooker(chunk)

    def wake(self) -> None:
        """Have a waiting `take` ask again whether it was given up."""
        with self._changed:
            self._changed.notify_all()

    @property
    def can_rewind(self) -> bool:
        """Whether all that was taken so far is kept, with room for what a reader takes as it is stopped."""
        return self._kept is not None and self._kept_bytes < self._most_kept_bytes * 0.9

    def rewind(self) -> bool:
        """Start again from the first byte. False if that is no longer kept."""
        with self._changed:
            if self._kept is None:
                return False
            self._waiting.extendleft(reversed(self._kept))
            self._kept, self._kept_bytes = [], 0
            return True

    def forget(self) -> None:
        """Stop keeping what was taken."""
        with self._changed:
            self._kept = None

    def close(self) -> None:
        """Stop reading the source."""
        with self._changed:
            self._ended = True
            self._waiting.clear()
            self._changed.notify_all()
