"""Pooling scores over time as a viewer does, who remembers the bad stretch more than the good ones."""

import math


class SoftMinimum:
    """-T ln(mean(exp(-score / T))) over time. It is the mean for steady quality, and needs no history."""

    def __init__(self, softness: float) -> None:
        """`softness` is T, in points: a stretch that scores this much lower than another weighs e times as much."""
        self._softness = softness
        self._total = 0.0
        self._seconds = 0.0

    def add(self, score: float, seconds: float) -> None:
        """Count a stretch of this score and length."""
        self._total += seconds * math.exp(-score / self._softness)
        self._seconds += seconds

    @property
    def value(self) -> float:
        """Between the lowest score and the mean."""
        return self._softness * math.log(self._seconds / self._total)
