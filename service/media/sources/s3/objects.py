"""Reading one version of an object, by ranges."""

import contextlib
import time
from typing import Any

from framegauge.errors import InputNotFoundError, StoreError
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.remote_file import BLOCK_BYTES, CONTENT_RANGE, RemoteFile
from framegauge.media.sources.s3.addresses import Address
from framegauge.media.sources.s3.store import ask


class StoredObject(RemoteFile):
    """An object in a bucket."""

    def __init__(self, address: Address, name: str, reading: Reading) -> None:
        self._address = address
        super().__init__(name, reading)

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

    def _check_answer(self, answer: Any, first: int, stop: int) -> None:
        stated = CONTENT_RANGE.fullmatch(answer.get("ContentRange", ""))
        start, size = map(int, stated.groups()) if stated else (0, answer.get("ContentLength", stop + 1))
        if start != first or (not stated and size > stop):
            raise StoreError(f"{self._name} can't be read, as the store doesn't serve ranges: check AWS_ENDPOINT_URL")
        self._check_version(answer.get("ETag", ""), size)
