import pytest
from feeds import write_feed


@pytest.fixture(scope="session")
def healthy(tmp_path_factory):
    """Six seconds of H.264 with sound, with a keyframe each second."""
    return write_feed(tmp_path_factory.mktemp("feeds") / "healthy.ts", 6)


@pytest.fixture(autouse=True)
def without_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
