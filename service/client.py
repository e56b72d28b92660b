"""Calling a server from Python."""

import contextlib
import io
import math
import os
import re
from collections.abc import Generator, Iterator
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import Any, BinaryIO, Self, TypeAlias, cast

import grpc

from framegauge.errors import CancelledError, FramegaugeError, InputError, InputNotFoundError, UsageError
from framegauge.keywords import method_takes_fields_of
from framegauge.proto.v1 import quality_pb2 as schema
from framegauge.proto.v1.quality_pb2_grpc import QualityServiceStub
from framegauge.remote import (
    CODE_TRAILER,
    GRPC_ADDRESS,
    MOST_INLINE_BYTES,
    STATUSES,
    BusyError,
    DeadlineError,
    ServerError,
    TooLargeError,
    UnavailableError,
)
from framegauge.request import Options
from framegauge.wire import as_message

CHUNK_BYTES = 1 << 20
MOST_RESPONSE_BYTES = 2**31 - 1
Video: TypeAlias = str | os.PathLike[str] | BinaryIO
# For the failures that gRPC reports itself, which have no code of ours.
TRANSPORT_ERRORS: dict[grpc.StatusCode, type[FramegaugeError]] = {
    grpc.StatusCode.CANCELLED: CancelledError,
    grpc.StatusCode.DEADLINE_EXCEEDED: DeadlineError,
    grpc.StatusCode.UNAVAILABLE: UnavailableError,
}


@dataclass(frozen=True)
class Call(Options):
    """The arguments of `Client.score` and `Client.watch`. The `Options` mean what they do in `framegauge.watch`."""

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

    @method_takes_fields_of(Call)
    def score(self, asked: Call) -> schema.ScoreResponse:
        """Score a video of any size. The result has its `report`, and a `verdict` if a policy was given."""
        video, reference, fields = asked.video, asked.reference, _fields(asked)
        with contextlib.ExitStack() as files, self._translating():
            if not _is_local(video):
                request = schema.ScoreRequest(**fields)
                if _is_local(reference):
                    request.reference.content = _read_whole(cast(Video, reference))
                return self._stub.Score(request, asked.timeout, self._metadata)
            sources = {"chunk": video, **({"reference_chunk": reference} if _is_local(reference) else {})}
            opened = {field: files.enter_context(_open(cast(Video, source))) for field, source in sources.items()}
            failures: list[Exception] = []
            messages = _upload(schema.ScoreUploadRequest(**fields), opened, failures)
            call = self._stub.ScoreUpload.future(messages, asked.timeout, self._metadata)
            # So that Ctrl-C stops the server's work too.
            files.callback(call.cancel)
            try:
                return schema.ScoreResponse.FromString(call.result().SerializeToString())
            except grpc.RpcError:
                if failures:
                    raise InputError(f"the upload can't be read ({failures[0]})") from failures[0]
                raise

    @method_takes_fields_of(Call)
    def watch(self, asked: Call) -> Generator[schema.Gop | schema.Event | schema.Report | schema.Verdict, None, None]:
        """Yield GOPs and events as they finish, then the report, then the verdict if a policy was given.

        A local video goes in one message, so it may have 64 MiB at most. Closing the generator stops the server's work.
        """
        video, reference, request = asked.video, asked.reference, schema.WatchRequest(**_fields(asked))
        if _is_local(video):
            request.content = _read_whole(cast(Video, video))
        if _is_local(reference):
            request.reference.content = _read_whole(cast(Video, reference))
        with self._translating():
            updates = self._stub.Watch(request, asked.timeout, self._metadata)
            try:
                for update in updates:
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
        """Close the connection, which cancels the calls that are under way."""
        self._channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextlib.contextmanager
    def _translating(self) -> Iterator[None]:
        try:
            yield
        except grpc.FutureCancelledError:
            raise CancelledError("the call was cancelled") from None
        except grpc.RpcError as failure:
            call = cast(grpc.Call, failure)
            trailers = dict(cast(Any, call.trailing_metadata()) or ())
            kind = next((kind for kind in STATUSES if kind.code == trailers.get(CODE_TRAILER)), None)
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


def _upload(
    first: schema.ScoreUploadRequest, files: dict[str, BinaryIO], failures: list[Exception]
) -> Iterator[schema.ScoreUploadRequest]:
    """gRPC runs this on a thread of its own. It cancels the call on an error, but doesn't hand the error on."""
    yield first
    try:
        for field, file in files.items():
            while chunk := file.read(CHUNK_BYTES):
                message = schema.ScoreUploadRequest()
                setattr(message, field, chunk)
                yield message
    except Exception as error:
        failures.append(error)
        raise
