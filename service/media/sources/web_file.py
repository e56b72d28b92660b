"""Reading a file on the web by ranges, as the workers that measure a video's ranges do."""

import contextlib
import threading
import time
from http.cookiejar import CookieJar

from framegauge.errors import InputError
from framegauge.media.ladders.fetching import RETRY_PAUSES_SECONDS
from framegauge.media.ladders.web import PassingError, Web
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.remote_file import CONTENT_RANGE, RemoteFile


class WebFile(RemoteFile):
    """A file at an HTTP URL. Opening it raises InputError unless its host serves ranges."""

    def __init__(self, url: str, name: str, reading: Reading) -> None:
        self._url, self._web, self._fetching = url, Web(CookieJar(), reading.stall_seconds), threading.Lock()
        super().__init__(name, reading)

    def _fetch(self, start: int, stop: int) -> bytes:
        with self._fetching:
            for pause in RETRY_PAUSES_SECONDS:
                with contextlib.suppress(PassingError):
                    return self._request(start, stop)
                time.sleep(pause)
            return self._request(start, stop)

    def _request(self, start: int, stop: int) -> bytes:
        content = bytearray()
        with contextlib.closing(self._web.chunks(self._url, range(start, stop), self._name)) as chunks:
            for chunk in chunks:
                self._check_wanted()
                if not (stated := CONTENT_RANGE.fullmatch(self._web.headers.get("Content-Range", ""))):
                    break
                self._check_version(self._web.headers.get("ETag", ""), int(stated[2]))
                content += chunk
                self.last_arrival = time.monotonic()
        if not content or start + len(content) != min(stop, self.size):
            raise InputError(f"{self._name} can't be read, as its host doesn't send the range that is asked for")
        return bytes(content)
