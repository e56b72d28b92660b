import math
import shutil
import tempfile

import pytest
from clips import encode, ffmpeg
from ladders import write_clip, write_hls
from servers import serving

import framegauge


@pytest.fixture(scope="session")
def root(tmp_path_factory, good, bad):
    """A media root."""
    folder = tmp_path_factory.mktemp("media")
    shutil.copy(good, folder)
    encode(good, folder / "tiny.mp4", "-frames:v 6 -s 128x96 -c:v libx264")
    # No test waits for the end of these.
    ffmpeg("-stream_loop", 99, "-i", bad, "-c", "copy", folder / "minutes.ts")
    ffmpeg("-stream_loop", 14, "-i", folder / "minutes.ts", "-c", "copy", folder / "long.mp4")
    return folder


@pytest.fixture(scope="session")
def tiny(root):
    return root / "tiny.mp4"


@pytest.fixture(scope="session")
def tiny_report(tiny):
    return framegauge.score(tiny)


@pytest.fixture(scope="session")
def whole_ladder(tmp_path_factory):
    """A folder with clip.mp4, and hls/master.m3u8 over v0, v1 and vaudio. The second rendition is the largest."""
    folder = tmp_path_factory.mktemp("ladder")
    write_hls(write_clip(folder / "clip.mp4", 2, "128x96"), folder / "hls", [("96x72", 30), ("128x96", 20)])
    return folder


@pytest.fixture
def media(whole_ladder, tmp_path):
    """A copy of that, as a media root that a test may change."""
    return shutil.copytree(whole_ladder, tmp_path / "media")


@pytest.fixture(scope="module")
def server(root):
    with serving(media_root=root, workers=2) as running:
        yield running


@pytest.fixture
def client(server):
    with framegauge.Client(server.grpc) as connected:
        yield connected


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The folder where servers of this process keep their uploads."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.fixture
def one_range(monkeypatch):
    """Even a long video is decoded by an FFmpeg of the server's own, and not by workers."""
    monkeypatch.setattr("framegauge.execute.ranges.plan.MIN_WORKER_SECONDS", math.inf)
