"""Integrated loudness (ITU-R BS.1770, EBU R 128) from the momentary loudness, in bounded memory."""

import math
from collections import Counter

ABSOLUTE_GATE = -70.0
"""LUFS. Quieter blocks don't count, and a track without a louder one has this loudness, as FFmpeg has it."""
RELATIVE_GATE = -10.0
"""LU from the mean of the blocks that pass the absolute gate."""


class GatedLoudness:
    """Counts blocks of 400 ms by their loudness, to a hundredth of an LU."""

    def __init__(self) -> None:
        self._blocks: Counter[float] = Counter()

    def add(self, lufs: float) -> None:
        """Count the next block."""
        if ABSOLUTE_GATE <= lufs < -ABSOLUTE_GATE:
            self._blocks[round(lufs, 2)] += 1

    @property
    def lufs(self) -> float:
        """The loudness of the blocks that pass both gates."""
        if not self._blocks:
            return ABSOLUTE_GATE
        return self._mean_above(self._mean_above(ABSOLUTE_GATE) + RELATIVE_GATE)

    def _mean_above(self, gate: float) -> float:
        passed = {lufs: count for lufs, count in self._blocks.items() if lufs >= gate}
        return 10 * math.log10(sum(count * 10 ** (lufs / 10) for lufs, count in passed.items()) / sum(passed.values()))
