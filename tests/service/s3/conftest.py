import contextlib
import os
import uuid

import numpy as np
import pytest
from buckets import MINIO, Bucket, Line, Minio, aws_variables
from clips import encode, ffmpeg, moving_frames, write_y4m

import framegauge


@contextlib.contextmanager
def pointed_at(endpoint):
    """The tests' own AWS variables in place of the user's."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in aws_variables(endpoint).items():
            patch.setenv(name, value)
        yield


@pytest.fixture(scope="session")
def minio(tmp_path_factory):
    if not MINIO:
        pytest.skip("the tests of S3 need `minio` on PATH, such as conda-forge's minio-server")
    with pointed_at("http://127.0.0.1:1"):
        server = Minio(tmp_path_factory.mktemp("minio"))
    yield server
    server.kill()


@pytest.fixture
def line(minio):
    with Line(minio.port) as line, pointed_at(line.url):
        yield line
        line.shutdown()


@pytest.fixture
def bucket(minio, line):
    """An empty bucket, which framegauge reaches through the line."""
    return Bucket(minio.client, f"b{uuid.uuid4().hex}")


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """12 frames of 96x64."""
    folder = tmp_path_factory.mktemp("objects")
    return encode(write_y4m(folder / "small.y4m", moving_frames(12, 64, 96)), folder / "small.mp4", "-c:v libx264")


@pytest.fixture(scope="session")
def small_report(small):
    return framegauge.score(small)


@pytest.fixture(scope="session")
def heavy(small):
    """25 frames of noise, in an MP4 of several blocks with its index at the end."""
    frames = np.random.default_rng(0).integers(16, 235, (25, 96, 128), np.uint8)
    source = write_y4m(small.with_name("heavy.y4m"), frames)
    return encode(source, small.with_name("heavy.mp4"), "-c:v libx264 -preset ultrafast -qp 5 -bf 2 -g 25")


@pytest.fixture(scope="session")
def long(heavy):
    """1,500 frames and 20 MB, in GOPs of 25, with audio."""
    path = heavy.with_name("long.mp4")
    audio = ("-f", "lavfi", "-i", "sine=d=60:r=8000")
    ffmpeg("-stream_loop", 59, "-i", heavy, *audio, "-c:v", "copy", "-c:a", "alac", path)
    return path
