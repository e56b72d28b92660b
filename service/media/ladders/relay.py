"""Handing FFmpeg a rendition's tracks on loopback, each as one stream.

FFmpeg takes several streams as one input only through a playlist, so each is the lone segment of one.
"""

import contextlib
import hmac
import http.server
import secrets
import socketserver
import threading
from collections.abc import Callable, Iterator

from framegauge.media.ladders.track_reading import TrackReader
from framegauge.media.sources.feed import Feed

REQUEST_SECONDS = 10
"""How long a caller may take to say what it wants."""
CLOSING_POLL_SECONDS = 0.01
MOST_KEPT_BYTES = 32 << 20
"""So much of a track's start is kept, so that the decoder gets what the probe has read without another fetch."""


class Channel:
    """A track's stream, which each new caller gets from its start."""

    def __init__(self, reader: TrackReader, read_again: Callable[[], TrackReader]) -> None:
        self.reader, self._read_again = reader, read_again
        self.feed = Feed(reader.chunks(), MOST_KEPT_BYTES)
        self._caller = object()
        self._lock = threading.Lock()

    def chunks(self, *, from_start: bool = True) -> Iterator[bytes]:
        """Yield the stream, until it ends or another caller asks for it."""
        self._caller = caller = object()
        self.feed.wake()
        with self._lock:
            if from_start and not self.feed.rewind():
                reader, feed = self.reader, self.feed
                self.feed = Feed(self._again(), MOST_KEPT_BYTES)
                reader.fetcher.is_closed = True
                feed.close()
        while True:
            # A chunk is taken under the lock, so that none goes to an earlier caller after the stream was rewound.
            with self._lock:
                chunk = self.feed.take(lambda: self._caller is not caller)
            if not chunk:
                return
            yield chunk

    def _again(self) -> Iterator[bytes]:
        self.reader = self._read_again()
        yield from self.reader.chunks()

    def close(self) -> None:
        """Stop fetching."""
        self.reader.fetcher.is_closed = True
        self.feed.forget()
        self.feed.close()


class SegmentRelay(socketserver.ThreadingTCPServer):
    """Serves the picture, and any audio, under a path that can't be guessed."""

    daemon_threads = True

    def __init__(self, channels: list[Channel], *, is_live: bool) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.channels, self.is_live, self.secret = channels, is_live, secrets.token_urlsafe()

    @property
    def error(self) -> BaseException | None:
        """What reading a track raised. FFmpeg sees only that the track ended."""
        return next(filter(None, (channel.feed.error for channel in self.channels)), None)

    @property
    def last_arrival(self) -> float:
        return max(channel.reader.fetcher.last_arrival for channel in self.channels)

    @contextlib.contextmanager
    def serving(self) -> Iterator[bytes]:
        """Serve, and give the master playlist. It holds the secret, so it must not go on a command line."""
        folder = f"http://127.0.0.1:{self.server_address[1]}/{self.secret}"
        lines = ["#EXT-X-STREAM-INF:BANDWIDTH=1", f"{folder}/0.m3u8"]
        if len(self.channels) > 1:
            audio = f'#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="audio",NAME="audio",DEFAULT=YES,URI="{folder}/1.m3u8"'
            lines = [audio, f'{lines[0]},AUDIO="audio"', lines[1]]
        threading.Thread(
            target=self.serve_forever, args=(CLOSING_POLL_SECONDS,), name="framegauge-relay", daemon=True
        ).start()
        try:
            yield "\n".join(["#EXTM3U", *lines, ""]).encode()
        finally:
            self.shutdown()


class _Handler(http.server.BaseHTTPRequestHandler):
    server: SegmentRelay
    timeout = REQUEST_SECONDS
    protocol_version = "HTTP/1.1"

    def handle(self) -> None:
        # FFmpeg hangs up when it has probed.
        with contextlib.suppress(OSError):
            super().handle()

    def do_GET(self) -> None:
        relay = self.server
        secret, _, name = self.path[1:].partition("/")
        number, _, suffix = name.partition(".")
        channel = {str(place): each for place, each in enumerate(relay.channels)}.get(number)
        if not (hmac.compare_digest(secret.encode(), relay.secret.encode()) and channel):
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Connection", "close")
        # Without a length or chunks, FFmpeg logs an error at the end.
        self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        # FFmpeg may pause for any time.
        self.connection.settimeout(None)
        if suffix != "m3u8":
            self._send(channel.chunks(), reads_on=relay.is_live and channel is not relay.channels[0])
        elif beginning := channel.reader.beginning:
            segment = f"{number}.{beginning.loaded.media.form.value}"
            self._send(iter([f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{segment}\n#EXT-X-ENDLIST\n".encode()]))

    def _send(self, chunks: Iterator[bytes], *, reads_on: bool = False) -> None:
        """With `reads_on`, the rest is taken even if FFmpeg hangs up: live segments can't be fetched later."""
        try:
            for chunk in chunks:
                self.wfile.write(b"%x\r\n%b\r\n" % (len(chunk), chunk))
            self.wfile.write(b"0\r\n\r\n")
        except OSError:
            for _ in chunks if reads_on else ():
                pass

    def log_message(self, *_: object) -> None:
        pass
