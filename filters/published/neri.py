"""Neri's map of damaged blocks, its distortion index (eqs. 3 and 10 to 13), and the jerks of held frames."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import Filter, Frame, Weights
from framegauge.filters.kernel import Float32s, Plane, kernel
from framegauge.filters.published.neri_blocks import (
    BLOCK,
    border_inconsistency,
    correlations,
    count_neighbours,
    first_repeated_line,
)
from framegauge.filters.published.neri_i_frames import LAG, IFrameFinder

MEASURES = ("correlation", "distortion", "settled_distortion", "i_frame", "jerk")
# The paper's constants.
CHANGED, UNCHANGED = 0.3, 0.9
"""Theta_l and theta_h of eq. 3: a block's correlation with the frame before."""
GAINS = ((0.98, 0.8), (0.9, 0.3), (-math.inf, 0.1))
"""Table 1: from which correlation on the map keeps which share of the map before."""
SATURATION = 2.0
STRIPE_WEIGHT = 1 / 9
STATIC = 0.9999
"""lambda_S. The paper's 0.99 saves work, but takes most slow scenes for static shots and misses their losses."""
# Those that it leaves open.
STATIC_NEIGHBOURS = 5
"""n: an unchanged block with this many unchanged neighbours is part of a still region."""
VISIBLE_STEP, MASKING = 3.0, 4.0
"""Theta of eq. 4 is this many grey levels per pixel, and this many times the mean step inside the blocks."""
FAINT = 0.2
"""Gamma of eq. 11."""
ISOLATED_SHARE = 0.01
"""lambda_ICB of eq. 13, per block of the frame."""
REFRESHED = 0.5
"""lambda_RL."""
# Jerkiness, which it only cites.
HELD_CHANGE = 1.0
"""A frame is held if no block's root mean square change is above this many grey levels."""
SMOOTH_SECONDS, JERKY_SECONDS = 1 / 23, 0.1
"""A hold up to the first is never seen, and one that is longer by the second is seen by half."""
HALF_JUMP = 5.0
"""The root mean square change, in grey levels, that makes a jump half visible."""


@dataclass(frozen=True)
class _Evidence:
    """What one frame adds to the maps: corrupted blocks and repeated lines, in that order."""

    found: Float32s
    gain: float
    refreshed: NDArray[np.bool_]


@kernel
def _advance(maps: Float32s, found: Float32s, gain: float, refreshed: NDArray[np.bool_], faint: float) -> None:
    """Move the distortion maps on by one frame (eqs. 10 and 11). A striped block that was coded anew forgets its past.

    maps: (2, rows, columns) of blocks, for corrupted blocks and for repeated lines, from 0 to SATURATION. Updated.
    found: the same shape, from `find_damage`.
    gain: the share of `maps` that is kept.
    refreshed: (rows, columns), the blocks that were coded anew.
    faint: the value below which a block is cleared.
    """
    for y in range(maps.shape[1]):
        for x in range(maps.shape[2]):
            kept = 0.0 if refreshed[y, x] and maps[1, y, x] else gain
            for layer in range(2):
                value = found[layer, y, x] + kept * maps[layer, y, x]
                maps[layer, y, x] = min(value, SATURATION) if value >= faint else 0.0


def distortion_index(maps: Float32s) -> float:
    """Return a frame's distortion (eqs. 12 and 13) from its `maps`, which are those of `_advance`.

    Isolated blocks count only where there are many.
    """
    corrupted, stripes = maps
    clustered = float((corrupted * (count_neighbours(corrupted > 0) > 0)).sum()) / corrupted.size
    isolated = float(corrupted.sum()) / corrupted.size - clustered
    return float(clustered + (isolated if isolated > ISOLATED_SHARE else 0) + STRIPE_WEIGHT * float(stripes.mean()))


