"""Bad requests get the right status, and the cause in words."""

import errno
import io
import json
import socket
from pathlib import Path

import grpc
import pytest
import requests
from google.protobuf.json_format import ParseDict
from servers import serving

import framegauge
from framegauge.proto.v1.quality_pb2 import ScoreRequest, ScoreUploadRequest
from framegauge.proto.v1.quality_pb2_grpc import QualityServiceStub

TINY = {"path": "tiny.mp4"}


@pytest.mark.parametrize(
    ("body", "http", "status", "code", "words"),
    [
        ({}, 400, "INVALID_ARGUMENT", "usage", "has no video"),
        ({"path": "gone.mp4"}, 404, "NOT_FOUND", "input_not_found", "gone.mp4 does not exist"),
        ({"path": "é" * 9000}, 422, "INVALID_ARGUMENT", "input_unreadable", "too long"),
        ({"url": "?" * 10**6}, 400, "INVALID_ARGUMENT", "usage", "characters at most"),
        ({"path": "a\0b"}, 400, "INVALID_ARGUMENT", "usage", "NUL"),
        ({"path": "."}, 422, "INVALID_ARGUMENT", "input_unreadable", "not a regular file"),
        ({"content": ""}, 422, "INVALID_ARGUMENT", "input_unreadable", "the upload is empty"),
        ({"content": "aGVsbG8=", "name": "a\nb"}, 422, "INVALID_ARGUMENT", "input_unreadable", r"a\nb is not a video"),
        ({**TINY, "model": "none-such"}, 404, "NOT_FOUND", "model_not_found", "no model is called none-such"),
        ({**TINY, "model": "./own.joblib"}, 400, "INVALID_ARGUMENT", "usage", "NAME@VERSION"),
        ({**TINY, "policy": {"min_score": "NaN"}}, 400, "INVALID_ARGUMENT", "usage", "min_score"),
        ({**TINY, "policy": {"max_drop": 1}}, 400, "INVALID_ARGUMENT", "usage", "baseline"),
        ({**TINY, "reference": {}}, 400, "INVALID_ARGUMENT", "usage", "reference is empty"),
        ({**TINY, "options": {"display": "big"}}, 400, "INVALID_ARGUMENT", "usage", "1920x1080"),
        ({**TINY, "options": {"start_seconds": -1}}, 400, "INVALID_ARGUMENT", "usage", "start_seconds"),
        ({**TINY, "options": {"pixel_format": "\0"}}, 400, "INVALID_ARGUMENT", "usage", "pixel_format"),
    ],
)
def test_both_ports_agree(server, body, http, status, code, words):
    for route in ("score", "watch"):
        response = requests.post(f"{server.url}/v1/{route}", json=body)
        error = response.json()["error"]
        assert (response.status_code, error["code"]) == (http, code)
        assert words in error["message"]
    with grpc.insecure_channel(server.grpc) as channel, pytest.raises(grpc.RpcError) as raised:
        QualityServiceStub(channel).Score(ParseDict(body, ScoreRequest()))
    assert (raised.value.code().name, raised.value.details()) == (status, error["message"])
    assert dict(raised.value.trailing_metadata())["framegauge-error"] == code


