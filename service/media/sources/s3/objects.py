"""Reading one version of an object, by ranges."""

import contextlib
import itertools
import re
import threading
import time
from collections import OrderedDict
from collections.abc import Iterator
from typing import Any

from framegauge.errors import CancelledError, InputError, InputNotFoundError, StoreError
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.s3.addresses import Address
from framegauge.media.sources.s3.store import ask

BLOCK_BYTES = 64 << 10
MOST_RANGE_BYTES = 8 << 20
"""Past this, a request's delay and price are small beside those of its bytes."""
CACHED_BLOCKS = 512
"""32 MiB, so that the decoder finds what the probe has read."""
READ_AHEAD_SHARE = 0.25
"""Of the bytes that were read in a row. It bounds what is fetched in vain when FFmpeg stops or seeks."""
FEW_BLOCKS = 4
"""Ranges double up to this many, since smaller ones cost little but their request."""
CONTENT_RANGE = re.compile(r"bytes (\d+)-\d+/(\d+)")


class StoredObject:
    """An object as it was when it was opened. Once it is changed or deleted, reading it raises."""

    def __init__(self, address: Address, name: str, reading: Reading) -> None:
        """Fetch the first block. Unlike a HEAD, that is told the reason for a refusal."""
        self._address, self._name, self._reading = address, name, reading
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

    def _fetch(self, start: int, stop: int) -> bytes:
        """Request a range. An answer that breaks off is taken up at the byte where it did."""
        content = bytearray()

        def request(client: Any) -> None:
            self._check_wanted()
            first, (bucket, key) = start + len(content), self._address
            condition = {"IfMatch": self._etag} if self._etag else {}
            answer = client.get_object(Bucket=bucket, Key=key, Range=f"bytes={first}-{stop - 1}", **condition)
            with contextlib.closing(answer["Body"]) as body:
                self._check_answer(answer, first, stop)
                while start + len(content) < min(stop, self.size):
                    self._check_wanted()
                    if not (chunk := body.read(BLOCK_BYTES)):
                        raise StoreError(f"{self._name} can't be read, as the store sends less than is asked for")
                    content.extend(chunk)
                    self.last_arrival = time.monotonic()

        while True:
            asked_at, had = time.monotonic(), len(content)
            try:
                ask(request, self._name, self._reading)
            except InputNotFoundError:
                if self._etag is None:
                    raise
                raise InputNotFoundError(f"{self._name} was deleted while it was read") from None
            except StoreError:
                # On a slow line, the time for trying again may have gone into bytes that did come.
                if len(content) == had or self.last_arrival - asked_at < self._reading.stall_seconds / 2:
                    raise
            else:
                return bytes(content)

    def _check_wanted(self) -> None:
        if self._closed or self._reading.cancel.is_set():
            raise CancelledError(f"scoring {self._name} was cancelled")

    def _check_answer(self, answer: Any, first: int, stop: int) -> None:
        """Note the version in the first answer, and hold later ones to it: not every store heeds `If-Match`."""
        stated = CONTENT_RANGE.fullmatch(answer.get("ContentRange", ""))
        start, size = map(int, stated.groups()) if stated else (0, answer.get("ContentLength", stop + 1))
        if start != first or (not stated and size > stop):
            raise StoreError(f"{self._name} can't be read, as the store doesn't serve ranges: check AWS_ENDPOINT_URL")
        if self._etag is None:
            self._etag, self.size = answer.get("ETag", ""), size
        if (answer.get("ETag", ""), size) != (self._etag, self.size):
            raise InputError(f"{self._name} changed while it was read: try again")
        if not size:
            raise InputError(f"{self._name} is empty")
