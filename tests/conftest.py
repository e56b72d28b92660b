import os
import tempfile
from pathlib import Path

import pytest
from clips import encode, moving_frames, write_y4m
from comparing import panning, write_source
from hypothesis import settings

import framegauge

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    """Compile the default model's kernels once, where each of several workers would."""
    if session.config.getoption("numprocesses", None) and not hasattr(session.config, "workerinput"):
        with tempfile.TemporaryDirectory() as folder:
            framegauge.score(write_y4m(Path(folder, "sample.y4m"), moving_frames(20, 96, 128)))


@pytest.fixture(autouse=True, scope="session")
def own_folders(tmp_path_factory):
    """No test sees or touches the user's models or caches."""
    os.environ["FRAMEGAUGE_MODELS"] = str(tmp_path_factory.mktemp("models"))
    os.environ["FRAMEGAUGE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def with_libvmaf(monkeypatch):
    """The bundled FFmpeg, whichever the other tests use."""
    monkeypatch.delenv("FRAMEGAUGE_FFMPEG", raising=False)


@pytest.fixture(scope="session")
def source(tmp_path_factory):
    """50 never-coded frames of 320x180 at 25 fps."""
    return write_y4m(tmp_path_factory.mktemp("clips") / "source.y4m", moving_frames())


@pytest.fixture(scope="session")
def good(source):
    """The source in H.264 at CRF 18, in two GOPs."""
    return encode(source, source.with_name("good.mp4"), "-c:v libx264 -crf 18 -g 25 -sc_threshold 0")


@pytest.fixture(scope="session")
def bad(source):
    """The source in H.264 at CRF 44, in two GOPs."""
    return encode(source, source.with_name("bad.mp4"), "-c:v libx264 -crf 44 -g 25 -sc_threshold 0")


@pytest.fixture(scope="session")
def master(tmp_path_factory):
    """60 frames of 224x160 at 25 fps, in colour and with sound, to be a reference."""
    return write_source(tmp_path_factory.mktemp("master") / "master.mp4", panning())
