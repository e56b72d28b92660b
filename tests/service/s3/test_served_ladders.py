"""A ladder in a bucket, on the server."""

import pytest
from ladders import package_with_audio_group, routes_of, write_clip
from servers import serving

import framegauge
from framegauge.remote import NotAllowedError


def test_a_ladder_is_read_under_the_allowed_prefix_alone(bucket, line, tmp_path):
    master = package_with_audio_group(write_clip(tmp_path / "clip.mp4", 2), tmp_path / "hls")
    files = routes_of(master.parent)
    for path, content in files.items():
        bucket.put(f"open{path}", content)
    bucket.put("closed/v1.ts", files["/v1.ts"])
    asked = {"video": bucket.address("open/master.m3u8"), "model": "headers", "policy": framegauge.Policy()}
    with serving(allow_url=(bucket.address("open"),)) as server, framegauge.Client(server.grpc) as client:
        result = client.submit(**asked).wait()
        assert (result.verdict.passed, result.report.score) == (True, framegauge.score(master, "headers").score)
        for link in ("../closed/v1.ts", "/closed/v1.ts", bucket.address("closed/v1.ts")):
            bucket.put("open/v.m3u8", files["/v.m3u8"].replace(b"v1.ts", link.encode()))
            with pytest.raises(NotAllowedError):
                client.score(**asked)
    assert "open/v0.ts" in str(line.requests)
    assert "closed" not in str(line.requests)
