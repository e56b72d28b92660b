"""A Numba that breaks the SIMD code is played by a program that patches the installed one."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from clips import moving_frames

from framegauge.filters import block_features, cadence, loss_network, simd
from framegauge.filters.base import Frame
from framegauge.filters.catalogue import load_filter
from framegauge.models.store import load_weights

FAILS_ON_IMPORT = """
import numba.extending
kept = numba.extending.__dict__.pop("type_callable")
import framegauge.filters.simd
numba.extending.type_callable = kept  # This Numba needs it itself, once it compiles.
"""
FAILS_TO_COMPILE = "from llvmlite.ir import IRBuilder; del IRBuilder.shuffle_vector"
COMPUTES_WRONGLY = """
from llvmlite.ir import IRBuilder
extract = IRBuilder.extract_element
IRBuilder.extract_element = lambda builder, vector, index: extract(builder, vector, index.type(0))
"""
SMALL_KERNEL = """
import numba, numpy as np
from framegauge.filters.simd import line
print(numba.njit(lambda plane: (line(plane, 0) * 2)[3])(np.arange(16, dtype=np.uint8)[None]))
"""
WARNING = "slower filters are used"


def run(program, **variables):
    tests = Path(__file__).parent
    variables["PYTHONPATH"] = os.pathsep.join([str(tests), str(tests.parent)])
    done = subprocess.run([sys.executable, "-c", program], env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), done.stderr


def measure():
    """What every kernel with vectors gives for moving frames with a garbled slice, and where one of them is kept."""
    frames = moving_frames(14, 99, 131)
    frames[9:, 48:64] = np.random.default_rng(0).integers(0, 256, (2, 131)).repeat(8, axis=0)
    given = [Frame(index, index / 25, frames[index], frames[index - 1]) for index in range(1, len(frames))]
    features = {}
    for prefix in ("change", "cadence", "loss"):
        kind = load_filter(prefix)
        running = kind(*frames.shape[1:], load_weights(kind.weights_name) if kind.weights_name else {})
        features[prefix] = [float(value) for frame in given for value in running.measure(frame) or ()]
    cells = np.zeros((cadence.KEPT, 6 * 8), np.float32)
    cadence._measure_cells(given[-1].luma, given[-1].previous, cells)
    features["cells"] = cells.tolist()
    blocks = block_features.BlockFeatures(*frames.shape[1:])
    features["blocks"] = [blocks.measure(frame.luma, frame.previous).tolist() for frame in given]
    return features, loss_network.layer.stats.cache_path


def test_plain_kernels_give_the_same_features_with_one_warning_and_are_kept_apart():
    assert simd.USES_SIMD
    features, folder = measure()
    program = f"{FAILS_ON_IMPORT}\nimport json, test_simd\nprint(json.dumps(test_simd.measure()))"
    (plain_features, plain_folder), messages = run(program)
    assert messages.count(WARNING) == 1
    assert plain_folder != folder
    for name, values in features.items():
        assert np.ptp(values) > 0.1, name
        # The compiler may reorder sums of floats: the network's, and those over the cells. All else is exact.
        assert plain_features[name] == (pytest.approx(values, abs=1e-5) if name in ("loss", "cadence") else values), (
            name
        )


@pytest.mark.parametrize("fault", [FAILS_TO_COMPILE, COMPUTES_WRONGLY], ids=["fails to compile", "computes wrongly"])
def test_simd_code_that_imports_but_does_not_work_is_not_used(tmp_path, fault):
    result, messages = run(f"{fault}\n{SMALL_KERNEL}", NUMBA_CACHE_DIR=str(tmp_path))
    assert (result, messages.count(WARNING)) == (6, 1)
    assert not list(tmp_path.rglob("*-checked"))


def test_simd_code_is_checked_once_so_that_a_later_start_compiles_nothing():
    program = "import json, sys\nfrom framegauge.filters import simd\n"
    assert run(f"{program}print(json.dumps([simd.USES_SIMD, 'scipy.linalg' in sys.modules]))") == ([True, False], "")
