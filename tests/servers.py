"""Servers for tests, all on loopback: framegauge itself, and a host of videos."""

import asyncio
import contextlib
import http.server
import threading
import time
from concurrent.futures import Future
from dataclasses import dataclass
from unittest import mock

import psutil

from framegauge.server import running
from framegauge.server.settings import Settings

PATIENCE = 300
"""Seconds. A first run compiles the kernels, and the machine may be busy."""


@dataclass
class Running:
    server: running.Server
    stop: callable

    @property
    def grpc(self):
        return self.server.grpc_address

    @property
    def url(self):
        return f"http://{self.server.http_address}"

    @property
    def admission(self):
        return self.server.scorer.admission

    def idle(self):
        return self.admission.running == self.admission.waiting == 0


@contextlib.contextmanager
def serving(warm_up=lambda *_: None, ready=True, **settings):
    """A server on a thread of this process. It skips the warm-up unless one is given."""
    made = Future()

    async def run():
        try:
            server = running.Server(Settings(**{"grpc": "127.0.0.1:0", "http": "127.0.0.1:0", **settings}))
        except Exception as error:
            made.set_exception(error)
            return
        loop = asyncio.get_running_loop()
        made.set_result(Running(server, lambda: loop.call_soon_threadsafe(server.stop)))
        await server.run()

    thread = threading.Thread(target=lambda: asyncio.run(run()), daemon=True)
    with mock.patch.object(running, "warm_up", warm_up):
        thread.start()
        started = made.result(PATIENCE)
        try:
            if ready:
                wait_until(lambda: started.admission.ready)
            yield started
        finally:
            with contextlib.suppress(RuntimeError):
                started.stop()
                started.stop()
            thread.join(PATIENCE)
    assert not thread.is_alive()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.01)
    return value


def ffmpegs(pid=None, decoding=False):
    """The FFmpegs that a process has started, or only those that are past probing."""
    found = []
    for child in psutil.Process(pid).children():
        with contextlib.suppress(psutil.Error):
            if "ffmpeg" in child.name() and (not decoding or "pipe:1" in child.cmdline()):
                found.append(child)
    return found


@contextlib.contextmanager
def hosting(routes):
    """An HTTP server. A route is bytes to send, a string to redirect to, or a function of the handler."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            host.asked.append(self.path)
            route = routes.get(self.path.partition("?")[0])
            with contextlib.suppress(OSError):
                if route is None:
                    self.send_error(404)
                elif callable(route):
                    route(self)
                elif isinstance(route, str):
                    self.begin(302, Location=route)
                else:
                    self.begin(200, **{"Content-Length": len(route)})
                    self.wfile.write(route)

        def begin(self, status, **headers):
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as host:
        host.asked, host.url, host.closing = [], f"http://127.0.0.1:{host.server_port}", threading.Event()
        threading.Thread(target=host.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield host
        finally:
            host.closing.set()
            host.shutdown()


class Held:
    """A route for `hosting` that keeps its bytes back until `release` is called."""

    def __init__(self, content):
        self.asked, self._released, self._content = threading.Event(), threading.Event(), content
        self.release = self._released.set

    def __call__(self, handler):
        self.asked.set()
        while not (self._released.wait(0.02) or handler.server.closing.is_set()):
            pass
        handler.begin(200, **{"Content-Length": len(self._content)})
        handler.wfile.write(self._content)


def metric(server, name, **labels):
    return server.server.scorer.telemetry.registry.get_sample_value(f"framegauge_{name}", labels)
