"""Maps from a method's own scale to another."""

import numpy as np
from numpy.polynomial import polynomial

from framegauge.models.method import Floats

FLAT_POINTS = 65
"""How many places a monotonic cubic may choose from for the point where it is flattest."""


def fit_linear(inputs: Floats, targets: Floats) -> Floats:
    """Fit `targets`, (count,), to `inputs`, (count, columns), by least squares.

    Returns a weight per column, then the intercept. A constant column gets no weight.
    """
    centre = inputs.mean(axis=0)
    weights = np.linalg.lstsq(inputs - centre, targets - targets.mean(), rcond=1e-9)[0]
    return np.append(weights, targets.mean() - centre @ weights)


def apply_linear(coefficients: Floats, inputs: Floats) -> Floats:
    """Map `inputs`, (count, columns), to (count,) with the coefficients that `fit_linear` found."""
    return np.asarray(inputs @ coefficients[:-1] + coefficients[-1])


def fit_cubic(places: Floats, targets: Floats) -> Floats:
    """Fit VQEG's mapping: the least-squares cubic that is monotonic from 0 to 1.

    `places` and `targets` are (count,). Returns the four coefficients, the constant first.

    A slope that is never negative there is a sum of terms (t - r)^2 and t(1 - t) with weights that are not negative,
    which makes the fit one of non-negative least squares.
    """
    from scipy.optimize import nnls

    rising = np.array([*([0, r * r, -r, 1 / 3] for r in np.linspace(0, 1, FLAT_POINTS)), [0, 0, 1 / 2, -1 / 3]]).T
    curves = polynomial.polyvander(places, 3) @ rising
    centre, level = curves.mean(axis=0), targets.mean()
    fits = {sign: nnls(sign * (curves - centre), targets - level, maxiter=100 * FLAT_POINTS) for sign in (1, -1)}
    sign = min(fits, key=lambda sign: fits[sign][1])
    weights = sign * fits[sign][0]
    return np.asarray(rising @ weights + [level - centre @ weights, 0, 0, 0])


def apply_cubic(coefficients: Floats, places: Floats) -> Floats:
    """Map `places`, from 0 to 1, with the coefficients that `fit_cubic` found."""
    return np.asarray(polynomial.polyval(places, coefficients))
