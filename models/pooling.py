"""Pooling scores over time as a viewer does, who remembers the bad stretch more than the good ones."""

import math


class SoftMinimum:
    """-T ln(mean(exp(-score / T))) over time. It is the mean for steady quality, and needs no history."""

    def __init__(self, softness: float) -> None:
        """`softness` is T, in points: a stretch that scores this much lower than another weighs e times as much.

        If it is infinite, the result is the plain mean.
        """
        self._softness = softness
        self._total = self._weight = 0.0

    def add(self, score: float, weight: float) -> None:
        """Count a stretch of this score and length."""
        self._total += weight * (score if self._softness == math.inf else math.exp(-score / self._softness))
        self._weight += weight

    @property
    def value(self) -> float:
        """Between the lowest score and the mean, and 0 if nothing was counted."""
        if not self._weight:
            return 0.0
        if self._softness == math.inf:
            return self._total / self._weight
        return self._softness * math.log(self._weight / self._total)
