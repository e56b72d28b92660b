"""Calling a server from Python."""

import contextlib
import io
import math
import os
import re
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, BinaryIO, Self, TypeAlias, TypeVar, cast

import grpc

from framegauge.errors import CancelledError, FramegaugeError, InputError, InputNotFoundError, UsageError
from framegauge.keywords import method_takes_fields_of
from framegauge.proto.v1 import quality_pb2 as schema
from framegauge.proto.v1.quality_pb2_grpc import QualityServiceStub
from framegauge.remote import (
    CANCELLED,
    CODE_TRAILER,
    DONE,
    FAILED,
    GRPC_ADDRESS,
    MOST_INLINE_BYTES,
    BusyError,
    DeadlineError,
    ServerError,
    TooLargeError,
    UnavailableError,
    kind_of,
)
from framegauge.request import Options
from framegauge.wire import as_message

CHUNK_BYTES = 1 << 20
MOST_RESPONSE_BYTES = 2**31 - 1
POLL_SECONDS = 20
"""How long one call waits for a job to end. Proxies cut a call that is silent for longer."""
ANSWER_SECONDS = 30
"""How long the answer to such a call may take on top of that."""
RETRY_SECONDS = 0.5
OUTAGE_SECONDS = 600
"""For how long the wait for a job outlasts a server that can't be reached."""
Video: TypeAlias = str | os.PathLike[str] | BinaryIO
Step: TypeAlias = schema.Gop | schema.Event | schema.RenditionResult | schema.Report | schema.Verdict
Upload = TypeVar("Upload", schema.ScoreUploadRequest, schema.CreateJobUploadRequest)
# For the failures that gRPC reports itself, which have no code of ours.
TRANSPORT_ERRORS: dict[grpc.StatusCode, type[FramegaugeError]] = {
    grpc.StatusCode.CANCELLED: CancelledError,
    grpc.StatusCode.DEADLINE_EXCEEDED: DeadlineError,
    grpc.StatusCode.UNAVAILABLE: UnavailableError,
}


@dataclass(frozen=True)
class Call(Options):
    """The arguments of `Client.score`. The `Options` mean what they do in `framegauge.watch`."""

    video: Video | None = None
    """A local path or a binary file to upload, or a URL for the server to fetch."""
    _: KW_ONLY
    path: str | os.PathLike[str] | None = None
    """A file under the server's media root, in place of `video`."""
    reference: Video | schema.Reference | None = None
    """The original that the video was made from."""
    timeout: float | None = None
    """Seconds after which the call is given up."""
    model: str | None = None
    """NAME or NAME@VERSION of one of the server's models."""
    policy: schema.Policy | None = None
    """The rules to judge the report by."""
    baseline: schema.Report | None = None
    """An earlier report for the policy to compare with."""


@dataclass(frozen=True, kw_only=True)
class WatchCall(Call):
    """The arguments of `Client.watch`."""

    opened: bool = False
    """Whether each fault also comes while it lasts, as in `framegauge.watch`."""


@dataclass(frozen=True, kw_only=True)
class Submission(Call):
    """The arguments of `Client.submit`. Its `timeout` is that of handing the job over, not of scoring it."""

    request_id: str | None = None
    """A key of your choice. Submitting the same request with it again gives the same job, so a retry is safe."""


class Job:
    """A video that a server scores in the background. `Client.submit` makes one, and `Client.job` finds it again."""

    def __init__(self, client: "Client", id: str) -> None:
        self.id = id
        self._client = client

    def wait(self, timeout: float | None = None) -> schema.ScoreResponse:
        """Return what `Client.score` would have, or raise its error. A cancelled job raises the code `cancelled`.

        The wait goes on while the server restarts, for up to ten minutes. After `timeout` seconds it raises a
        ServerError with the code `deadline_exceeded`, and the job goes on.
        """
        answered = time.monotonic()
        end = math.inf if timeout is None else answered + timeout
        while True:
            seconds = min(max(end - time.monotonic(), 0), POLL_SECONDS)
            try:
                job, answered = self._get(seconds, seconds + ANSWER_SECONDS), time.monotonic()
            except (UnavailableError, DeadlineError, CancelledError):
                # A server that stops may cancel the calls that it has not begun.
                if self._client._is_closed or time.monotonic() >= min(end, answered + OUTAGE_SECONDS):
                    raise
            else:
                if job.state == DONE:
                    return job.result
                if job.state == FAILED:
                    raise (kind_of(job.error.code) or ServerError)(job.error.message)
                if job.state == CANCELLED:
                    raise CancelledError(f"the job {self.id} was cancelled")
                if answered >= end:
                    raise DeadlineError(f"the job {self.id} is still {job.state} after {timeout:g} seconds")
            time.sleep(min(max(end - time.monotonic(), 0), RETRY_SECONDS))

    def status(self, *, timeout: float | None = None) -> schema.Job:
        """The job as it is now: its `state` and `progress`, and in the end its `result` or `error`."""
        return self._get(0, timeout)

    def cancel(self, *, timeout: float | None = None) -> schema.Job:
        """Stop the job, and return its status. One that has ended stays as it is."""
        client = self._client
        with client._translating():
            return client._stub.CancelJob(schema.CancelJobRequest(id=self.id), timeout, client._metadata).job

    def __repr__(self) -> str:
        return f"<Job {self.id}>"

    def _get(self, wait_seconds: float, timeout: float | None) -> schema.Job:
        client = self._client
        request = schema.GetJobRequest(id=self.id, wait_seconds=wait_seconds, max_response_bytes=MOST_RESPONSE_BYTES)
        with client._translating():
            return client._stub.GetJob(request, timeout, client._metadata).job


