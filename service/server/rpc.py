"""The gRPC port."""

import asyncio
import functools
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import replace
from typing import Any, TypeAlias, TypeVar

import grpc
from google.protobuf.message import DecodeError, Message
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2

from framegauge.errors import CancelledError, UsageError
from framegauge.proto.v1 import quality_pb2 as schema
from framegauge.remote import CODE_TRAILER, BusyError, TokenError, status_of
from framegauge.server.admission import Ticket
from framegauge.server.heartbeat import with_heartbeat
from framegauge.server.intake import ROLES, Arrival
from framegauge.server.jobs import Jobs
from framegauge.server.reflection import reflection_servicer
from framegauge.server.requests import CheckedRequest, RequestMessage, UploadMessage, WholeMessage
from framegauge.server.scorer import Scorer
from framegauge.server.settings import MOST_MESSAGE_BYTES
from framegauge.server.size_limit import GRPC_DEFAULT_BYTES
from framegauge.server.spool import Spool, arrival
from framegauge.server.telemetry import Call

SERVICE = schema.DESCRIPTOR.services_by_name["QualityService"].full_name
OPTIONS = (
    ("grpc.max_receive_message_length", MOST_MESSAGE_BYTES),
    # Otherwise a second server binds the same port without a word, and takes half the calls.
    ("grpc.so_reuseport", 0),
    # Left to itself, gRPC widens its window until much of a fast upload waits in memory.
    ("grpc.http2.bdp_probe", 0),
    ("grpc.http2.lookahead_bytes", 4 << 20),
    # Pings find a caller that vanished during a long call, and keep proxies from closing the idle connection.
    ("grpc.keepalive_time_ms", 20_000),
    ("grpc.http2.max_pings_without_data", 0),
    # By default, a client that pings more than every five minutes, or between calls, is disconnected.
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
    ("grpc.keepalive_permit_without_calls", 1),
)
WHOLE_REQUEST_STALLS = 10
"""gRPC shows nothing of a message until all has come, and one with `content` may be large."""
Context: TypeAlias = "grpc.aio.ServicerContext[bytes, bytes]"
Kind = TypeVar("Kind", bound=Message)


