"""The HTTP port."""

import asyncio
import contextlib
import functools
import json
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from typing import TypeAlias

from google.protobuf.message import Message
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from framegauge.errors import CancelledError, FramegaugeError, UsageError
from framegauge.formats.json import as_dict, as_json
from framegauge.proto.v1.quality_pb2 import (
    CreateJobRequest,
    GetJobRequest,
    ListJobsRequest,
    ScoreRequest,
    WatchRequest,
    WatchResponse,
)
from framegauge.remote import BusyError, TokenError, status_of
from framegauge.render.html import upload_page
from framegauge.server.admission import Ticket
from framegauge.server.bodies import may_be_json, receive
from framegauge.server.heartbeat import with_heartbeat
from framegauge.server.jobs import Jobs
from framegauge.server.openapi import JSON_LINES, KEY_HEADER, openapi_document
from framegauge.server.parameters import GET_JOB_PARAMETERS, LIST_JOBS_PARAMETERS, merge_query
from framegauge.server.scorer import Scorer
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
        await self._write(f"{text}\n")

    async def space(self) -> None:
        """Send a space. JSON allows it before the next object, so readers get no line that they don't know."""
        await self._write(" ")

    async def _write(self, text: str) -> None:
        if not self.streaming:
            self.streaming = True
            # The second header keeps nginx from holding lines back.
            await self._start(200, [(b"content-type", JSON_LINES.encode()), (b"x-accel-buffering", b"no")])
        await self._send({"type": "http.response.body", "body": text.encode(), "more_body": True})

    async def end(self) -> None:
        await self._send({"type": "http.response.body"})

    async def _start(self, status: int, headers: list[tuple[bytes, bytes]]) -> None:
        await self._send({"type": "http.response.start", "status": status, "headers": [*headers, self._id]})


Serve: TypeAlias = Callable[[Call, Request, Reply], Awaitable[Response | None]]


class Endpoint:
    """The REST twin of RPCs, as an ASGI application: it checks the token, records the call and sends its error."""

    def __init__(self, scorer: Scorer, serve: Mapping[str, tuple[str, Serve]]) -> None:
        """`serve` holds the name of the RPC and its function, for each HTTP method."""
        self._scorer, self._serve = scorer, serve

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        http, response = Request(scope, receive), None
        method, serve = self._serve["GET" if http.method == "HEAD" else http.method]
        with self._scorer.telemetry.call("http", method, http.headers.get("x-request-id")) as call:
            reply = Reply(send, call)
            self._scorer.authorise(http.headers.get("authorization"))
            response = await serve(call, http, reply)
        if call.error:
            response = _refusal(call.error)
        if response is not None and not reply.streaming:
            await reply.whole(response)
            return
        if response is not None:
            await reply.line(bytes(response.body).decode())
        await reply.end()


def make_app(scorer: Scorer, jobs: Jobs) -> Starlette:
    """All routes. Those that need no token tell nothing of any video."""
    document = openapi_document(with_token=scorer.settings.token is not None)

    async def healthz(_: Request) -> Response:
        admission = scorer.admission
        status = "ready" if admission.ready else "stopping" if admission.draining else "starting"
        return JSONResponse({"status": status}, 200 if admission.ready else 503)

    async def metrics(http: Request) -> Response:
        try:
            scorer.authorise(http.headers.get("authorization"))
        except TokenError as error:
            return _refusal(error)
        return Response(generate_latest(scorer.telemetry.registry), media_type=CONTENT_TYPE_LATEST)

    async def openapi(_: Request) -> Response:
        return JSONResponse(document)

    calls: dict[str, dict[str, tuple[str, Serve]]] = {
        "/v1/score": {"POST": ("Score", functools.partial(_score, scorer))},
        "/v1/watch": {"POST": ("Watch", functools.partial(_watch, scorer))},
        "/v1/models": {"GET": ("ListModels", functools.partial(_models, scorer))},
        "/v1/jobs": {
            "POST": ("CreateJob", functools.partial(_create_job, scorer, jobs)),
            "GET": ("ListJobs", functools.partial(_list_jobs, jobs)),
        },
        "/v1/jobs/{id}:cancel": {"POST": ("CancelJob", functools.partial(_cancel_job, jobs))},
        "/v1/jobs/{id}": {"GET": ("GetJob", functools.partial(_get_job, jobs))},
    }
    routes = [
        *(Route(path, Endpoint(scorer, serve), methods=list(serve)) for path, serve in calls.items()),
        Route("/healthz", healthz),
        Route("/metrics", metrics),
        Route("/openapi.json", openapi),
        Route("/", _home),
    ]
    return Starlette(routes=routes, exception_handlers={HTTPException: _no_route})