class Client:
    """A connection to the gRPC port of `framegauge serve`. Threads may share one.

    A video is a local path or a binary file, which is uploaded; a URL, which the server fetches; or, given as
    `path=`, a file under the server's media root. Failures raise the errors that scoring locally would, or else
    a ServerError, of which BusyError is the one to retry.
    """

    def __init__(
        self, address: str = GRPC_ADDRESS, *, token: str | None = None, tls: bool | str | os.PathLike[str] = False
    ) -> None:
        """`tls` is True to trust the usual authorities, or the PEM file of the one to trust."""
        if token is not None and not re.fullmatch("[!-~]+", token := token.strip()):
            raise UsageError("the token must be printable ASCII without spaces, and not empty")
        options = [("grpc.max_receive_message_length", MOST_RESPONSE_BYTES)]
        # By default, gRPC may take two minutes to notice that a server is back.
        options.append(("grpc.max_reconnect_backoff_ms", 5000))
        if tls:
            authority = None
            if tls is not True:
                with _open(tls) as file:
                    authority = file.read()
            self._channel = grpc.secure_channel(address, grpc.ssl_channel_credentials(authority), options)
        else:
            self._channel = grpc.insecure_channel(address, options)
        self._address, self._stub = address, QualityServiceStub(self._channel)
        self._metadata = (("authorization", f"Bearer {token}"),) if token else ()
        self._is_closed = False

    @method_takes_fields_of(Call)
    def score(self, asked: Call) -> schema.ScoreResponse:
        """Score a video of any size. The result has its `report`, and a `verdict` if a policy was given.

        For a playlist, `renditions` has those of each rendition, and the verdict passes only if all of them do.
        """
        fields = _fields(asked)
        if _is_local(asked.video):
            answer = self._send(self._stub.ScoreUpload.future, schema.ScoreUploadRequest(**fields), asked)
            return schema.ScoreResponse.FromString(answer.SerializeToString())
        request = schema.ScoreRequest(**fields, **_inline_reference(asked))
        with self._translating():
            return self._stub.Score(request, asked.timeout, self._metadata)

    @method_takes_fields_of(Submission)
    def submit(self, asked: Submission) -> Job:
        """Hand a video over to be scored as a job, and return as soon as the server has accepted it."""
        fields = {**_fields(asked), "request_id": asked.request_id}
        if _is_local(asked.video):
            answer = self._send(self._stub.CreateJobUpload.future, schema.CreateJobUploadRequest(**fields), asked)
            return Job(self, answer.job.id)
        request = schema.CreateJobRequest(**fields, **_inline_reference(asked))
        with self._translating():
            return Job(self, self._stub.CreateJob(request, asked.timeout, self._metadata).job.id)

    def job(self, id: str) -> Job:
        """The job with this id, which another process may have submitted. The server is not asked yet."""
        return Job(self, id)

    def jobs(self, *, state: str | None = None, timeout: float | None = None) -> Iterator[schema.Job]:
        """Yield the status of all jobs, or of those in one state. The newest come first, and none has its result."""
        request = schema.ListJobsRequest(state=state or "")
        while True:
            with self._translating():
                page = self._stub.ListJobs(request, timeout, self._metadata)
            yield from page.jobs
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    @method_takes_fields_of(WatchCall)
    def watch(self, asked: WatchCall) -> Generator[Step, None, None]:
        """Yield GOPs and events as they finish, then the report, then the verdict if a policy was given.

        For a ladder they are the largest rendition's, and the result of each rendition comes before the report.
        A local video goes in one message, so it may have 64 MiB at most. Closing the generator stops the server's work.
        """
        request = schema.WatchRequest(**_fields(asked), **_inline_reference(asked), opened=asked.opened)
        if _is_local(asked.video):
            request.content = _read_whole(cast(Video, asked.video))
        with self._translating():
            updates = self._stub.Watch(request, asked.timeout, self._metadata)
            try:
                for update in updates:
                    yield from update.renditions
                    if kind := update.WhichOneof("update"):
                        yield getattr(update, kind)
                    if update.HasField("verdict"):
                        yield update.verdict
            finally:
                updates.cancel()

    def models(self, *, timeout: float | None = None) -> list[schema.StoredModel]:
        """The server's models, with their cards."""
        with self._translating():
            return list(self._stub.ListModels(schema.ListModelsRequest(), timeout, self._metadata).models)

    def close(self) -> None:
        """Close the connection, which cancels the calls that are under way. Jobs go on."""
        self._is_closed = True
        self._channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _send(self, begin: Callable[..., Any], first: Upload, asked: Call) -> Any:
        """Upload the video and any local reference by the call that `begin` makes, and return its answer."""
        sources = {"chunk": asked.video, **({"reference_chunk": asked.reference} if _is_local(asked.reference) else {})}
        with contextlib.ExitStack() as files, self._translating():
            opened = {field: files.enter_context(_open(cast(Video, source))) for field, source in sources.items()}
            failures: list[Exception] = []
            call = begin(_upload(first, opened, failures), asked.timeout, self._metadata)
            # So that Ctrl-C stops the server's work too.
            files.callback(call.cancel)
            try:
                return call.result()
            except grpc.RpcError:
                if failures:
                    raise InputError(f"the upload can't be read ({failures[0]})") from failures[0]
                raise

    @contextlib.contextmanager
    def _translating(self) -> Iterator[None]:
        try:
            yield
        except grpc.FutureCancelledError:
            raise CancelledError("the call was cancelled") from None
        except grpc.RpcError as failure:
            call = cast(grpc.Call, failure)
            trailers = dict(cast(Any, call.trailing_metadata()) or ())
            kind = kind_of(trailers.get(CODE_TRAILER))
            if kind is None:
                kind = TRANSPORT_ERRORS.get(call.code(), ServerError)
                raise kind(f"the call to {self._address} failed: {call.details()}") from None
            error = kind(call.details())
            if isinstance(error, BusyError):
                error.retry_seconds = math.ceil(int(trailers.get("grpc-retry-pushback-ms", 1000)) / 1000)
            raise error from None


