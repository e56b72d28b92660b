"""Fitting the network of `models.monotone` to weighted examples."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from framegauge.models.method import Arrays, Floats
from framegauge.models.monotone import ranked

POINTS = 17
"""The quantiles of an input between which its rank is interpolated."""
MEMBERS, UNITS = 4, 5
"""So many networks of so many hidden units are fitted from other starts. Their mean is one wider network."""
DECAY = 0.5
"""The penalty on the squares of the weights, where an example weighs 1."""
MAX_STEPS = 400
FLOOR_SHARE, FLOOR_MARGIN = 0.01, 2.0
"""A floor lies this many standard deviations of the true cases below this quantile of them."""


def fit_monotone(names: Sequence[str], rows: Floats, labels: Floats, weights: Floats) -> Arrays:
    """Fit to `rows`, (count, inputs), whose `labels` are 0 or 1. The same examples give the same network."""
    knots, ranks = map(np.array, zip(*(_scale(column, labels) for column in rows.T), strict=True))
    scales = {"names": np.array(names), "knots": knots, "ranks": ranks, "floors": _floors(rows, labels)}
    inputs = np.column_stack([ranked(scales, rows), np.ones(len(rows))])
    hidden, outputs = zip(*(_fit_member(inputs, labels, weights, seed) for seed in range(MEMBERS)), strict=True)
    output = np.r_[np.concatenate([each[:-1] for each in outputs]), sum(each[-1] for each in outputs)] / MEMBERS
    return scales | {"hidden": np.hstack(hidden), "output": output}


def _floors(rows: Floats, labels: Floats) -> Floats:
    """For each input, a value somewhat below that of all but the lowest true cases.

    The false cases are too few to show every way in which a case can be false, and the weights learn only those.
    """
    low = np.quantile(rows[labels == 1], FLOOR_SHARE, axis=0)
    return np.asarray(low - FLOOR_MARGIN * np.maximum(rows[labels == 1].std(axis=0), 0.25 * rows.std(axis=0)) - 1e-9)


def _scale(column: Floats, labels: Floats) -> tuple[Floats, Floats]:
    """Knots that rise strictly, and their ranks. Faults and healthy cases have an equal say in them."""
    shares = np.linspace(0.01, 0.99, POINTS)
    marks = np.concatenate([np.quantile(column[labels == label], shares) for label in (0, 1)])
    knots = np.unique(np.quantile(marks, np.linspace(0, 1, POINTS), method="nearest"))
    ranks = np.array([np.sign(knot - marks).mean() for knot in knots])
    spare = POINTS - len(knots)
    return np.r_[knots, knots[-1] + 1 + np.arange(spare)], np.r_[ranks, np.full(spare, ranks[-1])]


def _fit_member(inputs: Floats, labels: Floats, weights: Floats, seed: int) -> tuple[Floats, Floats]:
    """The arrays `hidden` and `output` of one network. The last column of `inputs` is 1."""
    random, size = np.random.default_rng(seed), inputs.shape[1] * UNITS
    is_weight = np.r_[np.ones(size - UNITS), np.zeros(UNITS), np.ones(UNITS), 0]

    def loss(flat: Floats) -> tuple[float, Floats]:
        hidden, output = flat[:size].reshape(-1, UNITS), flat[size:]
        units = np.tanh(inputs @ hidden)
        logits = units @ output[:-1] + output[-1]
        errors = weights * (expit(logits) - labels)
        by_hidden = inputs.T @ (errors[:, None] * output[:-1] * (1 - units**2))
        # Biases are held a little too, or a unit that is never used would drift off.
        decay = DECAY * np.maximum(is_weight, 0.02)
        total = weights @ (np.logaddexp(0, logits) - labels * logits) + decay @ flat**2
        return float(total), np.r_[by_hidden.ravel(), errors @ units, errors.sum()] + 2 * decay * flat

    start = np.where(
        is_weight, random.exponential(1, size + UNITS + 1) ** 2 * 0.15, random.normal(0, 1, size + UNITS + 1)
    )
    bounds = [(0 if each else None, None) for each in is_weight]
    flat = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": MAX_STEPS}).x
    return flat[:size].reshape(-1, UNITS), flat[size:]
