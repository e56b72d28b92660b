"""Reading a remote file by ranges, through a cache of blocks."""

import abc
import itertools
import re
import threading
import time
from collections import OrderedDict
from collections.abc import Iterator

from framegauge.errors import CancelledError, InputError
from framegauge.media.sources.reading import Reading

BLOCK_BYTES = 64 << 10
MOST_RANGE_BYTES = 8 << 20
"""Past this, a request's delay and price are small beside those of its bytes."""
CACHED_BLOCKS = 512
"""32 MiB, so that the decoder finds what the probe has read."""
READ_AHEAD_SHARE = 0.25
"""Of the bytes that were read in a row. It bounds what is fetched in vain when FFmpeg stops or seeks."""
FEW_BLOCKS = 4
"""Ranges double up to this many, since smaller ones cost little but their request."""
CONTENT_RANGE = re.compile(r"bytes (\d{1,18})-\d+/(\d{1,18})")


class RemoteFile(abc.ABC):
    """A file as it was when it was opened. Once it is changed or deleted, reading it raises."""

    def __init__(self, name: str, reading: Reading) -> None:
        """Fetch the first block. Unlike a HEAD, that is told the reason for a refusal."""
        self._name, self._reading = name, reading
        self.size = 0
        self.last_arrival = time.monotonic()
        self._etag: str | None = None
        self._closed = False
        self._lock = threading.Lock()
        self._blocks = OrderedDict({0: self._fetch(0, BLOCK_BYTES)})

    def read_at(self, offset: int, count: int) -> bytes:
        """So many bytes from the offset on, or fewer at the end."""
        stop = min(offset + count, self.size)
        if offset >= stop:
            return b""
        blocks = range(offset // BLOCK_BYTES, (stop - 1) // BLOCK_BYTES + 1)
        return b"".join(map(self._block, blocks))[offset % BLOCK_BYTES :][: stop - offset]

    def chunks(self, offset: int = 0) -> Iterator[bytes]:
        """Yield the bytes from the offset on, for a reader that may stop anywhere."""
        while offset < self.size:
            yield (chunk := self._block(offset // BLOCK_BYTES)[offset % BLOCK_BYTES :])
            offset += len(chunk)

    def pieces(self, wanted: range) -> Iterator[bytes]:
        """Yield the bytes of a range. Unless they are cached, they are fetched without any others, and not kept."""
        stop = min(wanted.stop, self.size)
        if all(block in self._blocks for block in range(wanted.start // BLOCK_BYTES, (stop - 1) // BLOCK_BYTES + 1)):
            yield self.read_at(wanted.start, len(wanted))
            return
        for start in range(wanted.start, stop, MOST_RANGE_BYTES):
            yield self._fetch(start, min(start + MOST_RANGE_BYTES, stop))

    def close(self) -> None:
        """Have any thread that still reads ahead give up."""
        self._closed = True

    def _block(self, number: int) -> bytes:
        """Return a block. With a missing one come those after it, the more the longer the reads have gone on."""
        with self._lock:
            if number not in self._blocks:
                count = self._blocks_to_fetch(number)
                content = self._fetch(number * BLOCK_BYTES, min((number + count) * BLOCK_BYTES, self.size))
                for place, start in enumerate(range(0, len(content), BLOCK_BYTES), number):
                    self._blocks[place] = content[start : start + BLOCK_BYTES]
                while len(self._blocks) > CACHED_BLOCKS:
                    self._blocks.popitem(last=False)
            self._blocks.move_to_end(number)
            return self._blocks[number]

    def _blocks_to_fetch(self, first: int) -> int:
        """How many blocks a request should take, by how many are cached just before the first. None comes twice."""
        behind = next(count for count in itertools.count() if first - count - 1 not in self._blocks)
        most = min(max(int(behind * READ_AHEAD_SHARE), min(behind, FEW_BLOCKS), 1), MOST_RANGE_BYTES // BLOCK_BYTES)
        return next((count for count in range(1, most) if first + count in self._blocks), most)

    @abc.abstractmethod
    def _fetch(self, start: int, stop: int) -> bytes:
        """Request a range, of which less comes only at the file's end."""

    def _check_wanted(self) -> None:
        if self._closed or self._reading.cancel.is_set():
            raise CancelledError(f"scoring {self._name} was cancelled")

    def _check_version(self, etag: str, size: int) -> None:
        """Note the version in the first answer, and hold later ones to it: not every host heeds `If-Match`."""
        if self._etag is None:
            self._etag, self.size = etag, size
        if (etag, size) != (self._etag, self.size):
            raise InputError(f"{self._name} changed while it was read: try again")
        if not size:
            raise InputError(f"{self._name} is empty")
