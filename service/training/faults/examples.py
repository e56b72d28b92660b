"""What the packet loss networks are shown of a case, and what they should answer."""

import tempfile
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter

from framegauge.filters.block_features import BlockFeatures, Places
from framegauge.filters.kernel import Float32s
from framegauge.filters.loss_network import CELL_BLOCKS, VERDICTS
from framegauge.filters.strips import inner_columns
from framegauge.media.views import BLOCK, strip_columns
from framegauge.training.faults.cases import Case, Damage, read_luma
from framegauge.training.faults.material import strip_cases
from framegauge.training.faults.training_strips import Stock
from framegauge.training.faults.truth import VISIBLE_LEVELS, VISIBLE_SHARE

STEPS, LOWEST = 21, -2
"""A measure is kept in a byte, in this many steps per doubling from the lowest logarithm."""
UNSEEN_LEVELS, PLAIN_LEVELS = 2.0, 8.0
"""A block's answer rises from no to yes between these differences from the twin, in grey levels."""
GROWTH, SHRINKAGE = 1.15, 1.5
"""The factors by which damage may change by itself from one frame to the next."""
PLAIN_ERROR = 65.0
"""The mean squared error of 30 dB. That much counts as visible, however it is spread."""
TRACE = 0.02
"""An amount below this is none."""


@dataclass(frozen=True)
class Example:
    """One clip, from its second frame on. Verdicts are in the order damaged, struck, repaired."""

    measures: NDArray[np.uint8]
    """Frames x blocks x measures."""
    cells: NDArray[np.float16] | None
    """Frames x cells x verdicts, each from 0 to 1. None in a clip without loss."""
    amounts: Float32s
    """Frames x verdicts: how much of each the frame has, where 1 is visible."""
    shares: Float32s
    """Per frame, the share of blocks that are visibly damaged."""


def strip_examples(stock: Stock, random: np.random.Generator) -> list[Example]:
    """Cut one new training strip, code it, and return the examples of its cases."""
    with tempfile.TemporaryDirectory(prefix="framegauge-") as folder:
        cases = strip_cases(stock, random, Path(folder, "strip"))
        return [example for case in cases if (example := make_example(case))]


def make_example(case: Case) -> Example | None:
    """Decode a case, measure the blocks of its strips, and label them.

    Returns None if FFmpeg recorded a damaged stream with other frames than it showed.
    """
    frames = read_luma(case.file)
    if case.damage and len(case.damage.blocks) != len(frames):
        return None
    places = strip_columns(frames.shape[2])
    frames = np.ascontiguousarray(frames[:, :, places])
    blocks = BlockFeatures(frames.shape[1], len(places), inner_columns(len(places)))
    steps = [
        np.rint(STEPS * (blocks.measure(luma, previous) - LOWEST)).clip(0, 255).astype(np.uint8)
        for previous, luma in pairwise(frames)
    ]
    return _label(np.array(steps), places[blocks.columns * BLOCK] // BLOCK, case.damage)


def _label(measures: NDArray[np.uint8], columns: Places, damage: Damage | None) -> Example:
    """Pair the measures of some columns of blocks with the damage there, and in the whole frame."""
    count = len(measures)
    if damage is None:
        return Example(measures, None, np.zeros((count, VERDICTS), np.float32), np.zeros(count, np.float32))
    blocks, errors = damage.blocks.astype(np.float32), damage.squared_errors
    # Damage that only drifts into a block or out of it is no news, nor is any while the whole frame goes the other way.
    levels, overall = _verdicts(blocks, maximum_filter(blocks, (1, 3, 3))), _verdicts(errors, errors)
    levels *= overall[:, None, None] > 0
    shares = (levels >= VISIBLE_LEVELS).mean(axis=(1, 2), dtype=np.float32)
    amounts = np.maximum(shares / VISIBLE_SHARE, overall / PLAIN_ERROR, dtype=np.float32)
    # A block is also measured at its seam with the block above.
    levels[:, 1:] = np.maximum(levels[:, 1:], levels[:, :-1])
    worst = levels[:, :, columns].reshape(count, -1, CELL_BLOCKS, VERDICTS).max(axis=2)
    cells = ((worst - UNSEEN_LEVELS) / (PLAIN_LEVELS - UNSEEN_LEVELS)).clip(0, 1).astype(np.float16)
    return Example(measures, cells, amounts, shares[:, 0])


def _verdicts(damage: NDArray[Any], nearby: NDArray[Any]) -> NDArray[Any]:
    """How much damage is there, has just come and has just gone, given each frame's own and the most `nearby`."""
    struck, repaired = damage[1:] - GROWTH * nearby[:-1], damage[:-1] - SHRINKAGE * nearby[1:]
    return np.stack([damage[1:], struck, repaired], axis=-1).clip(0)
