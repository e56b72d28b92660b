"""Silva (2015): a sigmoid of six features, fitted by Levenberg-Marquardt, then a cubic mapping."""

import numpy as np

from framegauge.models.calibrated import CalibratedMethod
from framegauge.models.mapping import apply_cubic, fit_cubic
from framegauge.models.method import Arrays, Examples, Floats, Span

DECAY = 0.01
"""The residual of a weight of 1 on a standardised feature. It keeps the weights finite on few or separable videos."""


def _sigmoid(exponents: Floats) -> Floats:
    """1 / (1 + exp(x)), without overflow."""
    return np.asarray((1 - np.tanh(exponents / 2)) / 2)


class Sigmoid(CalibratedMethod):
    """Maps six features to a score through a sigmoid.

    Its own score is eq. 17: an impairment from 0 to 1, as it is fitted to difference scores.
    """

    features = (
        "wang.blockiness_h",
        "wang.blockiness_v",
        "silva.zero_crossings",
        "silva.activity",
        "temporal.information",
        "temporal.mad",
        "temporal.mad_ratio",
    )

    def pool(self, span: Span) -> Floats:
        """B, Z, A, TI, MAD and MADw. A single picture is like a freeze, with the ratio 1."""
        across, down, *others, ratio = super().pool(span)
        return np.array([(across + down) / 2, *others, ratio or 1.0])

    def learn(self, examples: Examples) -> Arrays:
        from scipy.optimize import least_squares

        centre, spread = examples.rows.mean(axis=0), examples.rows.std(axis=0).clip(1e-3)
        inputs = np.column_stack([(examples.rows - centre) / spread, np.ones(len(examples.rows))])
        impairments, decay = 1 - examples.labels / 100, DECAY * np.eye(inputs.shape[1])

        def errors(beta: Floats) -> Floats:
            return np.append(_sigmoid(inputs @ beta) - impairments, decay @ beta)

        def jacobian(beta: Floats) -> Floats:
            outputs = _sigmoid(inputs @ beta)
            return np.vstack([(outputs * (outputs - 1))[:, None] * inputs, decay])

        beta = least_squares(errors, np.zeros(inputs.shape[1]), jacobian, method="lm", x_scale="jac").x
        weights = beta[:-1] / spread
        return {
            "beta": np.append(weights, beta[-1] - centre @ weights),
            "cubic": fit_cubic(_sigmoid(inputs @ beta), examples.labels),
        }

    def apply(self, arrays: Arrays, rows: Floats) -> tuple[Floats, Floats]:
        impairments = _sigmoid(rows @ arrays["beta"][:-1] + arrays["beta"][-1])
        return apply_cubic(arrays["cubic"], impairments), impairments


SIGMOID = Sigmoid()
