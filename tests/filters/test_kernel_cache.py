import os
import subprocess
import sys

import pytest

PROGRAM = """
import numpy as np
from framegauge.filters.kernel import kernel

@kernel
def doubled(values):
    return np.sqrt(values * values) * 2

print(doubled(np.arange(3.0)).sum())
"""
pytestmark = pytest.mark.skipif(os.name != "posix", reason="the folders are those of POSIX")


@pytest.fixture
def run(tmp_path):
    """Runs a kernel whose install and home can't be written. A file in a folder's place stops root too."""
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "tmp").mkdir()
    places = {"HOME": "home", "XDG_CACHE_HOME": "home", "TMPDIR": "tmp"}
    environment = os.environ | {name: str(tmp_path / place) for name, place in places.items()}
    environment.pop("NUMBA_CACHE_DIR", None)

    def messages():
        done = subprocess.run(
            [sys.executable, tmp_path / "program.py"], env=environment, capture_output=True, text=True
        )
        assert done.stdout == "6.0\n", done.stderr
        return done.stderr

    return messages


def test_a_read_only_install_compiles_once_and_mends_a_damaged_cache(run, tmp_path):
    assert "compiling" in run()
    assert run() == ""
    (index,) = (tmp_path / "tmp").rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert "compiling" in run()
    assert run() == ""


def test_a_temporary_folder_that_others_can_write_to_is_not_used(run, tmp_path):
    shared = tmp_path / "tmp" / f"framegauge-kernels-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    assert "NUMBA_CACHE_DIR" in run()
    assert not any(shared.iterdir())