def find_damage(luma: Plane, block_correlations: Float32s) -> Float32s:
    """Return the maps Gamma of one frame, as (2, rows, columns) of 16x16 blocks.

    luma: (height, width).
    block_correlations: (rows, columns), of each block with the frame before.

    The first map has 1 for a changed and 2 for a copied block with a broken border. The second has 1 for stripes.
    """
    unchanged = block_correlations > UNCHANGED
    copied = unchanged & (count_neighbours(unchanged) < STATIC_NEIGHBOURS)
    found = np.zeros((2, *unchanged.shape), np.float32)
    found[0] = ((block_correlations < CHANGED) + 2 * copied) * (border_inconsistency(luma, MASKING) > VISIBLE_STEP)
    found[1, -(-first_repeated_line(luma) // BLOCK) :] = 1
    return found


class Neri(Filter):
    """Measures the distortion from packet loss, and the jerkiness.

    An I-frame is known only LAG frames later, so each frame's distortion is given twice.

    `distortion` is for this frame, as if none of the last LAG were an I-frame. `settled_distortion` and `i_frame` are
    final, and for the frame LAG before. `jerk` is the seconds of visible hold that this frame ends. `damage` is the map
    behind `distortion`, scaled to run from 0 to 1.
    """

    features = tuple(f"neri.{name}" for name in MEASURES)

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights)
        self.damage = np.zeros((height // BLOCK, width // BLOCK), np.float32)
        self._settled = np.zeros((2, *self.damage.shape), np.float32)
        self._pending: deque[_Evidence] = deque()
        self._i_frames = IFrameFinder()
        self._was_static = False
        self._shown_since = 0.0

    def measure(self, frame: Frame) -> Sequence[float] | None:
        if frame.previous is None:
            self._shown_since = frame.seconds
            return None
        correlation, blocks, changes = correlations(frame.luma, frame.previous)
        evidence = self._examine(frame.luma, correlation, blocks)
        self._pending.append(evidence)
        i_frame = self._i_frames.add(correlation, float(evidence.found[0].mean()))
        if len(self._pending) > LAG:
            oldest = self._pending.popleft()
            _advance(self._settled, oldest.found, 0.0 if i_frame else oldest.gain, oldest.refreshed, FAINT)
        maps = self._settled.copy()
        for step in self._pending:
            _advance(maps, step.found, step.gain, step.refreshed, FAINT)
        self.damage = maps.max(axis=0) / np.float32(SATURATION)
        jerk = self._jerk(frame.seconds, changes)
        return correlation, distortion_index(maps), distortion_index(self._settled), float(i_frame), jerk

    def _examine(self, luma: Plane, correlation: float, blocks: Float32s) -> _Evidence:
        """What the frame adds to the maps. `blocks` holds the correlation of each block, as (rows, columns)."""
        if self._inherits_map(correlation):
            return _Evidence(np.zeros_like(self._settled), 1.0, blocks < REFRESHED)
        gain = next(gain for least, gain in GAINS if correlation >= least)
        return _Evidence(find_damage(luma, blocks), gain, blocks < REFRESHED)

    def _inherits_map(self, correlation: float) -> bool:
        """Whether the next frame keeps the map before it. That begins with the second repeat of a picture."""
        inherits, self._was_static = self._was_static and correlation > STATIC, correlation > STATIC
        return inherits

    def _jerk(self, seconds: float, changes: Float32s) -> float:
        """Return the seconds of visible hold that the frame at `seconds` ends.

        changes: (rows, columns), each block's mean squared difference from the frame before.
        """
        if changes.max() <= HELD_CHANGE**2:
            return 0.0
        held, self._shown_since = seconds - self._shown_since, seconds
        overdue, jump = max(held - SMOOTH_SECONDS, 0), math.sqrt(changes.mean())
        return held * overdue / (overdue + JERKY_SECONDS) * jump / (jump + HALF_JUMP)


class Neri2(Neri):
    """The same features, but a repeated picture keeps its map from the first repeat on, as in the paper.

    `Neri` examines the first repeat too, which fades the map of broken blocks and counts repeated lines twice.
    """

    features = tuple(f"neri2.{name}" for name in MEASURES)

    def measure(self, frame: Frame) -> Sequence[float] | None:
        values = super().measure(frame)
        # Reports look for Neri's map under this name, whichever of the two filters drew it.
        frame.maps["neri"] = self.damage
        return values

    def _inherits_map(self, correlation: float) -> bool:
        """Whether the next frame repeats one that has a map. The video's first has none, so its repeat is examined."""
        return correlation > STATIC and len(self._pending) > 0
