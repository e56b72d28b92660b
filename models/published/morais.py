"""Morais (2017): features of packet loss, blockiness and blur, combined by support vector regression."""

from dataclasses import dataclass

import numpy as np

from framegauge.models.calibrated import CalibratedMethod
from framegauge.models.method import Arrays, Examples, Floats, Span

PACKET_LOSS = (
    "morais_difference.dc_32",
    "morais_difference.borders_32",
    "morais_difference.vertical_ac_32",
    "morais_edges.low_ac_16",
    "morais_edges.borders_32",
    "morais_edges.vertical_ac_8",
)
BLOCKINESS = ("wang.blockiness_h", "wang.blockiness_v")
BLUR = ("crete.variation_h", "crete.variation_v", "crete.lost_h", "crete.lost_v")
CORRELATION = ("correlation.ratio_8", "correlation.ratio_16", "correlation.ratio_32")
FLOOR = 0.1
"""Added to a feature before its logarithm is taken."""
JUMP_GAIN = 10
"""Lifts the jumps of a feature's logarithm above FLOOR."""
TUBE = 0.1
"""Errors within this many standard deviations of the labels cost nothing."""


@dataclass(frozen=True)
class Svr(CalibratedMethod):
    """An SVR with a Gaussian kernel on the standardised logarithms of the features."""

    features: tuple[str, ...]
    cost: float
    """The SVR's C, for labels of unit variance."""
    gamma: float
    """The kernel is exp(-gamma * mean squared difference of two rows)."""

    def learn(self, examples: Examples) -> Arrays:
        from sklearn.svm import SVR

        logs = np.log(examples.rows + FLOOR)
        centre, spread = logs.mean(axis=0), logs.std(axis=0).clip(1e-3)
        scale = np.sqrt(self.gamma / logs.shape[1]) / spread
        level, unit = examples.labels.mean(), examples.labels.std() or 1.0
        machine = SVR(C=self.cost, gamma=1.0, epsilon=TUBE)
        machine.fit((logs - centre) * scale, (examples.labels - level) / unit)
        return {
            "centre": centre,
            "scale": scale,
            "vectors": machine.support_vectors_,
            "weights": machine.dual_coef_[0] * unit,
            "intercept": machine.intercept_[0] * unit + level,
        }

    def apply(self, arrays: Arrays, rows: Floats) -> tuple[Floats, Floats]:
        points = (np.log(rows + FLOOR) - arrays["centre"]) * arrays["scale"]
        distances = np.square(points[:, None] - arrays["vectors"]).sum(axis=2)
        scores = (np.exp(-distances) * arrays["weights"]).sum(axis=1) + arrays["intercept"]
        return scores, scores


class JumpSvr(Svr):
    """Reads each feature's mean, and its largest jump from one frame to the next.

    Content moves the means some fifty times as far as a loss does. But a loss comes at once, and so does its repair.
    """

    def pool(self, span: Span) -> Floats:
        logs = (np.log(span.measured(feature) + FLOOR) for feature in self.features)
        jumps = [np.abs(np.diff(each)).max(initial=0) for each in logs]
        return np.concatenate([super().pool(span), JUMP_GAIN * np.array(jumps)])


HYBRID_SVR = Svr(PACKET_LOSS + BLOCKINESS + BLUR, cost=5, gamma=0.1)
PACKET_LOSS_SVR = Svr(PACKET_LOSS, cost=1, gamma=0.1)
PACKET_LOSS_SVR_2 = JumpSvr(PACKET_LOSS, cost=1, gamma=0.3)
CORRELATION_SVR = Svr(CORRELATION, cost=0.3, gamma=0.03)
