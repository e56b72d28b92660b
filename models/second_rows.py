"""A span's headers and pixels, each as a row of numbers for version 2 of the default models."""

import numpy as np

from framegauge.models import evidence_rows
from framegauge.models.evidence_rows import magnification, sampled_mean
from framegauge.models.method import Floats, Span

HEADER_FEATURES = (*evidence_rows.HEADER_FEATURES, "header.matrices")
HEADER_COLUMNS = (*evidence_rows.HEADER_COLUMNS, "matrices")
BLOCK_FEATURES = ("blocks.quantiser", "blocks.detail_quantiser", "blocks.spread")
CODING_COLUMNS = (*HEADER_COLUMNS, "has_blocks", "block_quantiser", "detail_quantiser", "block_spread")
_EVERYWHERE = ("visible_loss", "error", "blur", "blockiness", "excess", "chroma_blur", "chroma_error")
NETWORK_FEATURES = (
    *(f"patch2.{name}" for name in ("salience", *_EVERYWHERE)),
    *(f"patch2.salient_{name}" for name in _EVERYWHERE),
    *(f"patch2.salient_detail_loss_{scale}" for scale in range(4)),
    *(f"patch2.trait_{number}" for number in range(13)),
)
MEASURED_COLUMNS = (
    *("lasting_motion", "motion", "log_change", "median_pulse", "mean_pulse"),
    *("noise", "fine_bands", "activity", "magnification"),
)
"""The start of `pixel_row`. NETWORK_FEATURES follow, and then BAND_FEATURES and STRIP_FEATURES."""
BAND_FEATURES = ("bands.coarse", "bands.step", "bands.flight", "bands.even")
STRIP_FEATURES = tuple(
    f"loss2.mean_{name}"
    for name in (
        *("change", "across", "down", "middle_step", "residual", "drift", "grain", "residual_above", "residual_below"),
        *("top_step", "top_step_beside", "wide_step", "top_jump", "top_jump_beside", "plain_jump", "plain_jump_beside"),
        *("left_step", "left_step_beside", "left_jump", "left_jump_beside", "speed", "jolt", "shear", "jolt_shear"),
    )
)
MEASURED_FEATURES = (
    *("motion.smooth", "change2.log_mean", "noise.deviation", "bands.fine"),
    *BAND_FEATURES,
    *STRIP_FEATURES,
)
PIXEL_FEATURES = (*MEASURED_FEATURES, "patch2.frames", "patch2.picture_share", "patch2.activity", *NETWORK_FEATURES)
BLANK_STRIP = np.log(0.25)
"""Each of STRIP_FEATURES in a black bar."""
MOST_MOTION = 18.0
"""In grey levels. VMAF counts no more."""
NOISE_FLOOR = 0.1
"""Grey levels added to the noise before its logarithm is taken."""


def _sampled(span: Span, feature: str) -> float:
    return sampled_mean(span, feature, "patch2.frames")


def motion_row(span: Span, picture_share: float = 1.0) -> Floats:
    """Return the motion that hides loss from a viewer, and all motion.

    For the first, each frame counts with the smaller of its changes from its two neighbours, as it does in VMAF.
    `picture_share` is the part of the frame that isn't black bars, which don't count as stillness.
    """
    changes = (span.measured("motion.smooth") / picture_share).clip(0, MOST_MOTION)
    changes = changes if changes.size else np.zeros(1)
    lasting = np.minimum(changes[1:], changes[:-1]) if changes.size > 1 else changes
    return np.asarray(np.log1p([lasting.mean(), changes.mean()]))


def pixel_row(span: Span) -> Floats:
    """Motion, noise, activity and magnification; what the network saw; banding; and the strips' blocks."""
    share = _sampled(span, "patch2.picture_share")
    changes = span.with_stand_ins({"change.log_mean": "change2.log_mean"})
    between_frames = [
        *motion_row(span, share),
        evidence_rows.motion_row(changes, share)[1],
        *evidence_rows.pulse_row(changes, share),
    ]
    within_frames = [
        np.log(_sampled(span, "noise.deviation") + NOISE_FLOOR),
        np.sqrt(_sampled(span, "bands.fine")),
        np.log1p(_sampled(span, "patch2.activity")),
        magnification(span),
    ]
    seen = [_sampled(span, feature) for feature in NETWORK_FEATURES]
    coarse, step, flight, even = (_sampled(span, feature) for feature in BAND_FEATURES)
    bands = [np.sqrt(coarse), np.log1p(step), np.log1p(flight), even]
    strips = [(span.mean(feature) - (1 - share) * BLANK_STRIP) / share for feature in STRIP_FEATURES]
    return np.array([*between_frames, *within_frames, *seen, *bands, *strips])


def header_row(span: Span, picture_share: float = 1.0) -> Floats:
    """HEADER_COLUMNS: those of version 1, and whether quantiser matrices make the quantisers doubtful."""
    return np.append(evidence_rows.header_row(span, picture_share), span.mean("header.matrices"))


def coding_row(span: Span, picture_share: float = 1.0) -> Floats:
    """CODING_COLUMNS: the headers, and the blocks' quantisers. Where the decoder tells none, slices stand in."""
    headers = header_row(span, picture_share)
    if span.measured("blocks.quantiser").size == span.measured("patch2.frames").size > 0:
        return np.append(headers, [1, *(_sampled(span, feature) for feature in BLOCK_FEATURES)])
    slices = headers[HEADER_COLUMNS.index("mean_quantiser")]
    return np.append(headers, [0, slices, slices, 0])


def fusion_row(span: Span) -> Floats:
    """`pixel_row` and then `coding_row`."""
    return np.concatenate([pixel_row(span), coding_row(span, _sampled(span, "patch2.picture_share"))])
