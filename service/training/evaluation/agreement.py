"""How well scores agree with ratings, by the measures of the Video Quality Experts Group."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

from framegauge.models.mapping import apply_cubic, fit_cubic
from framegauge.models.method import Floats

RESAMPLES = 1000
CONFIDENCE = 0.95
FEWEST_SCENES = 3
"""With fewer, the bootstrap draws single videos."""


@dataclass(frozen=True)
class Pairs:
    """Scores beside their ratings. Both are on our scale, so good agreement is always positive."""

    scores: Floats
    labels: Floats
    scenes: NDArray[np.str_]
    tolerances: Floats
    """The error past which each video is an outlier."""
    unit: float = 1.0
    """What one point is on the scale of the ratings, in which the RMSE is given."""


def correlation(first: Floats, second: Floats) -> float:
    """Return Pearson's correlation, or 0 where one side is constant."""
    if min(np.ptp(first), np.ptp(second)) < 1e-9:
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])


def mapped(scores: Floats, labels: Floats) -> Floats:
    """The scores after the monotonic cubic that brings them closest to the labels."""
    places = (scores - scores.min()) / (np.ptp(scores) or 1)
    return apply_cubic(fit_cubic(places, labels), places)


def agreement(pairs: Pairs, chosen: NDArray[np.intp] | slice = slice(None)) -> dict[str, float]:
    """PLCC before and after the mapping, SROCC, and the RMSE and the outlier ratio after the mapping."""
    scores, labels = pairs.scores[chosen], pairs.labels[chosen]
    fitted = mapped(scores, labels)
    # The mapping also turns a model that has the order backwards into a good one. The sign must not hide that.
    direction = -1 if fitted[scores.argmax()] < fitted[scores.argmin()] else 1
    return {
        "plcc": correlation(scores, labels),
        "plcc_mapped": direction * correlation(fitted, labels),
        "srocc": correlation(rankdata(scores), rankdata(labels)),
        "rmse": float(np.sqrt(np.mean((fitted - labels) ** 2))) * pairs.unit,
        "outlier_ratio": float(np.mean(np.abs(fitted - labels) > pairs.tolerances[chosen])),
    }


def bootstrap(pairs: Pairs, seed: int) -> dict[str, Floats]:
    """Each measure on RESAMPLES draws of whole scenes. The videos of one scene err together, so they stay together."""
    groups = [np.flatnonzero(pairs.scenes == scene) for scene in np.unique(pairs.scenes)]
    if len(groups) < FEWEST_SCENES:
        groups = list(np.arange(len(pairs.scenes))[:, None])
    draws = np.random.default_rng(seed).integers(len(groups), size=(RESAMPLES, len(groups)))
    results = [agreement(pairs, np.concatenate([groups[group] for group in draw])) for draw in draws]
    return {name: np.array([result[name] for result in results]) for name in results[0]}


def interval(resampled: Floats) -> tuple[float, float]:
    """The central CONFIDENCE of the values."""
    low, high = np.quantile(resampled, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return float(low), float(high)