class GrpcPort:
    """QualityService, health and reflection."""

    def __init__(self, scorer: Scorer, jobs: Jobs) -> None:
        self._scorer, self._jobs = scorer, jobs
        self._health = health.aio.HealthServicer()
        self._reflection = reflection_servicer((SERVICE, health.SERVICE_NAME))
        self.server = grpc.aio.server(options=OPTIONS)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self.server)
        methods = {
            "Score": self._score,
            "ScoreUpload": self._upload,
            "Watch": self._watch,
            "ListModels": self._models,
            "CreateJob": self._create_job,
            "CreateJobUpload": self._upload_job,
            "GetJob": self._get_job,
            "ListJobs": self._list_jobs,
            "CancelJob": self._cancel_job,
        }
        handlers = {SERVICE: {name: self._handler(name, serve) for name, serve in methods.items()}}
        reflect: Any = grpc.stream_stream_rpc_method_handler(
            self._reflect, reflection_pb2.ServerReflectionRequest.FromString, lambda reply: reply.SerializeToString()
        )
        # The two versions of reflection have the same messages, and some clients ask for only one.
        for version in ("v1", "v1alpha"):
            handlers[f"grpc.reflection.{version}.ServerReflection"] = {"ServerReflectionInfo": reflect}
        self.server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(*pair) for pair in handlers.items()])

    async def set_ready(self, ready: bool) -> None:
        """What health checks are told."""
        statuses = health_pb2.HealthCheckResponse
        for service in ("", SERVICE):
            await self._health.set(service, statuses.SERVING if ready else statuses.NOT_SERVING)

    def _handler(self, method: str, serve: Callable[[Call, Context], Awaitable[None]]) -> Any:
        """All four kinds of call are alike on the wire. Served as streams, they can be refused before they are read."""

        async def handle(_: object, context: Context) -> None:
            with self._scorer.telemetry.call("grpc", method, _header(context, "x-request-id")) as call:
                trailers = [("x-request-id", call.id)]
                context.set_trailing_metadata(tuple(trailers))
                self._scorer.authorise(_header(context, "authorization"))
                await serve(call, context)
            if error := call.error:
                trailers.append((CODE_TRAILER, error.code))
                if isinstance(error, BusyError):
                    trailers.append(("grpc-retry-pushback-ms", str(1000 * error.retry_seconds)))
                context.set_trailing_metadata(tuple(trailers))
                context.set_code(grpc.StatusCode[status_of(error).grpc])
                context.set_details(str(error))

        return grpc.stream_stream_rpc_method_handler(handle)

    async def _reflect(self, requests: AsyncIterator[Any], context: Context) -> AsyncIterator[Any]:
        try:
            self._scorer.authorise(_header(context, "authorization"))
        except TokenError as error:
            await context.abort(grpc.StatusCode.UNAUTHENTICATED, str(error))
        async for response in self._reflection.ServerReflectionInfo(requests, context):
            yield response

    async def _score(self, call: Call, context: Context) -> None:
        async with self._scorer.admission.admit() as ticket:
            arrived = await self._receive(call, ticket, await self._request(context, schema.ScoreRequest))
            response = await self._scorer.score(call, ticket, arrived)
        await _send(context, response)

    async def _upload(self, call: Call, context: Context) -> None:
        async with self._scorer.admission.admit() as ticket:
            first = await self._read(context, schema.ScoreUploadRequest) or schema.ScoreUploadRequest()
            # ScoreUploadResponse has the same fields, but for the renditions, of which an upload has none.
            response = await self._scorer.score(call, ticket, await self._receive_chunks(call, ticket, context, first))
        await _send(context, response)

    async def _watch(self, call: Call, context: Context) -> None:
        write = functools.partial(_send, context)
        async with self._scorer.admission.admit() as ticket:
            arrived = await self._receive(call, ticket, await self._request(context, schema.WatchRequest))
            # Pings end at the first proxy that speaks HTTP/2. Every release of `Client` skips an empty message.
            async with with_heartbeat(write, lambda: write(schema.WatchResponse())) as send:
                await self._scorer.watch(call, ticket, arrived, send)

    async def _models(self, _: Call, context: Context) -> None:
        await _send(context, await asyncio.to_thread(self._scorer.models))

    async def _create_job(self, call: Call, context: Context) -> None:
        async with self._scorer.admission.admit() as ticket:
            request = await self._request(context, schema.CreateJobRequest)
            await self._jobs.expect(ticket, request.request_id)
            arrived = await self._receive(call, ticket, request)
            job = await self._jobs.create(call, ticket, arrived, request.request_id)
        await _send(context, schema.CreateJobResponse(job=job))

    async def _upload_job(self, call: Call, context: Context) -> None:
        async with self._scorer.admission.admit() as ticket:
            first = await self._read(context, schema.CreateJobUploadRequest) or schema.CreateJobUploadRequest()
            await self._jobs.expect(ticket, first.request_id)
            arrived = await self._receive_chunks(call, ticket, context, first)
            job = await self._jobs.create(call, ticket, arrived, first.request_id)
        await _send(context, schema.CreateJobUploadResponse(job=job))

    async def _get_job(self, call: Call, context: Context) -> None:
        job = await self._jobs.get(call, await self._request(context, schema.GetJobRequest), GRPC_DEFAULT_BYTES)
        await _send(context, schema.GetJobResponse(job=job))

    async def _list_jobs(self, _: Call, context: Context) -> None:
        await _send(context, await self._jobs.page(await self._request(context, schema.ListJobsRequest)))

    async def _cancel_job(self, call: Call, context: Context) -> None:
        request = await self._request(context, schema.CancelJobRequest)
        await _send(
            context, schema.CancelJobResponse(job=await self._jobs.cancel(call, request.id, GRPC_DEFAULT_BYTES))
        )

    async def _receive(self, call: Call, ticket: Ticket, request: WholeMessage) -> Arrival:
        return await self._scorer.intake.arrive(ticket, await self._check(call, request), request)

    async def _receive_chunks(self, call: Call, ticket: Ticket, context: Context, first: UploadMessage) -> Arrival:
        checked = await self._check(call, first)
        video, reference = (Spool(ticket, role, self._scorer.settings) for role in ROLES)
        message: UploadMessage | None = first
        while message is not None:
            await video.write(message.chunk)
            await reference.write(message.reference_chunk)
            message.ClearField("chunk")
            message.ClearField("reference_chunk")
            if message is not first and message.ListFields() and message != first:
                raise UsageError("only the first message of an upload may hold more than chunks")
            message = await self._read(context, type(first))
        return await self._scorer.intake.arrive(ticket, checked, first, video, reference)

    async def _request(self, context: Context, kind: type[Kind]) -> Kind:
        """The one message of a call that is no upload."""
        if (request := await self._read(context, kind)) is None:
            raise UsageError(
                f"no request came, or it was past {MOST_MESSAGE_BYTES:,} bytes: upload the video in chunks"
            )
        return request

    async def _check(self, call: Call, request: RequestMessage) -> CheckedRequest:
        checked = await self._scorer.check(call, request)
        return replace(checked, most_response_bytes=checked.most_response_bytes or GRPC_DEFAULT_BYTES)

    async def _read(self, context: Context, kind: type[Kind]) -> Kind | None:
        patience = 1 if issubclass(kind, UploadMessage) else WHOLE_REQUEST_STALLS
        content = await arrival(context.read(), patience * self._scorer.settings.stall_timeout)
        try:
            return kind.FromString(content) if isinstance(content, bytes) else None
        except DecodeError:
            raise UsageError(f"the message is not a {kind.DESCRIPTOR.name}") from None


async def _send(context: Context, message: Message) -> None:
    content = message.SerializeToString()
    try:
        await context.write(content)
    except (grpc.aio.BaseError, asyncio.InvalidStateError):
        raise CancelledError("the caller went away before it had the answer") from None


def _header(context: Context, name: str) -> str | None:
    return next((str(value) for key, value in context.invocation_metadata() or () if key == name), None)
