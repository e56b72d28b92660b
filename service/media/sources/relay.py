"""Letting FFmpeg seek in a remote file, without giving it credentials or a signed address."""

import contextlib
import hmac
import http.server
import re
import secrets
import socket
import socketserver
import threading
from collections.abc import Iterator
from pathlib import Path

from framegauge.media.sources.remote_file import BLOCK_BYTES, RemoteFile

REQUEST_SECONDS = 10
"""How long a caller may take to say what it wants."""
CLOSING_POLL_SECONDS = 0.02


class Relay(socketserver.ThreadingTCPServer):
    """Serves one file over HTTP on loopback, under a path that can't be guessed."""

    daemon_threads = True

    def __init__(self, stored: RemoteFile) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.stored, self.secret_path = stored, f"/{secrets.token_urlsafe()}"
        self.error: Exception | None = None
        """What reading the file raised. FFmpeg sees only that its input broke off."""

    @property
    def last_arrival(self) -> float:
        return self.stored.last_arrival

    @contextlib.contextmanager
    def serving(self, link: Path) -> Iterator[str]:
        """Serve, and give the address for FFmpeg. `link` is a new file in a private folder.

        Other users can see a command line, so the secret path goes into that file, which FFmpeg's `concatf` follows.
        """
        link.write_text(f"http://127.0.0.1:{self.server_address[1]}{self.secret_path}")
        threading.Thread(
            target=self.serve_forever, args=(CLOSING_POLL_SECONDS,), name="framegauge-relay", daemon=True
        ).start()
        try:
            yield f"concatf:{link}"
        finally:
            self.shutdown()


class _Handler(http.server.BaseHTTPRequestHandler):
    server: Relay
    timeout = REQUEST_SECONDS

    def handle(self) -> None:
        # FFmpeg hangs up whenever it seeks.
        with contextlib.suppress(OSError):
            super().handle()

    def do_GET(self) -> None:
        relay, size = self.server, self.server.stored.size
        if not hmac.compare_digest(self.path.encode(), relay.secret_path.encode()):
            self.send_error(404)
            return
        asked = re.match(r"bytes=(\d{1,18})-", self.headers.get("Range", ""))
        if (start := int(asked[1]) if asked else 0) >= size:
            self.send_error(416)
            return
        # FFmpeg may pause for any time. What waits in the socket when it seeks was fetched in vain.
        self.connection.settimeout(None)
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2 * BLOCK_BYTES)
        self.send_response(206)
        self.send_header("Accept-Ranges", "bytes")
        self.send_header("Content-Range", f"bytes {start}-{size - 1}/{size}")
        self.send_header("Content-Length", str(size - start))
        self.end_headers()
        for chunk in self._chunks(start):
            self.wfile.write(chunk)

    def _chunks(self, start: int) -> Iterator[bytes]:
        try:
            if not self.server.error:
                yield from self.server.stored.chunks(start)
        except Exception as error:
            self.server.error = self.server.error or error

    def log_message(self, *_: object) -> None:
        pass