async def _score(scorer: Scorer, call: Call, http: Request, _: Reply) -> Response:
    async with _admitted(scorer, http) as (ticket, http):
        arrived = await receive(scorer, call, ticket, http, ScoreRequest())
        # Only when nothing else will do: some HTTP libraries list text/html first by default.
        if http.headers.get("accept", "").strip().lower() == "text/html":
            page, verdict = await scorer.page(call, ticket, arrived)
            passed = {} if verdict is None else {PASSED_HEADER: json.dumps(verdict.passed)}
            return HTMLResponse(page, headers=PAGE_HEADERS | passed)
        response = await scorer.score(call, ticket, arrived)
    return await _answer(response)


async def _watch(scorer: Scorer, call: Call, http: Request, reply: Reply) -> None:
    async def write(update: WatchResponse) -> None:
        is_short = update.HasField("gop") or update.HasField("event")
        await reply.line(_json(update) if is_short else await asyncio.to_thread(_json, update))

    async with _admitted(scorer, http) as (ticket, http):
        arrived = await receive(scorer, call, ticket, http, WatchRequest())
        async with with_heartbeat(write, reply.space) as send:
            await scorer.watch(call, ticket, arrived, send)


async def _create_job(scorer: Scorer, jobs: Jobs, call: Call, http: Request, _: Reply) -> Response:
    request, key = CreateJobRequest(), http.headers.get(KEY_HEADER, "")
    async with _admitted(scorer, http) as (ticket, http):
        # Only JSON can hold a key of its own, which is not known until it has been read.
        await jobs.expect(ticket, key or (None if may_be_json(http) else ""))
        arrived = await receive(scorer, call, ticket, http, request)
        if key and request.request_id not in ("", key):
            raise UsageError(f"`request_id` and {KEY_HEADER} differ: give one of the two")
        job = await jobs.create(call, ticket, arrived, key or request.request_id)
    return await _answer(job, 202, {"Location": f"/v1/jobs/{job.id}"})


async def _get_job(jobs: Jobs, call: Call, http: Request, _: Reply) -> Response:
    request = GetJobRequest(id=http.path_params["id"])
    merge_query(http.query_params.multi_items(), request, GET_JOB_PARAMETERS)
    getting, leaving = asyncio.create_task(jobs.get(call, request, None)), asyncio.create_task(_disconnect(http))
    try:
        await asyncio.wait([getting, leaving], return_when=asyncio.FIRST_COMPLETED)
        if not getting.done():
            raise CancelledError("the caller went away")
        return await _answer(getting.result())
    finally:
        getting.cancel()
        leaving.cancel()


async def _list_jobs(jobs: Jobs, _call: Call, http: Request, _: Reply) -> Response:
    merge_query(http.query_params.multi_items(), request := ListJobsRequest(), LIST_JOBS_PARAMETERS)
    return await _answer(await jobs.page(request))


async def _cancel_job(jobs: Jobs, call: Call, http: Request, _: Reply) -> Response:
    return await _answer(await jobs.cancel(call, http.path_params["id"], None))


async def _models(scorer: Scorer, *_: object) -> Response:
    def number(text: str) -> float:
        """A card's numbers are all doubles, and some releases of protobuf would write its version as 1.0."""
        return int(value) if (value := float(text)).is_integer() else value

    return JSONResponse(json.loads(as_json(await asyncio.to_thread(scorer.models)), parse_float=number))


def _home(_: Request) -> Response:
    return HTMLResponse(upload_page(), headers=PAGE_HEADERS)


@contextlib.asynccontextmanager
async def _admitted(scorer: Scorer, http: Request) -> AsyncIterator[tuple[Ticket, Request]]:
    """Admit a request, and stop it if its caller goes away. Its body must be read from the request that this gives."""
    async with scorer.admission.admit() as ticket:
        received = asyncio.Event()

        async def note_the_end() -> dict[str, object]:
            message = dict(await http.receive())
            if not message.get("more_body"):
                received.set()
            return message

        async def listen() -> None:
            # ASGI tells of a disconnect only to one who reads, and the body has its own reader.
            await received.wait()
            await _disconnect(http)
            ticket.stop(CancelledError("the caller went away"))

        listener = asyncio.create_task(listen())
        try:
            yield ticket, Request(http.scope, note_the_end)
        finally:
            listener.cancel()


async def _disconnect(http: Request) -> None:
    """Return once the caller has gone away."""
    while (await http.receive())["type"] != "http.disconnect":
        pass


async def _answer(message: Message, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    # On a thread, since the JSON of a long film takes a second to write.
    return Response(await asyncio.to_thread(_json, message) + "\n", status, headers, "application/json")


def _json(message: Message) -> str:
    """A message on one line. Only a playlist has `renditions`, so other videos get the keys that they always did."""
    values = as_dict(message)
    for holder in (values, values.get("result", {})):
        if holder.get("renditions") == []:
            del holder["renditions"]
    return json.dumps(values, allow_nan=False)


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
