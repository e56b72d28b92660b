"""Each test runs a small program several times on its own copy of the filters."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from framegauge.execute.processes import FOLDER_PREFIX
from framegauge.filters.kernel_cache import FILTERS

KERNELS = """
from framegauge.filters.kernel import kernel
from framegauge.filters.sample_sums import total
from {constants} import BLACK

@kernel
def measure(plane):
    return total(plane) + BLACK

@kernel
def other(plane):
    return plane.size
"""
SUMS = """
from numba.extending import register_jitable

@register_jitable
def total(plane):
    return len(plane)
"""
PROGRAM = """
import numpy as np
{setup}
from framegauge.{module} import {name} as chosen
print(chosen(np.ones((16, 16), np.uint8)), sum(chosen.stats.cache_hits.values()))
"""
UNTRIED_VERSION = """
import numba
from numba.core.caching import Cache
numba.version_info = numba.version_info._replace(short=(9, 0))
plain = Cache._load_overload
def only_for_numba(*arguments):
    import os, sys
    if "numba" not in sys._getframe(1).f_globals["__name__"]:
        os._exit(1)
    return plain(*arguments)
Cache._load_overload = only_for_numba
"""
RENAMED_LOADER = """
from numba.core.caching import Cache
plain = Cache._load_overload
del Cache._load_overload
Cache.load_overload = lambda self, signature, context: context.refresh() or plain(self, signature, context)
"""
MOVED_RUNTIME = """
import builtins
plain = builtins.__import__
def without_internals(name, importer=None, *arguments, **keywords):
    if name.startswith("numba.") and "kernel" in importer["__name__"] and "framegauge" in importer["__name__"]:
        raise ImportError(name)
    return plain(name, importer, *arguments, **keywords)
builtins.__import__ = without_internals
"""
RAISING = """
from numba.core.caching import Cache
Cache.{} = lambda *arguments: 1 / 0
"""
IGNORED_FOLDER = """
from numba.core.caching import UserProvidedCacheLocator
UserProvidedCacheLocator.from_function = classmethod(lambda *arguments: None)
"""
pytestmark = pytest.mark.skipif(os.name != "posix", reason="the folders are those of POSIX")


class Run(NamedTuple):
    result: int
    was_loaded: bool
    messages: str


class Install:
    """A copy of the filters, with two small kernels among them."""

    def __init__(self, folder: Path):
        self.folder, self.package = folder, folder / "framegauge"
        shutil.copytree(FILTERS, self.package / "filters", ignore=shutil.ignore_patterns("__pycache__"))
        (self.package / "__init__.py").touch()
        (self.package / "filters/sample.py").write_text(KERNELS.format(constants="framegauge.filters.levels"))
        (self.package / "filters/sample_sums.py").write_text(SUMS)
        (folder / "tmp").mkdir()
        places = {"HOME": "home", "XDG_CACHE_HOME": "home", "TMPDIR": "tmp", "PYTHONPATH": "."}
        self.environment = os.environ | {name: str(folder / place) for name, place in places.items()}
        self.environment["PYTHONDONTWRITEBYTECODE"] = "1"
        self.environment.pop("NUMBA_CACHE_DIR", None)

    def make_read_only(self):
        """A file in a folder's place stops root too."""
        (self.package / "filters/__pycache__").touch()
        (self.folder / "home").touch()

    def upgrade(self, file, old, new):
        text = (self.package / file).read_text()
        assert old in text
        (self.package / file).write_text(text.replace(old, new))

    def run(self, setup="", module="filters.sample", name="measure"):
        command = [sys.executable, "-c", PROGRAM.format(setup=setup, module=module, name=name)]
        done = subprocess.run(command, env=self.environment, cwd=self.folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        result, hits = map(int, done.stdout.split())
        return Run(result, hits > 0, done.stderr)


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_a_kernel_is_compiled_anew_when_a_constant_or_a_function_of_another_module_changes(install):
    assert install.run()[:2] == (32, False)
    assert install.run()[:2] == (32, True)
    install.upgrade("filters/levels.py", "BLACK = 16", "BLACK = 17")
    assert install.run()[:2] == (33, False)
    install.upgrade("filters/sample_sums.py", "len(plane)", "-len(plane)")
    assert install.run()[:2] == (1, False)
    assert len(list(install.package.glob("filters/__pycache__/kernels-*"))) == 1


def test_a_kernel_outside_the_filters_follows_its_whole_package(install):
    (install.package / "outside.py").write_text(KERNELS.format(constants="framegauge.constants"))
    (install.package / "constants.py").write_text("BLACK = 1")
    assert install.run(module="outside")[:2] == (17, False)
    assert install.run(module="outside")[:2] == (17, True)
    install.upgrade("constants.py", "1", "2")
    assert install.run(module="outside")[:2] == (18, False)


@pytest.mark.parametrize(
    ("setup", "is_kept"),
    [
        pytest.param(UNTRIED_VERSION, True, id="an untried version"),
        pytest.param(RENAMED_LOADER, True, id="a private method is gone"),
        pytest.param(MOVED_RUNTIME, True, id="a private module can't be imported"),
        pytest.param(RAISING.format("__init__"), False, id="making the cache raises"),
        pytest.param(RAISING.format("_index_key"), False, id="loading and saving raise"),
        pytest.param(IGNORED_FOLDER, False, id="our folder is ignored"),
    ],
)
def test_another_numba_gives_right_results_and_never_stale_ones(install, setup, is_kept):
    assert install.run(setup)[:2] == (32, False)
    assert install.run(setup)[:2] == (32, is_kept)
    install.upgrade("filters/levels.py", "BLACK = 16", "BLACK = 17")
    assert install.run(setup)[:2] == (33, False)


def test_a_kept_kernel_loads_without_readying_the_compiler(install):
    install.run()
    report = "import atexit, sys; atexit.register(lambda: print('scipy.linalg' in sys.modules, file=sys.stderr))"
    assert install.run(report) == (32, True, "False\n")


def test_compiling_is_announced_once_though_a_later_run_compiles_another_kernel(install):
    assert install.run().messages.count("compiling") == 1
    assert install.run(name="other") == (256, False, "")


def test_a_read_only_install_compiles_once_and_mends_a_damaged_cache(install):
    install.make_read_only()
    in_a_scans_worker = f"import tempfile; tempfile.tempdir = tempfile.mkdtemp(prefix={FOLDER_PREFIX!r})"
    assert [install.run(in_a_scans_worker).was_loaded for _ in range(2)] == [False, True]
    (index,) = (install.folder / "tmp").rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert [install.run()[:2] for _ in range(2)] == [(32, False), (32, True)]


def test_a_temporary_folder_that_others_can_write_to_is_not_used(install):
    install.make_read_only()
    shared = install.folder / "tmp" / f"framegauge-kernels-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    assert "NUMBA_CACHE_DIR" in install.run().messages
    assert not any(shared.iterdir())


def test_a_chosen_folder_is_used_and_leaves_the_installs_kernels_alone(install):
    install.run()
    install.environment["NUMBA_CACHE_DIR"] = str(install.folder / "chosen")
    assert [install.run().was_loaded for _ in range(2)] == [False, True]
    assert any((install.folder / "chosen").rglob("*.nbc"))
    del install.environment["NUMBA_CACHE_DIR"]
    assert install.run() == (32, True, "")
