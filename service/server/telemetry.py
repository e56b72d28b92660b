"""What is recorded of each call: Prometheus metrics, and a line in the log."""

import asyncio
import contextlib
import logging
import re
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from framegauge.errors import CancelledError, FramegaugeError
from framegauge.formats.words import printable
from framegauge.gate.verdicts import model_of
from framegauge.proto.v1.quality_pb2 import ScoreResponse
from framegauge.remote import CANCELLED, DONE, FAILED, ServerError, TokenError, status_of
from framegauge.server.admission import Admission
from framegauge.server.logs import log, redact

SECONDS_BUCKETS = (0.05, 0.25, 1, 2.5, 5, 15, 30, 60, 300, 900, 3600, 14400)
MOST_MESSAGE_CHARACTERS = 600
"""Even in four-byte characters, escaped, this fits the 8 kB that gRPC allows for trailers."""
# The library's errors name the command line's flags, and a caller needs the request's fields.
FIELDS = {
    "--size WxH": "size",
    "--size": "size",
    "--pix-fmt": "pixel_format",
    "--rate": "frame_rate",
    "--reference": "reference",
    "--duration": "duration_seconds",
    "--display": "display",
}


@dataclass
class Call:
    """One call or job, as its line in the log will tell it."""

    id: str
    fields: dict[str, Any] = field(default_factory=dict)
    error: FramegaugeError | None = None
    """Why it failed, in words that may be sent to the caller."""
    unforeseen: Exception | None = None
    """The bug behind `error`, for the log."""


class Telemetry:
    """Counts and logs calls and jobs."""

    def __init__(self, admission: Admission, token: str | None) -> None:
        self._token = token
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        own: dict[str, Any] = {"namespace": "framegauge", "registry": self.registry}
        route = ("interface", "method")
        self._calls = Counter("requests", "Calls that have ended", (*route, "code"), **own)
        self._seconds = Histogram("request_seconds", "From arrival to answer", route, buckets=SECONDS_BUCKETS, **own)
        self._frames = Counter("frames", "Frames of the videos that were scored", **own)
        self._scores = Histogram("score", "Overall scores", ("model",), buckets=range(10, 101, 10), **own)
        self._verdicts = Counter("verdicts", "Verdicts that were given", ("passed",), **own)
        self._jobs = Counter("jobs", "Jobs that have ended", ("state",), **own)
        for state in (DONE, FAILED, CANCELLED):
            self._jobs.labels(state)
        self.gauge("workers", "Videos that can be scored at once", lambda: admission.workers)
        self.gauge("capacity", "Calls that can be held at once, and jobs", lambda: admission.capacity)
        self.gauge("running", "Videos that are being scored", lambda: admission.running)
        self.gauge("waiting", "Calls that are arriving or queued", lambda: admission.waiting)
        self.gauge("ready", "1 once warm, until shutdown begins", lambda: admission.ready)

    def gauge(self, name: str, meaning: str, read: Callable[[], float]) -> None:
        """Add a metric that is read at each scrape."""
        Gauge(name, meaning, namespace="framegauge", registry=self.registry).set_function(read)

    @contextlib.contextmanager
    def call(self, interface: str, method: str, given_id: str | None) -> Iterator[Call]:
        """Record the call that the block serves. An error in the block ends it, and is left in `Call.error`."""
        call = Call(given_id if given_id and re.fullmatch("[A-Za-z0-9._-]{1,64}", given_id) else uuid.uuid4().hex)
        began = time.monotonic()
        try:
            with self.catching(call):
                yield call
        except asyncio.CancelledError:
            call.error = CancelledError("the caller cancelled, went away or ran out of time")
            raise
        finally:
            seconds, code = time.monotonic() - began, call.error.code if call.error else "ok"
            self._calls.labels(interface, method, code).inc()
            self._seconds.labels(interface, method).observe(seconds)
            _log("request", call, {"interface": interface, "method": method, "code": code}, seconds)

    @contextlib.contextmanager
    def catching(self, call: Call) -> Iterator[None]:
        """An error in the block ends it, and is left in `Call.error`."""
        try:
            yield
        except FramegaugeError as error:
            call.error = self.for_caller(error)
        except Exception as error:
            call.unforeseen = error
            call.error = ServerError(f"the server failed unexpectedly: its log has the cause under {call.id}")

    def job_ended(self, job: Call, state: str, seconds: float) -> None:
        """Record the end of a job, which was accepted so many seconds ago."""
        self._jobs.labels(state).inc()
        _log("job", job, {"state": state, **({"code": job.error.code} if job.error else {})}, seconds)

    def scored(self, call: Call, response: ScoreResponse) -> None:
        """Record a call's result. Each rendition counts as a video, and the log has the largest."""
        parts = response.renditions or [response]
        for report in (part.report for part in parts if part.HasField("report")):
            self._frames.inc(report.video.frame_count)
            self._scores.labels(model_of(report)).observe(report.score)
        if response.HasField("report"):
            report = response.report
            call.fields |= {"model": model_of(report), "frames": report.video.frame_count, "score": report.score}
        if response.HasField("verdict"):
            call.fields["passed"] = response.verdict.passed
            self._verdicts.labels(str(response.verdict.passed).lower()).inc()

    def for_caller(self, error: FramegaugeError) -> FramegaugeError:
        """The error in words that may be sent: short, without secrets, and with the request's names for options."""
        # A stranger must not learn the token from a gap in the words that turn them away.
        message = redact(str(error), None if isinstance(error, TokenError) else self._token)
        for flag, name in FIELDS.items():
            message = message.replace(f" {flag}", f" `{name}`")
        # A new error, without the traceback, whose frames would keep the request's memory alive.
        plain = type(error)(printable(message[:MOST_MESSAGE_CHARACTERS])[:MOST_MESSAGE_CHARACTERS])
        vars(plain).update(vars(error))
        return plain


def _log(message: str, call: Call, about: dict[str, str], seconds: float) -> None:
    fields, level = {"id": call.id, **about, "seconds": round(seconds, 3), **call.fields}, logging.INFO
    if call.error:
        fields["error"] = str(call.error)
        level = logging.ERROR if status_of(call.error).http in (500, 507) else logging.WARNING
    log.log(level, message, extra={"fields": fields}, exc_info=call.unforeseen)
