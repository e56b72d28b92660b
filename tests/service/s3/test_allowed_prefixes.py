import pytest
import requests
from buckets import SECRET
from servers import serving

import framegauge
from framegauge.remote import NotAllowedError
from framegauge.server.buckets import AllowedObjects


def test_the_server_reads_under_its_prefixes_and_asks_for_nothing_else(bucket, line, small, small_report, heavy):
    allowed, closed = bucket.put("open/a #1.mp4", small), bucket.put("open-not/a.mp4", small)
    with (
        serving(allow_url=(bucket.address("open"),), max_upload=100_000) as server,
        framegauge.Client(server.grpc) as client,
    ):

        def post(**request):
            answer = requests.post(f"{server.url}/v1/score", json=request)
            assert SECRET not in answer.text
            return answer.status_code, answer.json().get("error", {}).get("code")

        for url in (closed, bucket.address("open/../open-not/a.mp4"), f"s3://{bucket.name}x/open/a.mp4"):
            assert post(url=url) == post(url=allowed, reference={"url": url}) == (403, "not_allowed")
        assert post(url=f"{line.url}/{bucket.name}/open/a.mp4") == post(path=allowed) == (403, "not_allowed")
        assert not line.requests

        assert client.score(allowed).report == small_report
        assert post(url=allowed) == (200, None)
        assert post(url=bucket.address("open/gone.mp4")) == (404, "input_not_found")
        assert post(url=bucket.put("open/large.mp4", heavy)) == (413, "too_large")


def test_a_store_that_fails_is_a_bad_gateway(bucket, small, monkeypatch):
    name = bucket.put("a.mp4", small)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    with serving(allow_url=(bucket.address(),)) as server, framegauge.Client(server.grpc) as client:
        assert requests.post(f"{server.url}/v1/score", json={"url": name}).status_code == 502
        with pytest.raises(framegauge.InputError, match="refuses the credentials") as raised:
            client.score(name)
    assert raised.value.code == "store_failed"


@pytest.mark.parametrize("key", ["open/..", "open/%2e%2e/a.mp4", "open/..\\a.mp4", "open", "Open/a.mp4", "/open/a.mp4"])
def test_no_spelling_leaves_a_prefix(key):
    with pytest.raises(NotAllowedError):
        AllowedObjects(["s3://bucket/open/"]).check(f"s3://bucket/{key}", "it")


def test_no_object_is_allowed_unless_a_prefix_is():
    with pytest.raises(NotAllowedError, match="--allow-url"):
        AllowedObjects([]).check("s3://bucket/a.mp4", "it")


@pytest.mark.parametrize("prefix", ["s3://", "s3://*/videos/", "s3://bucket/*", "s3://id:secret@bucket/"])
def test_a_prefix_must_be_plain(prefix):
    with pytest.raises(framegauge.UsageError):
        AllowedObjects([prefix])
