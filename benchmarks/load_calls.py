"""The server that load.py measures, and each way of calling it, leaving it or getting in its way."""

import contextlib
import http.client
import json
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import grpc
import psutil
import urllib3
from grpc_health.v1 import health_pb2, health_pb2_grpc

import framegauge
from framegauge.formats.json import as_dict
from framegauge.proto.v1.quality_pb2 import Reference, ScoreUploadRequest
from framegauge.proto.v1.quality_pb2_grpc import QualityServiceStub


class Request(NamedTuple):
    number: int
    kind: str
    way: str
    file: Path
    reference: Path | None = None
    sample: float | None = None


class Server:
    """`framegauge serve` in a process of its own, and the ways to call it."""

    def __init__(self, folder: Path, callers: int) -> None:
        self.scratch, self.log = folder / "scratch", folder / "log"
        self.scratch.mkdir()
        flags = ["--grpc", "127.0.0.1:0", "--http", "127.0.0.1:0", "--media-root", str(folder)]
        command = [sys.executable, "-m", "framegauge", "serve", *flags, "--queue", str(2 * callers)]
        with self.log.open("wb") as log:
            self.process = psutil.Popen(command, stderr=log, env=os.environ | {"TMPDIR": str(self.scratch)})

    def connect(self) -> None:
        while not (lines := [line for line in self.log.read_text().splitlines() if '"ready"' in line]):
            if self.process.poll() is not None:
                sys.exit(self.log.read_text())
            time.sleep(0.1)
        self.about = json.loads(lines[0])
        self.client, self.channel = framegauge.Client(self.about["grpc"]), grpc.insecure_channel(self.about["grpc"])
        # Opens the client's connection, which would otherwise count as left behind.
        self.client.models()

    def http(self, timeout: float | None = None) -> "contextlib.closing[http.client.HTTPConnection]":
        return contextlib.closing(http.client.HTTPConnection(self.about["http"], timeout=timeout, blocksize=1 << 20))

    def post(self, body: Any, content_type: str, query: str = "") -> Any:
        """The report, or the error's code."""
        with self.http() as connection:
            connection.request("POST", f"/v1/score{query}", body, {"Content-Type": content_type})
            answer = json.load(connection.getresponse())
        return answer.get("report") or answer["error"]["code"]

    def megabytes(self) -> float:
        return self.process.memory_info().rss / 1e6

    def health_seconds(self) -> float:
        """The time of the slower health check, or infinity if one failed."""
        began = time.monotonic()
        try:
            answer = health_pb2_grpc.HealthStub(self.channel).Check(health_pb2.HealthCheckRequest(), timeout=5)
            between = time.monotonic()
            with self.http(timeout=5) as connection:
                connection.request("GET", "/healthz")
                healthy = connection.getresponse().status == 200 and answer.status == answer.SERVING
        except (grpc.RpcError, OSError):
            healthy = False
        return max(between - began, time.monotonic() - between) if healthy else float("inf")

    def answer(self, request: Request) -> Any:
        """What came of a request: a report, an error's code, or "left"."""
        if request.kind == "cancel in upload":
            return self._leave_upload(request)
        if request.kind in ("cancel in scoring", "cancel in comparing"):
            return self._leave_scoring(request)
        if request.kind == "killed FFmpeg":
            return outcome(lambda: self._kill_ffmpeg(request))
        if request.way == "http path":
            return self.post(_as_json(request), "application/json")
        if request.way == "http upload":
            return self.post(*_as_upload(request), f"?sample={request.sample}" if request.sample else "")
        if request.way == "grpc path":
            return outcome(lambda: self.client.score(**_by_path(request)).report)
        sent = {"video": request.file, "reference": request.reference, "sample": request.sample}
        if request.way == "grpc watch":
            return outcome(lambda: list(self.client.watch(**sent))[-1])
        return outcome(lambda: self.client.score(**sent).report)

    def _leave_upload(self, request: Request) -> str:
        part = request.file.read_bytes()[:1_200_000]
        if request.way.startswith("http"):
            with self.http() as connection:
                connection.request("POST", "/v1/score", part, {"Content-Length": str(2 * len(part))})
            return "left"
        sent, left = threading.Event(), threading.Event()

        def messages() -> Iterator[ScoreUploadRequest]:
            yield ScoreUploadRequest(chunk=part)
            sent.set()
            left.wait()

        call = QualityServiceStub(self.channel).ScoreUpload.future(messages())
        call.add_done_callback(lambda _: sent.set())
        sent.wait()
        cancelled = call.cancel()
        left.set()
        return "left" if cancelled else str(call.code())

    def _leave_scoring(self, request: Request) -> str:
        if request.way.startswith("http"):
            with self.http() as connection:
                connection.request("POST", "/v1/watch", _as_json(request))
                with connection.getresponse() as response:
                    return "left" if response.status == 200 else str(response.status)
        with contextlib.closing(self.client.watch(**_by_path(request))) as steps:
            next(steps)
        return "left"

    def _kill_ffmpeg(self, request: Request) -> Any:
        # The extension shows in FFmpeg's arguments, and so tells which one serves this request.
        link = request.file.with_suffix(f".k{request.number}x")
        link.hardlink_to(request.file)
        steps = self.client.watch(path=link)
        next(steps)
        for child in self.process.children():
            with contextlib.suppress(psutil.Error):
                if any(word.endswith(link.suffix) for word in child.cmdline()):
                    child.kill()
        return list(steps)[-1]


def _by_path(request: Request) -> dict[str, Any]:
    reference = request.reference and Reference(path=request.reference.name)
    return {"path": request.file, "reference": reference, "sample": request.sample}


def _as_json(request: Request) -> str:
    reference = request.reference and {"path": request.reference.name}
    return json.dumps({"path": request.file.name, "reference": reference, "options": {"sample": request.sample}})


def _as_upload(request: Request) -> tuple[bytes, str]:
    """The body and its type: the video itself, or a form if it has a reference."""
    if not request.reference:
        return request.file.read_bytes(), "application/octet-stream"
    files = {"video": request.file, "reference": request.reference}
    return urllib3.encode_multipart_formdata({field: (file.name, file.read_bytes()) for field, file in files.items()})


def outcome(call: Callable[[], framegauge.Report]) -> Any:
    try:
        return as_dict(call())
    except framegauge.FramegaugeError as error:
        return error.code
