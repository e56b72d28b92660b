"""How far a sample's score may lie from that of the whole video."""

import math
from collections.abc import Sequence

import numpy as np

from framegauge.records.sample import Stretch


def standard_error(
    stretches: Sequence[Stretch], scores: Sequence[float], softness: float, share: float, keyframe_error_points: float
) -> float:
    """Return the standard error, in points, of the pooled `scores` of the `stretches`.

    Each stretch of the even spread was drawn from its own part of the video, so their variance is taken from the
    differences between neighbouring parts, and slow changes add nothing. `softness` is that of the pooling, and `share`
    that of the frames which were decoded. Stretches start at keyframes, which adds `keyframe_error_points` for what
    they skip.
    """
    weights = np.array([stretch.stands_for for stretch in stretches])
    weights /= weights.sum()
    # What the pooling averages, scaled so that a small change in its mean is one in points.
    terms = np.array(scores)
    if softness != math.inf:
        terms = np.exp(-terms / softness)
        terms *= softness / (weights @ terms)
    drawn = [number for number, stretch in enumerate(stretches) if not stretch.is_suspect]
    drawn.sort(key=lambda number: stretches[number].place)
    variance = np.square(np.diff(terms[drawn])).mean() / 2
    unseen_share = weights @ [stretch.unseen_share for stretch in stretches]
    drawing_variance = variance * np.square(weights[drawn]).sum() * (1 - share)
    return math.sqrt(drawing_variance + (keyframe_error_points * unseen_share) ** 2)
