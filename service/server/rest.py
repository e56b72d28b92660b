"""The HTTP port."""

import asyncio
import contextlib
import json
from collections.abc import AsyncIterator, Awaitable, Callable

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from framegauge.errors import CancelledError, FramegaugeError
from framegauge.formats.json import as_json
from framegauge.proto.v1.quality_pb2 import ScoreRequest, WatchRequest, WatchResponse
from framegauge.remote import BusyError, TokenError, status_of
from framegauge.render.html import upload_page
from framegauge.server.bodies import receive
from framegauge.server.openapi import JSON_LINES, openapi_document
from framegauge.server.scorer import Scorer, Task
from framegauge.server.telemetry import Call

PAGE_HEADERS = {"Content-Security-Policy": "frame-ancestors 'self'", "X-Content-Type-Options": "nosniff"}
PASSED_HEADER = "Framegauge-Passed"
"""A page's verdict, for a program."""


class Reply:
    """The answer to one call: a whole response, or lines of JSON whose status goes out with the first."""

    def __init__(self, send: Send, call: Call) -> None:
        self.streaming = False
        self._send, self._id = send, (b"x-request-id", call.id.encode())

    async def whole(self, response: Response) -> None:
        await self._start(response.status_code, response.raw_headers)
        await self._send({"type": "http.response.body", "body": response.body})

    async def line(self, text: str) -> None:
        if not self.streaming:
            self.streaming = True
            # The second header keeps nginx from holding lines back.
            await self._start(200, [(b"content-type", JSON_LINES.encode()), (b"x-accel-buffering", b"no")])
        await self._send({"type": "http.response.body", "body": f"{text}\n".encode(), "more_body": True})

    async def end(self) -> None:
        await self._send({"type": "http.response.body"})

    async def _start(self, status: int, headers: list[tuple[bytes, bytes]]) -> None:
        await self._send({"type": "http.response.start", "status": status, "headers": [*headers, self._id]})


class Endpoint:
    """The REST twin of an RPC, as an ASGI application: it checks the token, records the call and sends its error."""

    def __init__(
        self, scorer: Scorer, method: str, serve: Callable[[Scorer, Call, Request, Reply], Awaitable[Response | None]]
    ) -> None:
        self._scorer, self._method, self._serve = scorer, method, serve

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        http, response = Request(scope, receive), None
        with self._scorer.telemetry.call("http", self._method, http.headers.get("x-request-id")) as call:
            reply = Reply(send, call)
            self._scorer.authorise(http.headers.get("authorization"))
            response = await self._serve(self._scorer, call, http, reply)
        if call.error:
            response = _refusal(call.error)
        if response is not None and not reply.streaming:
            await reply.whole(response)
            return
        if response is not None:
            await reply.line(bytes(response.body).decode())
        await reply.end()


def make_app(scorer: Scorer) -> Starlette:
    """All routes. Those that need no token tell nothing of any video."""
    document = openapi_document(with_token=scorer.settings.token is not None)

    async def healthz(_: Request) -> Response:
        jobs = scorer.jobs
        status = "ready" if jobs.ready else "stopping" if jobs.draining else "starting"
        return JSONResponse({"status": status}, 200 if jobs.ready else 503)

    async def metrics(http: Request) -> Response:
        try:
            scorer.authorise(http.headers.get("authorization"))
        except TokenError as error:
            return _refusal(error)
        return Response(generate_latest(scorer.telemetry.registry), media_type=CONTENT_TYPE_LATEST)

    async def openapi(_: Request) -> Response:
        return JSONResponse(document)

    routes = [
        Route("/v1/score", Endpoint(scorer, "Score", _score), methods=["POST"]),
        Route("/v1/watch", Endpoint(scorer, "Watch", _watch), methods=["POST"]),
        Route("/v1/models", Endpoint(scorer, "ListModels", _models), methods=["GET"]),
        Route("/healthz", healthz),
        Route("/metrics", metrics),
        Route("/openapi.json", openapi),
        Route("/", _home),
    ]
    return Starlette(routes=routes, exception_handlers={HTTPException: _no_route})


async def _score(scorer: Scorer, call: Call, http: Request, _: Reply) -> Response:
    async with _admitted(scorer, call, http, ScoreRequest) as task:
        # Only when nothing else will do: some HTTP libraries list text/html first by default.
        if http.headers.get("accept", "").strip().lower() == "text/html":
            page, verdict = await scorer.page(task)
            passed = {} if verdict is None else {PASSED_HEADER: json.dumps(verdict.passed)}
            return HTMLResponse(page, headers=PAGE_HEADERS | passed)
        response = await scorer.score(task)
    # On a thread, since the JSON of a long film takes a second to write.
    return Response(await asyncio.to_thread(as_json, response) + "\n", media_type="application/json")


async def _watch(scorer: Scorer, call: Call, http: Request, reply: Reply) -> None:
    async def send(update: WatchResponse) -> None:
        await reply.line(await asyncio.to_thread(as_json, update) if update.HasField("report") else as_json(update))

    async with _admitted(scorer, call, http, WatchRequest) as task:
        await scorer.watch(task, send)


async def _models(scorer: Scorer, *_: object) -> Response:
    def number(text: str) -> float:
        """A card's numbers are all doubles, and some releases of protobuf would write its version as 1.0."""
        return int(value) if (value := float(text)).is_integer() else value

    return JSONResponse(json.loads(as_json(await asyncio.to_thread(scorer.models)), parse_float=number))


def _home(_: Request) -> Response:
    return HTMLResponse(upload_page(), headers=PAGE_HEADERS)


@contextlib.asynccontextmanager
async def _admitted(
    scorer: Scorer, call: Call, http: Request, kind: type[ScoreRequest | WatchRequest]
) -> AsyncIterator[Task]:
    """Admit and receive a request, and stop it if its caller goes away."""
    async with scorer.jobs.admit() as job:
        received = asyncio.Event()

        async def note_the_end() -> dict[str, object]:
            message = dict(await http.receive())
            if not message.get("more_body"):
                received.set()
            return message

        async def listen() -> None:
            # ASGI tells of a disconnect only to one who reads, and the body has its own reader.
            await received.wait()
            while (await http.receive())["type"] != "http.disconnect":
                pass
            job.stop(CancelledError("the caller went away"))

        listener = asyncio.create_task(listen())
        try:
            yield await receive(scorer, call, job, Request(http.scope, note_the_end), kind())
        finally:
            listener.cancel()


def _refusal(error: FramegaugeError) -> Response:
    headers = {"WWW-Authenticate": "Bearer"} if isinstance(error, TokenError) else {}
    if isinstance(error, BusyError):
        headers["Retry-After"] = str(error.retry_seconds)
    return _error_response(error.code, str(error), status_of(error).http, headers)


def _no_route(_: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    message = f"{error.detail.lower()}: /openapi.json lists the routes and their methods"
    return _error_response("no_route", message, error.status_code, dict(error.headers or {}))


def _error_response(code: str, message: str, status: int, headers: dict[str, str]) -> Response:
    return Response(json.dumps({"error": {"code": code, "message": message}}), status, headers, "application/json")
