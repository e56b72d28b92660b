"""The monitor's HTTP port: the wall, what it shows, the metrics and a health check."""

import contextlib
import hmac
import socket
import ssl
from collections.abc import Awaitable, Callable, Iterator, Sequence

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from framegauge.errors import UsageError
from framegauge.formats.words import GRADES
from framegauge.monitor.board import HISTORY_STEP_SECONDS, HISTORY_STEPS, ChannelBoard
from framegauge.monitor.metrics import exposition
from framegauge.render.findings import tone
from framegauge.render.html import render_page
from framegauge.server.settings import Settings, split_address

METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
FLUSH_SECONDS = 1


class WebPort(uvicorn.Server):
    """It is bound once it is made, and answers during `serve([port.socket])`."""

    def __init__(self, settings: Settings, boards: Callable[[], Sequence[ChannelBoard]]) -> None:
        """Of the settings, it reads `http`, `token`, `tls_cert` and `tls_key`."""
        _check_certificate(settings)
        super().__init__(
            uvicorn.Config(
                _make_app(settings.token, boards),
                lifespan="off",
                ws="none",
                log_config=None,
                log_level="error",
                access_log=False,
                server_header=False,
                timeout_graceful_shutdown=FLUSH_SECONDS,
                ssl_certfile=settings.tls_cert,
                ssl_keyfile=settings.tls_key,
            )
        )
        self.socket = _listen(settings.http)
        scheme, host = "https" if settings.tls_cert else "http", settings.http.rpartition(":")[0]
        self.url = f"{scheme}://{host}:{self.socket.getsockname()[1]}/"

    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The signals are the monitor's."""
        yield


def _make_app(token: str | None, boards: Callable[[], Sequence[ChannelBoard]]) -> Starlette:
    tones = [(lowest, tone(lowest)) for lowest, _, _ in GRADES]
    history = {"steps": HISTORY_STEPS, "minutes": HISTORY_STEPS * HISTORY_STEP_SECONDS // 60}
    wall = render_page("wall", scripts=["wall.js"], connects=True, tones=tones, history=history)

    def guarded(answer: Callable[[], Response]) -> Callable[[Request], Awaitable[Response]]:
        async def endpoint(request: Request) -> Response:
            scheme, _, given = request.headers.get("Authorization", "").partition(" ")
            if token is None or (scheme.lower() == "bearer" and hmac.compare_digest(given.encode(), token.encode())):
                return answer()
            message = "the bearer token is missing or wrong: send `Authorization: Bearer TOKEN`\n"
            return PlainTextResponse(message, 401, {"WWW-Authenticate": "Bearer"})

        return endpoint

    async def page(_: Request) -> Response:
        """The page itself holds nothing of the channels, and asks for the token."""
        return HTMLResponse(wall, headers=HEADERS)

    async def health(_: Request) -> Response:
        """It needs no token, and is ready even if every channel is down."""
        return JSONResponse({"status": "ready"}, headers=HEADERS)

    return Starlette(
        routes=[
            Route("/", page),
            Route("/healthz", health),
            Route("/wall.json", guarded(lambda: JSONResponse([each.tile() for each in boards()], headers=HEADERS))),
            Route("/metrics", guarded(lambda: Response(exposition(boards()), 200, HEADERS, METRICS_TYPE))),
        ]
    )


def _listen(address: str) -> socket.socket:
    host, port = split_address(address)
    try:
        family, *_, place = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM), key=lambda found: found[0])
        return socket.create_server(place, family=family, dualstack_ipv6=host == "::" and socket.has_dualstack_ipv6())
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise UsageError(f"can't listen on {address} ({cause}): choose another with --http") from error


def _check_certificate(settings: Settings) -> None:
    if settings.tls_cert is None:
        return
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(settings.tls_cert, settings.tls_key, password="")
    except OSError as error:
        raise UsageError(
            f"{settings.tls_cert} and {settings.tls_key} can't be read as a certificate and its unencrypted key, in PEM"
        ) from error