def _is_url(video: object) -> bool:
    return isinstance(video, str) and bool(re.match("[a-zA-Z][a-zA-Z0-9+.-]+://", video))


def _is_local(video: object) -> bool:
    return not (video is None or _is_url(video) or isinstance(video, schema.Reference))


def _fields(asked: Call) -> dict[str, Any]:
    """The fields of the request message, without the bytes of local files."""
    video, path, reference = asked.video, asked.path, asked.reference
    if (video is None) == (path is None):
        raise UsageError("give a video to send, or the `path` of one on the server, and not both")
    options = as_message(asked)
    options.max_response_bytes = MOST_RESPONSE_BYTES
    fields: dict[str, Any] = {name: getattr(asked, name) for name in ("model", "policy", "baseline")}
    fields["options"] = options
    if isinstance(path, str | os.PathLike):
        fields["path"] = os.fspath(path)
    elif _is_url(video):
        fields["url"] = video
    elif isinstance(
        name := video if isinstance(video, os.PathLike) else getattr(video, "name", video), str | os.PathLike
    ):
        fields["name"] = os.fsencode(Path(name).name).decode(errors="backslashreplace")
    if not _is_local(reference):
        fields["reference"] = schema.Reference(url=cast(str, reference)) if _is_url(reference) else reference
    return fields


def _inline_reference(asked: Call) -> dict[str, Any]:
    """The field that holds a local reference, for a call that uploads nothing in chunks."""
    if not _is_local(asked.reference):
        return {}
    return {"reference": schema.Reference(content=_read_whole(cast(Video, asked.reference)))}


def _open(video: Video) -> contextlib.AbstractContextManager[BinaryIO]:
    if not isinstance(video, str | os.PathLike):
        if isinstance(video, io.TextIOBase) or not hasattr(video, "read"):
            raise UsageError("give a path, a URL, or a file that is open with mode 'rb'")
        return contextlib.nullcontext(video)
    try:
        return Path(video).open("rb")
    except FileNotFoundError as error:
        raise InputNotFoundError(f"{video} does not exist here; for a file on the server, give `path=`") from error
    except OSError as error:
        raise InputError(f"{video} can't be read ({error.strerror})") from error


def _read_whole(video: Video) -> bytes:
    content = bytearray()
    with _open(video) as file:
        while chunk := file.read(CHUNK_BYTES):
            content += chunk
            if len(content) > MOST_INLINE_BYTES:
                raise TooLargeError(
                    f"this call sends a local file in one message, of {MOST_INLINE_BYTES:,} bytes at most: "
                    "upload the video with `score`, or name files that the server can read"
                )
    return bytes(content)


def _upload(first: Upload, files: dict[str, BinaryIO], failures: list[Exception]) -> Iterator[Upload]:
    """gRPC runs this on a thread of its own. It cancels the call on an error, but doesn't hand the error on."""
    yield first
    try:
        for field, file in files.items():
            while chunk := file.read(CHUNK_BYTES):
                message = type(first)()
                setattr(message, field, chunk)
                yield message
    except Exception as error:
        failures.append(error)
        raise
