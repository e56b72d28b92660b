"""What is recorded of each call: Prometheus metrics, and a line in the log."""

import asyncio
import contextlib
import logging
import re
import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from framegauge.errors import CancelledError, FramegaugeError
from framegauge.formats.words import printable
from framegauge.proto.v1.quality_pb2 import Report, Verdict
from framegauge.remote import ServerError, TokenError, status_of
from framegauge.server.jobs import Jobs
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
    """One call, as its line in the log will tell it."""

    id: str
    fields: dict[str, Any] = field(default_factory=dict)
    error: FramegaugeError | None = None
    """Why it failed, in words that may be sent to the caller."""


class Telemetry:
    """Counts and logs calls."""

    def __init__(self, jobs: Jobs, token: str | None) -> None:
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
        Gauge("workers", "Videos that can be scored at once", **own).set(jobs.workers)
        Gauge("capacity", "Requests that can be held at once", **own).set(jobs.capacity)
        Gauge("running", "Videos that are being scored", **own).set_function(lambda: jobs.running)
        Gauge("waiting", "Requests that are arriving or queued", **own).set_function(lambda: jobs.waiting)
        Gauge("ready", "1 once warm, until shutdown begins", **own).set_function(lambda: jobs.ready)

    @contextlib.contextmanager
    def call(self, interface: str, method: str, given_id: str | None) -> Iterator[Call]:
        """Record the call that the block serves. An error in the block ends it, and is left in `Call.error`."""
        call = Call(given_id if given_id and re.fullmatch("[A-Za-z0-9._-]{1,64}", given_id) else uuid.uuid4().hex)
        began, unforeseen = time.monotonic(), None
        try:
            yield call
        except FramegaugeError as error:
            call.error = self._for_caller(error)
        except asyncio.CancelledError:
            call.error = CancelledError("the caller cancelled, went away or ran out of time")
            raise
        except Exception as error:
            unforeseen = error
            call.error = ServerError(f"the server failed unexpectedly: its log has the cause under {call.id}")
        finally:
            seconds, code = time.monotonic() - began, call.error.code if call.error else "ok"
            self._calls.labels(interface, method, code).inc()
            self._seconds.labels(interface, method).observe(seconds)
            fields: dict[str, Any] = {"id": call.id, "interface": interface, "method": method, "code": code}
            fields |= {"seconds": round(seconds, 3), **call.fields}
            level = logging.INFO
            if call.error:
                fields["error"] = str(call.error)
                level = logging.ERROR if status_of(call.error).http in (500, 507) else logging.WARNING
            log.log(level, "request", extra={"fields": fields}, exc_info=unforeseen)

    def scored(self, call: Call, report: Report, verdict: Verdict | None) -> None:
        """Record a call's result."""
        model = f"{report.model.name}@{report.model.version}"
        call.fields |= {"model": model, "frames": report.video.frame_count, "score": report.score}
        self._frames.inc(report.video.frame_count)
        self._scores.labels(model).observe(report.score)
        if verdict is not None:
            call.fields["passed"] = verdict.passed
            self._verdicts.labels(str(verdict.passed).lower()).inc()

    def _for_caller(self, error: FramegaugeError) -> FramegaugeError:
        # A stranger must not learn the token from a gap in the words that turn them away.
        message = redact(str(error), None if isinstance(error, TokenError) else self._token)
        for flag, name in FIELDS.items():
            message = message.replace(f" {flag}", f" `{name}`")
        # A new error, without the traceback, whose frames would keep the request's memory alive.
        plain = type(error)(printable(message[:MOST_MESSAGE_CHARACTERS])[:MOST_MESSAGE_CHARACTERS])
        vars(plain).update(vars(error))
        return plain
