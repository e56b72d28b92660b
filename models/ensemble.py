"""An ensemble of small perceptrons, run from plain arrays."""

import numpy as np

from framegauge.models.method import Arrays, Floats

SCORE_CENTRE, SCORE_UNIT = 75.0, 25.0
"""A member's output is the score less the first, in units of the second."""
LAYERS = 3
FLOOR_KNEE, CEILING_KNEE = 8.0, 2.0
"""How many points from 0 and from 100 a score starts to bend."""
DOUBT_REACH = 3.0
"""In units of the training data's spread."""


def standardise(arrays: Arrays, rows: Floats) -> Floats:
    """Return `rows`, (count, columns), less the training data's mean and in units of its spread."""
    return np.asarray((rows - arrays["centre"]) / arrays["unit"])


def member_scores(arrays: Arrays, rows: Floats) -> Floats:
    """Score `rows`, (count, columns), with each member. Returns (members, count), not yet bounded to 0 to 100.

    Inputs are held to the range that training saw.
    """
    signal = standardise(arrays, rows.clip(arrays["lowest"], arrays["highest"]))
    for layer in range(LAYERS):
        signal = signal @ arrays[f"weights_{layer}"] + arrays[f"bias_{layer}"]
        if layer < LAYERS - 1:
            signal = signal * (1 + np.tanh(signal / 2)) / 2  # x * sigmoid(x)
    return np.asarray(signal[..., 0] * SCORE_UNIT + SCORE_CENTRE)


def bounded(score: float) -> float:
    """Bend a score into 0 to 100 without a flat part, so that the best clips and the worst keep their order."""
    if score < FLOOR_KNEE:
        return FLOOR_KNEE**2 / (2 * FLOOR_KNEE - score)
    if score > 100 - CEILING_KNEE:
        return 100 - CEILING_KNEE**2 / (score - 100 + 2 * CEILING_KNEE)
    return score


def doubt(arrays: Arrays, rows: Floats) -> Floats:
    """Return for each row the factor by which its error is expected to exceed the usual.

    It is high, for example, where a picture is soft but finely coded.
    """
    return np.asarray(np.exp(standardise(arrays, rows).clip(-DOUBT_REACH, DOUBT_REACH) @ arrays["doubt"]))


def strangeness(arrays: Arrays, rows: Floats) -> Floats:
    """The Mahalanobis distance of rows from the training data."""
    return np.asarray(np.linalg.norm(standardise(arrays, rows) @ arrays["whitening"], axis=-1))
