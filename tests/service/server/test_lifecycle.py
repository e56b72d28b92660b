"""Starting, queueing, being stopped, and leaving nothing behind."""

import contextlib
import gc
import http.client
import json
import os
import signal
import subprocess
import sys
import threading

import grpc
import pytest
import requests
from clips import encode
from grpc_health.v1 import health_pb2, health_pb2_grpc
from prometheus_client.parser import text_string_to_metric_families
from servers import PATIENCE, ffmpegs, serving, wait_until

import framegauge
from framegauge.measure.video import OpenVideo
from framegauge.proto.v1.quality_pb2 import ScoreRequest, ScoreUploadRequest, WatchRequest
from framegauge.proto.v1.quality_pb2_grpc import QualityServiceStub
from framegauge.server.warmup import warm_up

LONG = ScoreRequest(path="long.mp4")


@contextlib.contextmanager
def connected(address):
    with grpc.insecure_channel(address) as channel:
        yield QualityServiceStub(channel)


def health(server):
    with grpc.insecure_channel(server.grpc) as channel:
        answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(), wait_for_ready=True)
    response = requests.get(f"{server.url}/healthz")
    return answer.status == answer.SERVING, response.status_code, response.json()["status"]


def post(server, route, body, length=None):
    """Send a request, and leave its answer unread."""
    connection = http.client.HTTPConnection(server.url.removeprefix("http://"))
    connection.request("POST", route, body, {"Content-Length": length or len(body)})
    return connection


def test_not_ready_until_warm_and_early_requests_wait(root, tiny_report):
    go = threading.Event()
    with serving(lambda *_: go.wait(PATIENCE), ready=False, media_root=root) as server, connected(server.grpc) as stub:
        assert health(server) == (False, 503, "starting")
        early = stub.Score.future(ScoreRequest(path="tiny.mp4"))
        wait_until(lambda: server.admission.waiting == 1)
        go.set()
        assert early.result().report == tiny_report
        assert health(server) == (True, 200, "ready")


def test_nothing_is_compiled_after_the_warm_up(good, source, tmp_path):
    def compiled():
        modules = [module for name, module in sys.modules.items() if name.startswith("framegauge.")]
        kernels = [
            value for module in modules for value in vars(module).values() if hasattr(value, "nopython_signatures")
        ]
        return {(kernel.__qualname__, signature) for kernel in kernels for signature in kernel.signatures}

    with serving(warm_up) as server, framegauge.Client(server.grpc) as client:
        warm = compiled()
        for model in client.models():
            client.score(good, model=model.name, reference=source, duration=0.5)
        client.score(encode(good, tmp_path / "damaged.ts", "-c copy -bsf:v h264_mp4toannexb,noise=2000"))
    assert warm
    assert compiled() == warm


def test_past_the_queue_callers_are_turned_away(root, tiny, tiny_report):
    with serving(media_root=root, workers=1, queue=1) as server, connected(server.grpc) as stub:
        first = stub.Score.future(LONG)
        wait_until(lambda: server.admission.running == 1)
        second = stub.Score.future(ScoreRequest(path="tiny.mp4"))
        wait_until(lambda: server.admission.waiting == 1)
        assert stub.Score.future(LONG).code() == grpc.StatusCode.RESOURCE_EXHAUSTED
        with framegauge.Client(server.grpc) as client, pytest.raises(framegauge.BusyError):
            client.score(tiny)
        with contextlib.closing(post(server, "/v1/score", b"", length=10**9)) as unsent:
            response = unsent.getresponse()
            assert (response.status, response.headers["Retry-After"]) == (429, "1")
        assert health(server) == (True, 200, "ready")
        first.cancel()
        assert second.result().report == tiny_report


@pytest.mark.parametrize("way", ["cancel", "watch", "closed channel", "/v1/score", "/v1/watch"])
def test_a_caller_that_leaves_takes_its_ffmpeg_and_its_upload_along(server, root, scratch, way):
    video = (root / "minutes.ts").read_bytes() * 15
    with grpc.insecure_channel(server.grpc, [("grpc.use_local_subchannel_pool", 1)]) as channel:
        stub = QualityServiceStub(channel)
        if way.startswith("/"):
            leave = post(server, way, video).close
        else:
            uploaded = iter([ScoreUploadRequest(chunk=video)])
            call = stub.Watch(WatchRequest(content=video)) if way == "watch" else stub.ScoreUpload.future(uploaded)
            leave = channel.close if way == "closed channel" else call.cancel
        wait_until(lambda: ffmpegs(decoding=True))
        assert list(scratch.glob("*/video*"))
        scored = frames_scored(server)
        leave()
        wait_until(server.idle)
    assert frames_scored(server) == scored
    assert not ffmpegs()
    assert not list(scratch.iterdir())


def frames_scored(server):
    return server.server.scorer.telemetry.registry.get_sample_value("framegauge_frames_total")


def test_half_an_upload_is_removed_and_never_scored(server, root, scratch):
    video, scored = (root / "minutes.ts").read_bytes() * 3, frames_scored(server)
    caller = post(server, "/v1/score", video, length=len(video) + 1)
    wait_until(lambda: list(scratch.glob("*/video")))
    caller.close()
    wait_until(server.idle)
    assert not list(scratch.iterdir())
    assert frames_scored(server) == scored


