"""The life of the server: listen, warm up, serve, drain, stop."""

import asyncio
import contextlib
import signal
import socket
import ssl
import threading
from collections.abc import Iterator

import grpc
import uvicorn

from framegauge import __version__
from framegauge.errors import CancelledError, UsageError
from framegauge.server.jobs import Jobs
from framegauge.server.logs import log
from framegauge.server.requests import default_model
from framegauge.server.rest import make_app
from framegauge.server.rpc import GrpcPort
from framegauge.server.scorer import Scorer
from framegauge.server.settings import Settings, split_address
from framegauge.server.warmup import warm_up

FLUSH_SECONDS = 2
"""How long the last answers get to reach their callers."""
KEEP_ALIVE_SECONDS = 75
"""Longer than load balancers keep an idle connection, so that they never reuse one that we have just closed."""


class _Uvicorn(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Signals are ours: uvicorn would stop answering health checks at once, and then die of the signal."""
        yield


class Server:
    """Both ports, bound once this is made. Make it inside the event loop that will run it."""

    def __init__(self, settings: Settings) -> None:
        default_model(settings)
        self.scorer = Scorer(settings)
        self._stopping = asyncio.Event()
        self._cancel_warmup = threading.Event()
        # Before the ports, so that a second server is told of the state that it would share.
        self.jobs = Jobs(self.scorer)
        try:
            self._bind(settings)
        except BaseException:
            self.jobs.close()
            raise

    def _bind(self, settings: Settings) -> None:
        credentials = _credentials(settings)
        self._grpc = GrpcPort(self.scorer, self.jobs)
        # gRPC doesn't say why it can't bind, so a plain socket tries first.
        _listen(settings.grpc).close()
        self._socket = _listen(settings.http)
        try:
            server = self._grpc.server
            port = (
                server.add_secure_port(settings.grpc, credentials)
                if credentials
                else server.add_insecure_port(settings.grpc)
            )
        except RuntimeError:
            self._socket.close()
            raise UsageError(f"gRPC can't listen on {settings.grpc}: is that the HTTP port too?") from None
        self.grpc_address = f"{settings.grpc.rpartition(':')[0]}:{port}"
        self.http_address = f"{settings.http.rpartition(':')[0]}:{self._socket.getsockname()[1]}"
        config = uvicorn.Config(
            make_app(self.scorer, self.jobs),
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_keep_alive=KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=FLUSH_SECONDS,
            ssl_certfile=settings.tls_cert,
            ssl_keyfile=settings.tls_key,
        )
        self._http = _Uvicorn(config)

    def stop(self) -> None:
        """Begin to shut down. Called again, it ends the grace period."""
        if self._stopping.is_set():
            self.scorer.admission.stop_all()
            self.jobs.stop_all()
        self._stopping.set()
        self._cancel_warmup.set()

    async def run(self) -> None:
        """Serve until `stop`. Requests that come during the warmup wait for it in the queue."""
        settings, admission = self.scorer.settings, self.scorer.admission
        about = {"grpc": self.grpc_address, "http": self.http_address, "tls": settings.tls_cert is not None}
        self.jobs.start()
        await self._grpc.set_ready(False)
        await self._grpc.server.start()
        http = asyncio.create_task(self._http.serve([self._socket]))
        log.info("starting", extra={"fields": {"version": __version__, **about}})
        try:
            with contextlib.suppress(CancelledError):
                await asyncio.to_thread(warm_up, settings, self._cancel_warmup)
                await self._grpc.set_ready(True)
                admission.warm.set()
                log.info("ready", extra={"fields": {**about, "workers": admission.workers, "queue": settings.queue}})
                await self._stopping.wait()
        finally:
            admission.draining = True
            await self._grpc.set_ready(False)
            log.info("stopping", extra={"fields": {"running": admission.running, "waiting": admission.waiting}})
            grace = settings.grace if admission.warm.is_set() else 0
            await asyncio.gather(admission.drain(grace), self.jobs.drain(grace))
            await admission.close()
            self._http.should_exit = True
            await asyncio.gather(self._grpc.server.stop(FLUSH_SECONDS), http)
            self.jobs.close()
            log.info("stopped")


async def serve(settings: Settings) -> None:
    """Run a server until SIGTERM or SIGINT."""
    server, loop = Server(settings), asyncio.get_running_loop()

    def on_signal(*_: object) -> None:
        if not loop.is_closed():
            loop.call_soon_threadsafe(server.stop)

    # Not through the loop, which takes no signal handlers on Windows.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, on_signal)
    await server.run()


def _listen(address: str) -> socket.socket:
    host, port = split_address(address)
    try:
        # Of a name with both kinds of address, take the one that most callers try.
        family, *_, place = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM), key=lambda found: found[0])
        both = host == "::" and socket.has_dualstack_ipv6()
        listener = socket.create_server(place, family=family, dualstack_ipv6=both)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise UsageError(f"can't listen on {address} ({cause}): choose another with --grpc or --http") from error
    # Connections inherit it. asyncio sets it only on sockets of its own, and without it a reply may wait 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _credentials(settings: Settings) -> grpc.ServerCredentials | None:
    if settings.tls_cert is None or settings.tls_key is None:
        return None
    try:
        pair = settings.tls_key.read_bytes(), settings.tls_cert.read_bytes()
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(settings.tls_cert, settings.tls_key, password="")
    except ssl.SSLError as error:
        raise UsageError(
            f"{settings.tls_cert} and {settings.tls_key} are not a certificate and its unencrypted key, in PEM"
        ) from error
    except OSError as error:
        raise UsageError(f"{error.filename} can't be read ({error.strerror})") from error
    return grpc.ssl_server_credentials([pair])
