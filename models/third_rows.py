"""What version 3 of the default models adds to the rows of version 2, and how it finishes an ensemble's score."""

import numpy as np

from framegauge.models import ensemble, evidence_rows, second_rows
from framegauge.models.evidence_rows import sampled_mean
from framegauge.models.method import Arrays, Floats, Span

SHARPNESS_FEATURES = tuple(f"sharpness.scale_{scale}" for scale in range(7))
SHARPNESS_COLUMNS = (*SHARPNESS_FEATURES, "blur_octaves")
"""They end each row that is made from pixels."""
STAND_INS = {name: name.replace("loss2.", "loss3.") for name in second_rows.STRIP_FEATURES} | {
    "change.mean": "change2.mean",
    "change.log_mean": "change2.log_mean",
}
"""The features that version 3 reads in the place of these. They don't depend on where decoding began."""
ROUNDING_CURVATURE, MIN_CURVATURE = 0.6, 0.3
"""In grey levels: what rounding gives a smooth picture, and the least that is left after taking that off."""
EDGE_SHARE = 0.25
"""A picture's blur is the scale at which its curvature first reaches this share of its highest."""
FULL_HD_PIXELS = 1920 * 1080
"""The blur of a larger picture is counted in pixels of this size."""
SOFTEST_SHOT_PIXELS, LOST_PICTURE_PIXELS = 6.0, 12.0
"""Blur takes a growing share of the score from the first width on, and all of it at the second."""
MAX_FLOOR_POINTS, HALF_FLOOR_CURVATURE = 5.0, 10.0
"""The floor under the score nears the first in a sharp picture, and is half of it at this mean curvature."""
SOFT_PREFIX = "soft_"
"""Arrays whose names begin so are a further ensemble, for soft pictures."""
SHARP_PIXELS, SOFT_PIXELS = 2.0, 4.0
"""The ensemble for soft pictures has no say up to the first width of blur, and all of it from the second."""
EXCESS_COLUMN = len(second_rows.MEASURED_COLUMNS) + second_rows.NETWORK_FEATURES.index("patch2.salient_excess")
EXCESS_RANGE = (0.1, 0.2)
"""Version 1's members lose their say as the added detail grows over this range. Plain encodes mostly stay below it."""
STARVED_RANGE_POINTS = (50.0, 65.0)
"""They have none below this range of the other members' score, and their half above it."""


def sharpness_row(span: Span) -> Floats:
    """SHARPNESS_COLUMNS: the logarithm of the curvature at each scale, and that of the blur's width, both to base 2."""
    measured = np.array([sampled_mean(span, feature, "patch2.frames") for feature in SHARPNESS_FEATURES])
    curvatures = np.log2(np.maximum(measured**2 - ROUNDING_CURVATURE**2, MIN_CURVATURE**2)) / 2
    rising = np.maximum.accumulate(curvatures)
    octaves = np.interp(rising[-1] + np.log2(EDGE_SHARE), rising, np.arange(len(rising)))
    return np.append(curvatures, max(octaves - max(np.log2(span.shown_pixels / FULL_HD_PIXELS) / 2, 0), 0))


def _added_row(span: Span) -> Floats:
    """The row of `pixels@1`, whose network errs on other scenes than the second does, and then `sharpness_row`."""
    return np.concatenate([evidence_rows.pixel_row(span), sharpness_row(span)])


def pixel_row(span: Span) -> Floats:
    """The rows of `pixels@2` and `pixels@1`, and then `sharpness_row`."""
    span = span.with_stand_ins(STAND_INS)
    return np.concatenate([second_rows.pixel_row(span), _added_row(span)])


def fusion_row(span: Span) -> Floats:
    """The rows of `fusion@2` and `pixels@1`, and then `sharpness_row`."""
    span = span.with_stand_ins(STAND_INS)
    return np.concatenate([second_rows.fusion_row(span), _added_row(span)])


def joint_score(members: Floats, row: Floats) -> float:
    """Return the mean of the members' scores of a row. The first half come from version 2, the others from version 1.

    Version 1 takes noise and oversharpening for detail. And it trusts the stated quantisers, which mislead most in a
    starved encode, where skipped blocks repeat any QP. In both cases version 2's members decide.
    """
    second, first = (float(half.mean()) for half in np.split(members, 2))
    share = np.interp(second, STARVED_RANGE_POINTS, [0, 0.5]) * np.interp(row[EXCESS_COLUMN], EXCESS_RANGE, [1, 0])
    return second + float(share) * (first - second)


def with_soft_ensemble(score: float, arrays: Arrays, row: Floats) -> float:
    """Return the main ensemble's score of a row, giving way to the ensemble for soft pictures as the blur widens.

    One ensemble that learns both marks sharp pictures down.
    """
    share = float(np.interp(row[-1], np.log2([SHARP_PIXELS, SOFT_PIXELS]), [0, 1]))
    if not share:
        return score
    soft = {name.removeprefix(SOFT_PREFIX): arrays[name] for name in arrays if name.startswith(SOFT_PREFIX)}
    return score + share * (float(ensemble.member_scores(soft, row[None]).mean()) - score)


def lowered_for_blur(score: float, row: Floats) -> float:
    """Return an ensemble's score of a row, made to fall with blur of any width.

    A patch of a heavily blurred picture looks like a clean gradient, so the blur's width takes the score away. VMAF
    is 0 for all such pictures, and so teaches no order. They get one from a floor that follows the curvature, which
    blur can only lower.
    """
    *curvatures, octaves = row[-len(SHARPNESS_COLUMNS) :]
    kept_share = np.interp(octaves, np.log2([SOFTEST_SHOT_PIXELS, LOST_PICTURE_PIXELS]), [1, 0])
    curvature = 2 ** np.mean(curvatures)
    return float(max(score * kept_share, MAX_FLOOR_POINTS * curvature / (curvature + HALF_FLOOR_CURVATURE)))


def finished(arrays: Arrays, members: Floats, row: Floats) -> float:
    """Return the score from 0 to 100, given the main ensemble's scores of `row`."""
    return lowered_for_blur(ensemble.bounded(with_soft_ensemble(joint_score(members, row), arrays, row)), row)