@pytest.mark.parametrize(
    ("query", "content_type", "body", "words"),
    [
        ("", "application/json", b"{", "not valid JSON"),
        ("", "application/json", b"[" * 100_000, "not valid JSON"),
        ("", "application/json", b"[]", "must be a JSON object"),
        ("", "application/json", b'{"path": "a", "path": "b"}', "same name twice"),
        ("", "application/json", b'{"path": "a", "url": "b"}', "multiple"),
        ("", "application/json", b'{"path": "\\ud800"}', "schema"),
        ("", "application/json", b'{"path": "tiny.mp4", "policy": {"min_scor": 80}}', "min_scor"),
        ("", "application/json", b'{"path": "tiny.mp4", "policy": {"min_score": null}}', "must be a number"),
        ("", "application/json", b'{"path": "tiny.mp4", "policy": {"minGopScore": true}}', "must be a number"),
        ("minscore=80", "video/mp4", b"x", "no parameter 'minscore'"),
        ("min_score=high", "video/mp4", b"x", "min_score"),
        ("min_score=1&min_score=2", "video/mp4", b"x", "twice"),
        ("features=perhaps", "video/mp4", b"x", "true or false"),
        ("", "multipart/form-data", b"x", "no boundary"),
        ("", "multipart/form-data; boundary=b", b"--b\r\nno colon\r\n\r\n", "malformed"),
        ("", "multipart/form-data; boundary=b", b"--b\r\nContent-Disposition: form-data; name=video\r\n\r\nx", "short"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_malformed_http(server, query, content_type, body, words):
    response = requests.post(f"{server.url}/v1/score?{query}", body, headers={"Content-Type": content_type})
    assert response.status_code == 400
    assert words in response.json()["error"]["message"]


@pytest.mark.parametrize(
    ("body", "http"),
    [
        ({}, 400),
        ({"path": "gone.mp4"}, 404),
        ({"path": "../a.mp4"}, 403),
        ({"url": "http://127.0.0.1:1/a.mp4"}, 403),
        ({**TINY, "reference": {"path": "gone.mp4"}}, 404),
        ({**TINY, "model": "none-such"}, 404),
        ({**TINY, "policy": {"min_scor": 1}}, 400),
        ({**TINY, "request_id": "é"}, 400),
        ({**TINY, "request_id": "a" * 256}, 400),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_job_that_cannot_work_is_not_accepted(server, body, http):
    assert requests.post(f"{server.url}/v1/jobs", json=body).status_code == http
    assert requests.get(f"{server.url}/v1/jobs").json() == {"jobs": [], "next_page_token": ""}


@pytest.mark.parametrize(
    ("query", "code"),
    [
        ("/" + "0" * 32, "job_not_found"),
        ("/%00", "job_not_found"),
        *((f"/a?{query}", "usage") for query in ("wait=-1", "wait=NaN", "wait=soon", "wait=1&wait=2", "id=b")),
        *((f"?{query}", "usage") for query in ("state=finished", "page_token=x", "page_size=-1")),
    ],
)
def test_malformed_questions_about_jobs(server, query, code):
    assert requests.get(f"{server.url}/v1/jobs{query}").json()["error"]["code"] == code


def test_wrong_routes_answer_in_json(server):
    assert requests.get(f"{server.url}/v2").json()["error"]["code"] == "no_route"
    response = requests.get(f"{server.url}/v1/score")
    assert (response.status_code, response.headers["Allow"]) == (405, "POST")


def test_a_policy_that_comes_late_in_an_upload_is_not_ignored(server, tiny):
    messages = [ScoreUploadRequest(chunk=tiny.read_bytes()), ScoreUploadRequest(policy={"min_score": 99})]
    with grpc.insecure_channel(server.grpc) as channel, pytest.raises(grpc.RpcError, match="only the first message"):
        QualityServiceStub(channel).ScoreUpload(iter(messages))


def test_limits_on_size(good, tiny, scratch):
    with serving(max_upload=good.stat().st_size - 1, max_pixels=128 * 96 - 1) as server:
        for form in (
            {"data": good.read_bytes()},
            {"data": iter([good.read_bytes()])},
            {"files": {"video": b"x" * 10**6}},
        ):
            assert requests.post(f"{server.url}/v1/score", **form).status_code == 413
        with framegauge.Client(server.grpc) as client:
            with pytest.raises(framegauge.InputError, match=r"past the server's limit of [\d,]+ bytes"):
                client.score(good)
            with pytest.raises(framegauge.InputError, match="12,287 pixels"):
                client.score(tiny)
            with pytest.raises(framegauge.UsageError, match="12,287 pixels"):
                client.score(tiny, display=(1920, 1080))
    assert not list(scratch.iterdir())


def test_a_stalled_upload_gives_up_its_place(scratch):
    with serving(stall_timeout=0.2) as server, socket.create_connection(server.url[7:].split(":")) as caller:
        caller.sendall(b"POST /v1/score HTTP/1.1\r\nHost: x\r\nContent-Length: 3000000\r\n\r\n" + bytes(2_000_000))
        assert caller.recv(100).startswith(b"HTTP/1.1 408")
        assert server.idle()
        assert not list(scratch.iterdir())


def test_a_full_disk(server, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "rename", full)
    response = requests.post(f"{server.url}/v1/score", b"video")
    assert (response.status_code, response.json()["error"]["code"]) == (507, "storage_full")


def test_an_unforeseen_error_is_logged_and_not_sent(server, monkeypatch, caplog):
    monkeypatch.setattr("framegauge.server.scorer.run", lambda *_: {}["inner detail"])
    response = requests.post(f"{server.url}/v1/score", json=TINY)
    assert response.status_code == 500
    assert response.headers["X-Request-Id"] in response.text
    assert "inner detail" not in response.text
    assert "inner detail" in caplog.text


def test_the_clients_own_failures(client, tmp_path):
    class Failing(io.RawIOBase):
        def read(self, _):
            raise OSError("bad sector")

    with pytest.raises(framegauge.InputError, match="bad sector"):
        client.score(Failing())
    with pytest.raises(framegauge.InputError, match="does not exist here"):
        client.score(tmp_path / "gone.mp4")
    with serving() as stopped:
        pass
    with framegauge.Client(stopped.grpc) as nobody, pytest.raises(framegauge.ServerError) as raised:
        nobody.models()
    assert raised.value.code == "unavailable"


def test_json_as_editors_save_it(server):
    for encoding in ("utf-8-sig", "utf-16"):
        body = json.dumps({"path": "gone é.mp4"}, ensure_ascii=False).encode(encoding)
        response = requests.post(f"{server.url}/v1/score", body, headers={"Content-Type": "Application/JSON; a=b"})
        assert "gone é.mp4 does not exist" in response.json()["error"]["message"]
