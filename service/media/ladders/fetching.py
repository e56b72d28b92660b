"""Fetching the parts of a package from wherever it lies: the disk, the web or a bucket."""

import base64
import contextlib
import functools
import mmap
import os
import stat
import tempfile
import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, BinaryIO
from urllib.parse import unquote_to_bytes

from framegauge.errors import CancelledError, InputError, InputLimitError, InputNotFoundError
from framegauge.media.ladders.addresses import WEB
from framegauge.media.ladders.bounds import Bounds
from framegauge.media.sources.feed import CHUNK_BYTES
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.s3.addresses import is_s3, parse_address

if TYPE_CHECKING:
    from http.cookiejar import Cookie, CookieJar

    from framegauge.media.ladders.web import Web

MOST_HELD_BYTES = 64 << 20
"""A larger part is mapped from its file, or from a temporary copy, and not held in memory."""
RETRY_PAUSES_SECONDS = (0.1, 0.4)


class Fetcher:
    """Fetches for one thread, and keeps the cookies that hosts set."""

    def __init__(self, reading: Reading, cookies: Iterable["Cookie"] = (), bounds: Bounds | None = None) -> None:
        """A reading that is confined fetches only within `bounds`, and nothing without them."""
        if reading.confined and bounds is None:
            raise InputError(f"{reading.name} is not a self-contained video: playlists are not read here")
        self.reading, self._bounds = reading, bounds
        self.last_arrival = time.monotonic()
        self.final_address = ""
        """That of the last fetch, after any redirect."""
        self.is_closed = False
        self._first_cookies = tuple(cookies)

    @property
    def cookies(self) -> tuple["Cookie", ...]:
        return tuple(self._jar) if "_jar" in vars(self) else self._first_cookies

    def for_another_thread(self, address: str) -> "Fetcher":
        """A fetcher of parts near this address, which shares the cookies."""
        other = Fetcher(self.reading, bounds=self._bounds)
        if WEB.match(address):
            other._jar = self._jar
        return other

    def fetch(self, address: str, name: str, most_bytes: int, wanted: range | None = None) -> memoryview:
        """The bytes of a file, or those that it has of a range. Raise InputError if they can't be had."""
        self.check_wanted(name)
        self.final_address = address
        if WEB.match(address) or is_s3(address):
            fetch = self._from_bucket if is_s3(address) else self._from_web
            return fetch(address, name, min(most_bytes, self.reading.most_object_bytes or most_bytes), wanted)
        if address.startswith("data:"):
            return memoryview(_inline(address, name))
        content = read_file(address, name, most_bytes, wanted, self._bounds)
        self.last_arrival = time.monotonic()
        return content

    def check_wanted(self, name: str) -> None:
        """Raise if the caller has cancelled, or no longer reads."""
        if self.is_closed or self.reading.cancel.is_set():
            raise CancelledError(f"scoring {self.reading.name or name} was cancelled")

    def hang_up(self) -> None:
        """Close a connection that was kept open."""
        if "_web" in vars(self):
            self._web.close()

    @functools.cached_property
    def _jar(self) -> "CookieJar":
        from http.cookiejar import CookieJar

        jar = CookieJar()
        for cookie in self._first_cookies:
            jar.set_cookie(cookie)
        return jar

    @functools.cached_property
    def _web(self) -> "Web":
        from framegauge.media.ladders.web import Web

        return Web(self._jar, self.reading.stall_seconds, self._bounds)

    def _from_web(self, url: str, name: str, most_bytes: int, wanted: range | None) -> memoryview:
        from framegauge.media.ladders.web import PassingError

        pauses = list(RETRY_PAUSES_SECONDS)
        while True:
            try:
                content = self._gather(self._web.chunks(url, wanted, name), name, most_bytes)
            except PassingError as error:
                if not pauses:
                    raise InputError(str(error)) from None
                self.reading.cancel.wait(pauses.pop(0))
            except InputNotFoundError:
                self.last_arrival = time.monotonic()
                raise
            else:
                self.final_address = self._web.final_url
                return content

    def _from_bucket(self, address: str, name: str, most_bytes: int, wanted: range | None) -> memoryview:
        from framegauge.media.sources.s3.store import ask

        if self._bounds:
            self._bounds.check_address(address, name)
        bucket, key = parse_address(address)
        limits = {"Range": f"bytes={wanted.start}-{wanted.stop - 1}"} if wanted else {}

        def request(client: Any) -> memoryview:
            with contextlib.closing(client.get_object(Bucket=bucket, Key=key, **limits)["Body"]) as body:
                return self._gather(body.iter_chunks(CHUNK_BYTES), name, most_bytes)

        return ask(request, name, self.reading)

    def _gather(self, chunks: Iterator[bytes], name: str, most_bytes: int) -> memoryview:
        with tempfile.SpooledTemporaryFile(MOST_HELD_BYTES, prefix="framegauge-") as file:
            for chunk in chunks:
                self.check_wanted(name)
                self.last_arrival = time.monotonic()
                _check_size(file.tell() + len(chunk), most_bytes, name)
                try:
                    file.write(chunk)
                except OSError as error:
                    raise InputLimitError(f"{name} doesn't fit in the temporary folder ({error.strerror})") from error
            size = file.tell()
            file.seek(0)
            is_held = size <= MOST_HELD_BYTES
            return memoryview(file.read() if is_held else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


def read_file(
    path: str, name: str, most_bytes: int, wanted: range | None = None, bounds: Bounds | None = None
) -> memoryview:
    """The bytes of a file on disk, or those that it has of a range."""
    try:
        with bounds.open_file(path, name) if bounds else _open_regular_file(path, name) as file:
            size = os.fstat(file.fileno()).st_size
            start, stop = (wanted.start, min(wanted.stop, size)) if wanted else (0, size)
            _check_size(stop - start, most_bytes, name)
            if stop - start > MOST_HELD_BYTES:
                return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))[start:stop]
            file.seek(min(start, stop))
            return memoryview(file.read(max(stop - start, 0)))
    except (FileNotFoundError, NotADirectoryError, ValueError, InputNotFoundError) as error:
        raise InputNotFoundError(f"{name} does not exist") from error
    except OSError as error:
        raise InputError(f"{name} can't be read ({error.strerror})") from error


def _open_regular_file(path: str, name: str) -> BinaryIO:
    if not stat.S_ISREG(os.stat(path).st_mode):  # noqa: PTH116 - pathlib keeps each name for good
        raise InputError(f"{name} is not a regular file")
    return open(path, "rb")  # noqa: PTH123


def _inline(address: str, name: str) -> bytes:
    """The bytes of a `data:` URI (RFC 2397), as which a playlist may hold its key."""
    form, _, text = address.partition(",")
    try:
        return base64.b64decode(unquote_to_bytes(text)) if form.endswith(";base64") else unquote_to_bytes(text)
    except ValueError as error:
        raise InputError(f"{name} is malformed") from error


def _check_size(size: int, most_bytes: int, name: str) -> None:
    if size > most_bytes:
        limit = f"{most_bytes // 1_000_000:,} MB" if most_bytes >= 1_000_000 else f"{most_bytes:,} bytes"
        raise InputLimitError(f"{name} is past the limit of {limit}")
