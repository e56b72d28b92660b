"""What the client and the server agree on: the errors of remote calls, their statuses on the wire, and limits."""

from typing import NamedTuple

from framegauge.errors import (
    CancelledError,
    FFmpegError,
    FramegaugeError,
    InputError,
    InputLimitError,
    InputNotFoundError,
    InputTimeoutError,
    ModelError,
    ModelNotFoundError,
    StoreError,
    UsageError,
)

CODE_TRAILER = "framegauge-error"
GRPC_ADDRESS = "127.0.0.1:50051"
MOST_INLINE_BYTES = 64 << 20
"""What one message may hold as `content`. It is kept in memory, unlike an upload."""
QUEUED, RUNNING, DONE, FAILED, CANCELLED = JOB_STATES = ("queued", "running", "done", "failed", "cancelled")


class ServerError(FramegaugeError):
    """A call to a server failed, for a reason other than its video or its options."""

    code = "server_failed"


class BusyError(ServerError):
    """The server's queue is full. The same call may succeed after `retry_seconds`."""

    code = "busy"
    retry_seconds = 1


class UnavailableError(ServerError):
    """The server can't be reached, or is shutting down."""

    code = "unavailable"


class DeadlineError(ServerError):
    """The call ran past the caller's deadline or the server's limit."""

    code = "deadline_exceeded"


class TokenError(ServerError):
    """The bearer token is missing or wrong."""

    code = "unauthenticated"


class NotAllowedError(ServerError):
    """The path or URL is outside what the server may read."""

    code = "not_allowed"


class StorageError(ServerError):
    """The server has no room for the video."""

    code = "storage_full"


class JobNotFoundError(ServerError):
    """No job has that id. It may have been removed, as its time was up."""

    code = "job_not_found"


class ConflictError(ServerError):
    """A job with that idempotency key was created by another request."""

    code = "conflict"


class TooLargeError(InputLimitError):
    """The video has more bytes than the server takes."""

    code = "too_large"


class Status(NamedTuple):
    """The name of a gRPC status code, and its HTTP twin."""

    grpc: str
    http: int


# RESOURCE_EXHAUSTED and UNAVAILABLE are kept for what a retry can cure.
STATUSES: dict[type[FramegaugeError], Status] = {
    UsageError: Status("INVALID_ARGUMENT", 400),
    TokenError: Status("UNAUTHENTICATED", 401),
    NotAllowedError: Status("PERMISSION_DENIED", 403),
    InputNotFoundError: Status("NOT_FOUND", 404),
    ModelNotFoundError: Status("NOT_FOUND", 404),
    JobNotFoundError: Status("NOT_FOUND", 404),
    InputTimeoutError: Status("DEADLINE_EXCEEDED", 408),
    ConflictError: Status("ALREADY_EXISTS", 409),
    TooLargeError: Status("INVALID_ARGUMENT", 413),
    InputError: Status("INVALID_ARGUMENT", 422),
    InputLimitError: Status("INVALID_ARGUMENT", 422),
    BusyError: Status("RESOURCE_EXHAUSTED", 429),
    CancelledError: Status("CANCELLED", 499),
    FFmpegError: Status("INTERNAL", 500),
    ModelError: Status("INTERNAL", 500),
    ServerError: Status("INTERNAL", 500),
    StoreError: Status("UNAVAILABLE", 502),
    UnavailableError: Status("UNAVAILABLE", 503),
    DeadlineError: Status("DEADLINE_EXCEEDED", 504),
    StorageError: Status("RESOURCE_EXHAUSTED", 507),
}


def status_of(error: FramegaugeError) -> Status:
    """The status of the error's nearest class in the table."""
    return next((STATUSES[kind] for kind in type(error).__mro__ if kind in STATUSES), STATUSES[ServerError])


def kind_of(code: str | None) -> type[FramegaugeError] | None:
    """The class of error that has this code on the wire, if this release knows one."""
    return next((kind for kind in STATUSES if kind.code == code), None)