def test_the_callers_deadline_and_the_servers_limit(root):
    with serving(media_root=root) as server, framegauge.Client(server.grpc) as client:
        with pytest.raises(framegauge.ServerError) as raised:
            client.score(path="long.mp4", timeout=0.4)
        assert raised.value.code == "deadline_exceeded"
        wait_until(server.idle)
        assert (ffmpegs(), frames_scored(server)) == ([], 0)
    with serving(media_root=root, max_run_time=0.4) as server:
        response = requests.post(f"{server.url}/v1/score", json={"path": "long.mp4"})
        assert response.status_code == 504
        assert "limit of 0.4 seconds" in response.text
        assert (ffmpegs(), frames_scored(server)) == ([], 0)


def test_a_killed_ffmpeg_fails_its_request_alone(server, client, tiny, tiny_report):
    with requests.post(f"{server.url}/v1/watch", json={"path": "long.mp4"}, stream=True) as response:
        (decoder,) = ffmpegs(decoding=True)
        decoder.kill()
        assert json.loads(response.text.splitlines()[-1])["error"]["code"] == "ffmpeg_failed"
    assert client.score(tiny).report == tiny_report


@pytest.mark.parametrize("ending", ["left", "killed"])
@pytest.mark.parametrize("method", ["Score", "Watch"])
@pytest.mark.usefixtures("one_range")
def test_a_failed_pass_is_freed_without_the_garbage_collector(server, method, ending):
    def passes():
        return sum(type(held) is OpenVideo for held in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before = passes()
        with connected(server.grpc) as stub:
            call = stub.Score.future(LONG) if method == "Score" else stub.Watch(WatchRequest(path="long.mp4"))
            (decoder,) = wait_until(lambda: ffmpegs(decoding=True))
            assert passes() == before + 1
            if ending == "left":
                call.cancel()
            else:
                decoder.kill()
            wait_until(server.idle)
        assert passes() == before
    finally:
        gc.enable()


def test_metrics_count_calls(root, tiny_report):
    with serving(media_root=root, workers=3) as server, framegauge.Client(server.grpc) as client:
        client.score(path="tiny.mp4", policy=framegauge.Policy())
        requests.post(f"{server.url}/v1/score", json={})
        wait_until(lambda: 'code="ok"' in requests.get(f"{server.url}/metrics").text)
        families = text_string_to_metric_families(requests.get(f"{server.url}/metrics").text)
    values = {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}
    assert values["framegauge_requests_total", "ok", "grpc", "Score"] == 1
    assert values["framegauge_requests_total", "usage", "http", "Score"] == 1
    assert values["framegauge_frames_total",] == tiny_report.video.frame_count
    assert values["framegauge_verdicts_total", "true"] == 1
    assert (values["framegauge_workers",], values["framegauge_running",]) == (3, 0)


def test_work_that_outlasts_the_grace_period_is_stopped(root):
    with serving(media_root=root, grace=0.1, workers=1) as server, connected(server.grpc) as stub:
        calls = [stub.Score.future(LONG), stub.Score.future(LONG)]
        wait_until(lambda: (server.admission.running, server.admission.waiting) == (1, 1))
        server.stop()
        for call in calls:
            assert call.code() == grpc.StatusCode.UNAVAILABLE
            assert "shut down before" in call.details()
    assert (ffmpegs(), frames_scored(server)) == ([], 0)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGTERM to catch")
def test_sigterm_lets_a_request_finish_and_exits_0(tiny, tiny_report, scratch):
    variables = {"FRAMEGAUGE_HTTP": "127.0.0.1:0", "FRAMEGAUGE_GRACE": str(PATIENCE), "TMPDIR": str(scratch)}
    command = [sys.executable, "-m", "framegauge", "serve", "--grpc", "127.0.0.1:0", "--stall-timeout", str(PATIENCE)]
    with subprocess.Popen(command, env=os.environ | variables, stderr=subprocess.PIPE) as process:
        try:
            lines = map(json.loads, process.stderr)
            ready = next(line for line in lines if line["message"] == "ready")
            url, video = f"http://{ready['http']}", tiny.read_bytes()
            caller = http.client.HTTPConnection(ready["http"])
            caller.request("POST", "/v1/score", video[:10], {"Content-Length": len(video), "X-Request-Id": "job-7"})
            wait_until(lambda: "framegauge_waiting 1.0" in requests.get(f"{url}/metrics").text)
            process.send_signal(signal.SIGTERM)
            wait_until(lambda: requests.get(f"{url}/healthz").json()["status"] == "stopping")
            assert requests.post(f"{url}/v1/score", video).status_code == 503
            caller.send(video[10:])
            assert json.load(caller.getresponse())["report"]["score"] == tiny_report.score
            logged = next(line for line in list(lines) if line.get("id") == "job-7")
            assert (logged["code"], logged["score"]) == ("ok", tiny_report.score)
            assert process.wait(PATIENCE) == 0
        finally:
            process.kill()
    assert not list(scratch.iterdir())
