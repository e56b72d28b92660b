"""One connection to a feed. Whatever the protocol, it gives a transport stream."""

import contextlib
import re
import threading
import time
from collections.abc import Iterator
from urllib.parse import urlsplit

from framegauge.errors import InputError
from framegauge.media.ffmpeg.errors import ERROR_LINE, LogTail, explain
from framegauge.media.ffmpeg.executable import WITHOUT_TAGS
from framegauge.media.ffmpeg.process import Process
from framegauge.media.ladders.live import JOINING_SEGMENTS
from framegauge.media.sources.feed import Feed
from framegauge.media.sources.input import Input
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading
from framegauge.monitor.addresses import DATAGRAM_SCHEMES, TRANSPORT_SCHEMES, WEB_SCHEMES
from framegauge.request import MOST_PIXELS

NAME = "the feed"
READ_BYTES, BATCH_SECONDS = 1 << 20, 0.1
"""Datagrams are read in batches, as each reading costs as much as parsing hundreds of packets."""
FULL_BATCH_BYTES = 1 << 17
"""More may be waiting after a batch of this size, so the next is read at once."""
UDP_BUFFER_BYTES = 8 << 20
"""The system may grant less: on Linux, `net.core.rmem_max`."""
UNSTATED_SEGMENT_SECONDS = 10.0
AS_BYTES = ("-f", "data", "-raw_packet_size", "65536", "-probesize", "32")
COPY_BYTES = ("-map", "0", "-c", "copy", "-flush_packets", "1", "-f", "data", "pipe:1")
SHORT_PROBE = ("-analyzeduration", "1M", "-fpsprobesize", "0")
REMUX = (
    *("-map", "0:V:0", "-map", "0:a:0?", *WITHOUT_TAGS, "-c", "copy"),
    *("-max_interleave_delta", "500000", "-muxdelay", "0.2", "-f", "mpegts", "pipe:1"),
)
NOT_CARRIED = re.compile(r"codec (\w+), is muxed as a private data stream")


class Connection:
    """Call `chunks` once. Another thread may `drop` it."""

    def __init__(self, url: str, *, is_return: bool = False) -> None:
        """If it `is_return`, an earlier connection may have given the segments that a playlist still lists."""
        self._is_return = is_return
        parts = urlsplit(url)
        self._scheme, self._host, self._address = parts.scheme, parts.hostname, url[len(parts.scheme) :]
        self.segment_seconds = 0.0
        """The length of a playlist's segments, once it is known."""
        self._log, self._dropped = LogTail(), threading.Event()
        self._process: Process | None = None

    @property
    def unreadable_codec(self) -> str | None:
        """A codec of the feed that a transport stream can't carry, so that its track is not watched."""
        return found[1] if (found := NOT_CARRIED.search(self._log.text)) else None

    def chunks(self) -> Iterator[bytes]:
        """Yield the stream until it is dropped. Raise a FramegaugeError that says why, if it ends by itself."""
        with contextlib.ExitStack() as cleanup:
            if self._scheme in WEB_SCHEMES:
                reading = Reading(name=NAME, cancel=self._dropped)
                yield from self._remux(cleanup.enter_context(open_source(self._scheme + self._address, reading)))
            else:
                yield from self._run(self._arguments(), None)

    def drop(self) -> None:
        """End `chunks`."""
        self._dropped.set()
        if self._process:
            self._process.kill()

    def _remux(self, opened: Input) -> Iterator[bytes]:
        timeline = opened.timeline
        if timeline and not timeline.is_live:
            raise InputError(f"{NAME} is a playlist that has ended")
        if timeline:
            self.segment_seconds = timeline.picture.target_seconds or UNSTATED_SEGMENT_SECONDS
        if opened.feed:
            opened.feed.forget()
        for chunk in self._run([*SHORT_PROBE, *opened.arguments(), *REMUX], opened.feed):
            # A playlist that has stopped growing would otherwise seem to be back at each try.
            if not (self._is_return and timeline and len(timeline.picture.segments.sizes) <= JOINING_SEGMENTS):
                yield chunk

    def _arguments(self) -> list[str]:
        if self._scheme in DATAGRAM_SCHEMES:
            # FFmpeg would listen on every interface. The splitter takes off RTP's headers, and so keeps the counters.
            local = ["-localaddr", "127.0.0.1"] if self._host in ("127.0.0.1", "localhost") else []
            return [*AS_BYTES, *local, "-buffer_size", str(UDP_BUFFER_BYTES), "-i", f"udp{self._address}", *COPY_BYTES]
        url = self._scheme + self._address
        if self._scheme in TRANSPORT_SCHEMES:
            return [*AS_BYTES, "-i", url, *COPY_BYTES]
        over_tcp = ["-rtsp_transport", "tcp"] if self._scheme == "rtsp" else []
        return [*SHORT_PROBE, *over_tcp, "-i", url, *REMUX]

    def _run(self, arguments: list[str], feed: Feed | None) -> Iterator[bytes]:
        buffer = memoryview(bytearray(READ_BYTES))
        with Process(arguments, self._log.read, feed) as self._process:
            while not self._dropped.is_set() and (count := self._process.output.readinto(buffer)):
                yield bytes(buffer[:count])
                if count < FULL_BATCH_BYTES:
                    time.sleep(BATCH_SECONDS)
            if self._dropped.is_set():
                return
            status = self._process.wait() or 0
        if status < 0 or ERROR_LINE.search(self._log.text):
            raise explain(NAME, self._log.text, status, MOST_PIXELS)
        raise InputError(f"{NAME} has ended")
