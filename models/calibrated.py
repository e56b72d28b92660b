"""What the published methods share: a fit, and an interval from the errors on scenes that were left out of it."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from framegauge.models.method import Arrays, Estimate, Examples, Floats, Method

FOLDS = 5
COVERAGE = 0.9
BAND_ROWS = 150
"""Errors are larger in mid-scale, so the scale is cut into bands of at least this many examples."""
MOST_BANDS = 4
FAMILIAR_MARGIN = 0.5
"""How far past the range of the training rows a feature may lie, as a share of that range."""
UNFAMILIAR_WIDENING = 1.5


def scene_folds(scenes: NDArray[np.str_], seed: int) -> list[NDArray[np.bool_]]:
    """Up to FOLDS masks that hold each row once, with all the rows of a scene in one."""
    names, scene_of_row = np.unique(scenes, return_inverse=True)
    fold_of_scene = np.random.default_rng(seed).permutation(len(names)) % FOLDS
    return [fold_of_scene[scene_of_row] == fold for fold in range(min(FOLDS, len(names)))]


def subset(examples: Examples, chosen: NDArray[np.bool_]) -> Examples:
    """The examples under a mask."""
    return Examples(examples.rows[chosen], examples.labels[chosen], examples.scenes[chosen], seed=examples.seed)


class CalibratedMethod(Method):
    """A method with an interval from cross-validation. A subclass gives `learn` and `apply`."""

    @abstractmethod
    def learn(self, examples: Examples) -> Arrays:
        """Fit the arrays that `apply` reads."""

    @abstractmethod
    def apply(self, arrays: Arrays, rows: Floats) -> tuple[Floats, Floats]:
        """Score `rows`, (count, columns). Returns the scores on our scale and on the method's own, each (count,)."""

    def fit(self, examples: Examples) -> Arrays:
        """Learn the arrays and their interval from examples of at least two scenes."""
        return self.fit_to(examples, examples.labels)

    def fit_to(self, examples: Examples, targets: Floats) -> Arrays:
        """Learn to give the targets, with an interval that still holds the examples' labels."""
        lessons = replace(examples, labels=targets)
        unseen = np.empty_like(examples.labels)
        for fold in scene_folds(examples.scenes, examples.seed):
            unseen[fold] = self.apply(self.learn(subset(lessons, ~fold)), examples.rows[fold])[0]
        low, high = examples.rows.min(axis=0), examples.rows.max(axis=0)
        margin = FAMILIAR_MARGIN * (high - low)
        return {
            **self.learn(lessons),
            "interval": _interval_table(unseen.clip(0, 100), examples.labels),
            "familiar": np.array([low - margin, high + margin]),
        }

    def predict(self, arrays: Arrays, row: Floats) -> Estimate:
        scores, natives = self.apply(arrays, row[None])
        low, high = arrays["familiar"]
        unfamiliar = bool(((row < low) | (row > high)).any())
        centres, *reaches = arrays["interval"]
        widening = UNFAMILIAR_WIDENING if unfamiliar else 1
        below, above = (float(np.interp(scores[0], centres, reach)) * widening for reach in reaches)
        return Estimate(float(scores[0]), below, above, float(natives[0]), unfamiliar)


def _interval_table(scores: Floats, labels: Floats) -> Floats:
    """Return (3, bands): the centre of each band of scores, and how far its labels reach below and above their scores.

    scores, labels: (examples,), on the 0 to 100 scale.
    """
    bands = np.array_split(np.argsort(scores, kind="stable"), np.clip(len(scores) // BAND_ROWS, 1, MOST_BANDS))
    table = []
    for band in bands:
        tail = (1 - COVERAGE) / 2
        # Weibull's positions make the share hold for a new error, also where the errors are few.
        low, high = np.quantile(labels[band] - scores[band], [tail, 1 - tail], method="weibull")
        table.append((scores[band].mean(), max(-low, 0), max(high, 0)))
    return np.array(table).T
