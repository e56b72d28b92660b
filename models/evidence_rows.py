"""A span's headers and pixels, each as a row of numbers for the default models."""

import numpy as np

from framegauge.models.method import Floats, Span

CODECS = ("h264", "hevc", "vp9", "av1", "mpeg2video")
HEADER_FEATURES = tuple(
    f"header.{name}"
    for name in (
        *("bytes", "intra", "bidirectional", "pictures", "quantiser", "finest_quantiser"),
        *("adaptive", "simple_tools", "intra_bytes", "intra_quantiser"),
    )
)
"""What the first revisions read of the headers. A feature that the reader gains later must not be added here."""
HEADER_COLUMNS = (
    *(*CODECS, "pixels", "magnification", "intra_quantiser", "intra_bits"),
    *("mean_quantiser", "paid_quantiser", "anchor_quantiser", "finest_quantiser", "quantiser_spread"),
    *("mean_bits", "anchor_bits", "median_bits", "most_bits"),
    *("intra_share", "bidirectional_share", "repeat_share", "adaptive", "simple_tools"),
)
NETWORK_FEATURES = (
    *(f"patch.{name}" for name in ("salience", "visible_loss", "error", "blur", "blockiness")),
    "patch.salient_visible_loss",
    *(f"patch.salient_detail_loss_{scale}" for scale in range(4)),
    *(f"patch.salient_{name}" for name in ("error", "blur", "blockiness")),
    *(f"patch.trait_{number}" for number in range(8)),
)
PIXEL_FEATURES = (
    *("change.mean", "change.log_mean", "patch.frames", "patch.picture_share", "patch.activity"),
    *NETWORK_FEATURES,
)
PIXEL_COLUMN_COUNT = 6 + len(NETWORK_FEATURES)
"""The length of `pixel_row`."""
STILL_LOG_CHANGE = -3.0
"""`change.log_mean` of a picture that doesn't change."""
PULSE_FLOOR, BYTES_FLOOR = 0.02, 20
"""Added to a step of `change.log_mean`, and to a frame's bytes, before the logarithm is taken."""
INTRA_RATIO = 4
"""Until an I-frame has come, it is taken for this many times the size of the largest other frame."""


def sampled_mean(span: Span, feature: str, frames: str = "patch.frames") -> float:
    """The mean of a feature of the sampled frames. Each counts for as many as its feature `frames` says."""
    weights = span.measured(frames)
    return float(span.measured(feature) @ weights / weights.sum())


def _median(values: Floats) -> float:
    """Return the median. NumPy's own first imports its masked arrays, which would slow `headers` by a fortieth."""
    ordered = np.sort(values)
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def magnification(span: Span) -> float:
    """By how many octaves the picture was scaled up for its display."""
    return float(np.log2(span.shown_pixels / span.coded_pixels) / 2)


def motion_row(span: Span, picture_share: float = 1.0) -> Floats:
    """Return two measures of the span's motion, which hides loss from a viewer.

    `picture_share` is the part of the frame that isn't black bars, which don't count as stillness.
    """
    log_changes = span.measured("change.log_mean")
    above_still = (log_changes.mean() - STILL_LOG_CHANGE) if log_changes.size else 0.0
    return np.array([np.log1p(span.mean("change.mean") / picture_share), above_still / picture_share])


def pulse_row(span: Span, picture_share: float) -> Floats:
    """How unevenly the picture changes from frame to frame, as it does where an encoder starves some kinds of frame."""
    steps = np.abs(np.diff(span.measured("change.log_mean"))) / picture_share
    return np.asarray(np.log(np.array([_median(steps), steps.mean()] if steps.size else [0, 0]) + PULSE_FLOOR))


def pixel_row(span: Span) -> Floats:
    """Motion, the picture's activity and magnification, and what the patch network saw."""
    picture_share = sampled_mean(span, "patch.picture_share")
    motion = [*motion_row(span, picture_share), *pulse_row(span, picture_share)]
    seen = [sampled_mean(span, feature) for feature in NETWORK_FEATURES]
    return np.array([*motion, np.log1p(sampled_mean(span, "patch.activity")), magnification(span), *seen])


def has_quantisers(span: Span) -> bool:
    """Whether `header_row` can be made."""
    return span.codec in CODECS and span.measured("header.quantiser").size > 0


def header_row(span: Span, picture_share: float = 1.0) -> Floats:
    """HEADER_COLUMNS: the codec, and quantisers and bits per pixel by kind of frame.

    I-frames are kept apart from the rest, so that the row doesn't change with the length of the GOP. The frame rate
    is left out, since containers disagree on it and it doesn't change how a frame looks.
    """
    pixels = span.coded_pixels * picture_share

    def column(name: str) -> Floats:
        values = span.columns.get(f"header.{name}")
        if values is None or np.isnan(values).all():
            return np.full(span.frame_count, span.mean(f"header.{name}"))
        return values

    def log_bits(size: float) -> float:
        return float(np.log2(8 * (size + BYTES_FLOOR) / pixels))

    sizes, quantisers, finest = column("bytes"), column("quantiser"), column("finest_quantiser")
    intra, bidirectional = column("intra") == 1, column("bidirectional") == 1
    traced = ~np.isnan(sizes)
    inter = traced & ~intra if (traced & ~intra & ~np.isnan(quantisers)).any() else traced
    coded = inter & ~np.isnan(quantisers)
    anchors = coded & ~bidirectional if (coded & ~bidirectional).any() else coded
    has_intra = span.measured("header.intra_quantiser").size > 0
    row = {codec: span.codec == codec for codec in CODECS} | {
        "pixels": np.log2(pixels),
        "magnification": magnification(span),
        "intra_quantiser": span.mean("header.intra_quantiser") if has_intra else quantisers[coded].min(),
        "intra_bits": log_bits(span.mean("header.intra_bytes") if has_intra else INTRA_RATIO * sizes[inter].max()),
        "mean_quantiser": np.average(quantisers[coded], weights=np.maximum(column("pictures")[coded], 1)),
        "paid_quantiser": np.average(finest[coded], weights=sizes[coded] + 1),
        "anchor_quantiser": quantisers[anchors].mean(),
        "finest_quantiser": finest[coded].min(),
        "quantiser_spread": quantisers[coded].std(),
        "mean_bits": log_bits(sizes[inter].mean()),
        "anchor_bits": log_bits(sizes[anchors].mean()),
        "median_bits": log_bits(_median(sizes[coded])),
        "most_bits": log_bits(sizes[inter].max()),
        "intra_share": np.sqrt(intra.mean()),
        "bidirectional_share": bidirectional[inter].mean(),
        "repeat_share": 1 - coded.sum() / inter.sum(),
        "adaptive": np.nanmax(column("adaptive")),
        "simple_tools": np.nanmean(column("simple_tools")),
    }
    return np.array([row[name] for name in HEADER_COLUMNS], float)
