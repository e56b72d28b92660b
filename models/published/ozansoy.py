"""Ozansoy (2014): regressions on the cube roots of the blockiness in both directions."""

from dataclasses import dataclass

import numpy as np

from framegauge.models.calibrated import CalibratedMethod
from framegauge.models.mapping import apply_linear, fit_linear
from framegauge.models.method import Arrays, Examples, Floats, Span

PUBLISHED_DIRECTIONS = ((-20.8011, 84.5598), (-20.4743, 84.8184))
"""Table 2.2: the slope and the intercept of each direction."""
PUBLISHED_BLEND = (0.2077, 0.7878, 1.7957)
"""Eq. 2.25: the weights of both directions, and the intercept."""


@dataclass(frozen=True)
class DctBlockiness(CalibratedMethod):
    """Maps the blockiness in both directions to a score.

    Its own score is an opinion score up to about 85 with the published coefficients, and our score once refitted.
    """

    refit: bool = True
    """Otherwise the coefficients stay the published ones, and only the line from their scale to ours is fitted."""
    features = ("ozansoy.blockiness_h", "ozansoy.blockiness_v")

    def pool(self, span: Span) -> Floats:
        """The mean cube roots, so that a video's score is the mean of its frames' scores."""
        return np.array([np.cbrt(span.measured(feature)).mean() for feature in self.features])

    def learn(self, examples: Examples) -> Arrays:
        rows, labels = examples.rows, examples.labels
        if self.refit:
            directions = np.array([fit_linear(column[:, None], labels) for column in rows.T])
            blend = fit_linear(_by_direction(directions, rows), labels)
            return {"directions": directions, "blend": blend, "line": np.array([1.0, 0.0])}
        directions, blend = np.array(PUBLISHED_DIRECTIONS), np.array(PUBLISHED_BLEND)
        # The line gives 100 to a picture without any step. A free one passes 100, where good pictures would tie.
        best = apply_linear(blend, directions[:, 1])
        drops = best - apply_linear(blend, _by_direction(directions, rows))
        slope = drops @ (100 - labels) / (drops @ drops)
        return {"directions": directions, "blend": blend, "line": np.array([slope, 100 - slope * best])}

    def apply(self, arrays: Arrays, rows: Floats) -> tuple[Floats, Floats]:
        native = apply_linear(arrays["blend"], _by_direction(arrays["directions"], rows))
        return apply_linear(arrays["line"], native[:, None]), native


def _by_direction(directions: Floats, rows: Floats) -> Floats:
    """Return a score per direction, (count, 2), from the cube roots in `rows` and a slope and intercept for each."""
    return rows * directions[:, 0] + directions[:, 1]


DCT_BLOCKINESS = DctBlockiness()
