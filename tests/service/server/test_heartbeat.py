"""Watch never falls silent, and what fills the silence is nothing that a client of an earlier release sees."""

import json

import grpc
import pytest
import requests
from servers import Held, hosting, serving

import framegauge
from framegauge.formats.json import as_dict
from framegauge.proto.v1.quality_pb2 import WatchRequest, WatchResponse
from framegauge.proto.v1.quality_pb2_grpc import QualityServiceStub
from framegauge.server import heartbeat


@pytest.fixture
def slow(tiny, monkeypatch):
    """A server, the URL of a video that doesn't come yet, and the function that lets it come."""
    monkeypatch.setattr(heartbeat, "SILENCE_SECONDS", 0.02)
    held = Held(tiny.read_bytes())
    with hosting({"/a.mp4": held}) as host, serving(allow_url=(host.url,)) as server:
        yield server, f"{host.url}/a.mp4", held.release


def test_grpc_sends_empty_messages_that_the_client_skips(slow, tiny):
    server, url, release = slow
    with grpc.insecure_channel(server.grpc) as channel:
        updates = QualityServiceStub(channel).Watch(WatchRequest(url=url))
        assert [next(updates) for _ in range(3)] == [WatchResponse()] * 3
        release()
        assert list(updates)[-1].HasField("report")
    with framegauge.Client(server.grpc) as client:
        assert list(client.watch(url)) == list(framegauge.watch(tiny))


def test_rest_sends_spaces_and_the_same_lines(slow, tiny):
    server, url, release = slow
    with requests.post(f"{server.url}/v1/watch", json={"url": url}, stream=True) as response:
        chunks = response.iter_content(None)
        sent = [next(chunks) for _ in range(3)]
        assert sent == [b" "] * 3
        release()
        lines = b"".join([*sent, *chunks]).splitlines()
    assert list(map(json.loads, lines)) == [
        {type(each).__name__.lower(): as_dict(each)} for each in framegauge.watch(tiny)
    ]
