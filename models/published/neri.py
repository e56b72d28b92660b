"""Neri: nrVQM from the distortion of each frame (eq. 14), and our score from that and the jerkiness."""

import numpy as np

from framegauge.models.calibrated import CalibratedMethod
from framegauge.models.mapping import apply_linear
from framegauge.models.method import Arrays, Examples, Floats, Span

LAG = 7
"""How many frames later the filter gives a frame's settled distortion."""
C0, C1 = 0.56136, 0.78513
MEDIAN_REACH = 2
"""M of eq. 14: the frames on each side of the median."""
WORST, BEST = 1.0, 5.0


def frame_quality(distortions: Floats, correlations: Floats) -> Floats:
    """Return nrVQM, from 1 to 5, for each of a run of frames (eq. 14).

    distortions, correlations: (frames,), each frame's distortion index and its correlation with the frame before.

    Near the run's ends, the median repeats the outermost frame.
    """
    ordered, cut = np.sort(correlations), len(correlations) // 10
    central = max(ordered[cut : len(ordered) - cut].mean(), 0)
    quality = (BEST - np.sqrt(15 * distortions / (C0 + C1 * central))).clip(WORST, BEST)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(quality, MEDIAN_REACH, "edge"), 2 * MEDIAN_REACH + 1)
    return np.asarray(np.median(windows, axis=1))


class Nrvqm(CalibratedMethod):
    """Maps nrVQM and the jerkiness to our scale.

    Its own score is nrVQM, from 1 to 5, which has nothing to fit. Only the way from there to our scale is fitted.
    """

    def __init__(self, prefix: str) -> None:
        """`prefix` names the filter that it reads."""
        self.features = tuple(
            f"{prefix}.{name}" for name in ("correlation", "distortion", "settled_distortion", "jerk")
        )

    def pool(self, span: Span) -> Floats:
        """The mean nrVQM, and the share of the time that is seen as jerky."""
        if not span.columns.keys() >= set(self.features):
            return np.array([BEST, 0.0])
        correlations, provisional, delayed, jerks = map(span.measured, self.features)
        settled = delayed[LAG:]
        quality = frame_quality(np.append(settled, provisional[len(settled) :]), correlations)
        return np.array([quality.mean(), jerks.sum() * span.frame_rate / span.frame_count])

    def learn(self, examples: Examples) -> Arrays:
        from scipy.optimize import nnls

        # Whatever the ratings say, neither damage nor jerks may raise a score.
        merits = _merits(examples.rows)
        centre, level = merits.mean(axis=0), examples.labels.mean()
        weights = nnls(merits - centre, examples.labels - level)[0]
        return {"line": np.append(weights, level - centre @ weights)}

    def apply(self, arrays: Arrays, rows: Floats) -> tuple[Floats, Floats]:
        return apply_linear(arrays["line"], _merits(rows)), rows[:, 0]


def _merits(rows: Floats) -> Floats:
    """Turn pooled rows, (count, 2), into two columns that both rise with quality."""
    return np.column_stack([rows[:, 0], -np.sqrt(rows[:, 1].clip(0, 1))])


NRVQM, NRVQM_2 = Nrvqm("neri"), Nrvqm("neri2")
