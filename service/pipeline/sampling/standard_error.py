"""How far a sample's score may lie from that of the whole video."""

import math
from collections.abc import Sequence

import numpy as np

from framegauge.pipeline.sampling.plan import Stretch

KEYFRAME_ERROR = 0.5
"""Points by which the starts of a video's GOPs typically differ from the rest. No spread within a sample shows that."""
INTERVAL_ERRORS = 1.645
"""The standard errors on each side of a 90% interval."""


def standard_error(stretches: Sequence[Stretch], scores: Sequence[float], softness: float, share: float) -> float:
    """Return the standard error, in points, of the pooled `scores` of the `stretches`, which are in order.

    Each stretch of the even spread was drawn from its own part of the video, so their variance is taken from the
    differences between neighbours, and slow changes add nothing. `softness` is that of the pooling.
    """
    weights = np.array([stretch.stands_for for stretch in stretches])
    weights /= weights.sum()
    # What the pooling averages, scaled so that a small change in its mean is one in points.
    terms = np.array(scores)
    if softness != math.inf:
        terms = np.exp(-terms / softness)
        terms *= softness / (weights @ terms)
    is_drawn = np.array([not stretch.is_suspect for stretch in stretches])
    variance = np.square(np.diff(terms[is_drawn])).mean() / 2
    unseen = weights @ [stretch.unseen_share for stretch in stretches]
    return math.sqrt(variance * np.square(weights[is_drawn]).sum() * (1 - share) + (KEYFRAME_ERROR * unseen) ** 2)
