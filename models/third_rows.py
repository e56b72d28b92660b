"""What version 3 of the default models adds to the rows of version 2, and how it finishes an ensemble's score."""

import numpy as np

from framegauge.models import ensemble, second_rows
from framegauge.models.evidence_rows import sampled_mean
from framegauge.models.method import Arrays, Floats, Span

SHARPNESS_FEATURES = tuple(f"sharpness.scale_{scale}" for scale in range(7))
SHARPNESS_COLUMNS = (*SHARPNESS_FEATURES, "blur_octaves")
"""They end each row that is made from pixels."""
STAND_INS = {name: name.replace("loss2.", "loss3.") for name in second_rows.STRIP_FEATURES}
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
SOFT_PREFIX, HEADERS_PREFIX = "soft_", "headers_"
"""Arrays whose names begin so are further ensembles: one for soft pictures, and in `fusion` that of `headers@2`."""
SHARP_PIXELS, SOFT_PIXELS = 2.0, 4.0
"""The ensemble for soft pictures has no say up to the first width of blur, and all of it from the second."""
HEADERS_SHARE, HEADERS_REACH_POINTS = 0.5, 8.0
"""How much of a small lead of the headers' score is made up, and the lead from which that fades."""
EXCESS_COLUMN = len(second_rows.MEASURED_COLUMNS) + second_rows.NETWORK_FEATURES.index("patch2.salient_excess")
EXCESS_RANGE = (0.1, 0.2)
"""The headers lose their say as the added detail grows from the first to the second. Plain encodes stay below it."""


def sharpness_row(span: Span) -> Floats:
    """SHARPNESS_COLUMNS: the logarithm of the curvature at each scale, and that of the blur's width, both to base 2."""
    measured = np.array([sampled_mean(span, feature, "patch2.frames") for feature in SHARPNESS_FEATURES])
    curvatures = np.log2(np.maximum(measured**2 - ROUNDING_CURVATURE**2, MIN_CURVATURE**2)) / 2
    rising = np.maximum.accumulate(curvatures)
    octaves = np.interp(rising[-1] + np.log2(EDGE_SHARE), rising, np.arange(len(rising)))
    return np.append(curvatures, max(octaves - max(np.log2(span.shown_pixels / FULL_HD_PIXELS) / 2, 0), 0))


def pixel_row(span: Span) -> Floats:
    """The row of `pixels@2`, and then `sharpness_row`."""
    return np.concatenate([second_rows.pixel_row(span.with_stand_ins(STAND_INS)), sharpness_row(span)])


def fusion_row(span: Span) -> Floats:
    """The row of `fusion@2`, and then `sharpness_row`."""
    return np.concatenate([second_rows.fusion_row(span.with_stand_ins(STAND_INS)), sharpness_row(span)])


def _inner_score(arrays: Arrays, prefix: str, row: Floats) -> float:
    """Return the mean score of the ensemble whose arrays' names begin with `prefix`."""
    own = {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}
    return float(ensemble.member_scores(own, row[None]).mean())


def with_soft_ensemble(score: float, arrays: Arrays, row: Floats) -> float:
    """Return the main ensemble's score of a row, giving way to the ensemble for soft pictures as the blur widens.

    One ensemble that learns both marks sharp pictures down.
    """
    share = float(np.interp(row[-1], np.log2([SHARP_PIXELS, SOFT_PIXELS]), [0, 1]))
    return score + share * (_inner_score(arrays, SOFT_PREFIX, row) - score) if share else score


def raised_by_headers(score: float, arrays: Arrays, row: Floats) -> float:
    """Return the ensemble's score of a `fusion_row`, raised by at most 2.5 points towards what the headers alone give.

    The pixels take a soft lens for a little loss. Where the headers give only a little more, that is the likely cause.
    Where they give much more, the damage is older than the last encode or the headers mislead, and the pixels decide.
    They also decide where detail was added, which no lens explains.
    """
    coding = row[-len(SHARPNESS_COLUMNS) - len(second_rows.CODING_COLUMNS) :]
    lead = max(_inner_score(arrays, HEADERS_PREFIX, coding[: len(second_rows.HEADER_COLUMNS)]) - score, 0)
    share = np.interp(row[EXCESS_COLUMN], EXCESS_RANGE, [HEADERS_SHARE, 0])
    return float(score + share * lead * np.exp(-((lead / HEADERS_REACH_POINTS) ** 2) / 2))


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
