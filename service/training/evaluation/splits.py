"""Refitting a method on some scenes and scoring the others."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from framegauge.models.calibrated import CalibratedMethod, scene_folds, subset
from framegauge.models.method import Examples, Floats, Method
from framegauge.training.evaluation.agreement import correlation, mapped

FEWEST_SCENES = 4
"""Each side of a split needs two: one to fit on, and one to calibrate the interval with."""


def held_out_scores(method: Method, examples: Examples, held_out: NDArray[np.bool_]) -> Floats:
    """The scores of the rows under the mask, from a fit to the others."""
    training, rows = subset(examples, ~held_out), examples.rows[held_out]
    if isinstance(method, CalibratedMethod):
        # The interval is not needed, and would take five more fits.
        scores = method.apply(method.learn(training), rows)[0]
    else:
        arrays = method.fit(training)
        scores = np.array([method.predict(arrays, row).score for row in rows])
    return scores.clip(0, 100)


def cross_validate(method: Method, examples: Examples) -> Floats:
    """Each example's score from a fit that saw nothing of its scene."""
    scores = np.empty_like(examples.labels)
    for fold in scene_folds(examples.scenes, examples.seed):
        scores[fold] = held_out_scores(method, examples, fold)
    return scores


def half_splits(method: Method, examples: Examples, count: int) -> Iterator[float]:
    """Silva's test: the PLCC after the cubic mapping on a random half of the scenes, from a fit to the other half."""
    random, names = np.random.default_rng(examples.seed), np.unique(examples.scenes)
    for _ in range(count):
        held_out = np.isin(examples.scenes, random.permutation(names)[: len(names) // 2])
        scores, labels = held_out_scores(method, examples, held_out), examples.labels[held_out]
        yield float(np.copysign(correlation(mapped(scores, labels), labels), correlation(scores, labels)))
