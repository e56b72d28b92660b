"""Labelled spans as the lessons of an ensemble."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from framegauge.models.method import Floats, Method, Span
from framegauge.training.networks.ensemble_training import Lessons
from framegauge.training.networks.span_table import LabelledSpan

PARTNERS = 8
TOP = 88.0
SLICE_QUANTISERS = ("header.quantiser", "header.finest_quantiser", "header.intra_quantiser")
CONSTANT_SHARE, SHIFTED_SHARE, BLIND_SHARE = 0.06, 0.12, 0.2
"""Of the spans that could be so, those that `disguise` gives a constant slice QP, a shifted one, and no blocks."""
SHIFTS = (-20, 22)


def rows_of(method: Method, spans: Sequence[LabelledSpan]) -> Floats:
    """The method's row of each span."""
    return np.array([method.pool(each.span) for each in spans])


def lessons_of(method: Method, spans: Sequence[LabelledSpan], weights: Mapping[str, float], top: float) -> Lessons:
    """The spans' rows and labels. `weights` says how much a clip of each kind counts.

    Encodes above TOP count `top` times that. Else the doubt whether a good one was ever sharper would mark all down.
    """
    chances = np.array([each.share * weights[each.clip.kind] for each in spans])
    chances[[each.clip.kind == "encode" and each.vmaf > TOP for each in spans]] *= top
    return Lessons(rows_of(method, spans), np.array([each.vmaf for each in spans]), chances, _partners(spans, chances))


def _partners(spans: Sequence[LabelledSpan], chances: Floats) -> NDArray[np.intp]:
    """Draw PARTNERS spans for each, from other clips of its reference and mostly of its frames.

    The other rungs of its ladder come most often, as a gate compares those. A span with no such other is its own.
    """
    families, random = defaultdict[Path, list[int]](list), np.random.default_rng(0)
    for number, each in enumerate(spans):
        families[each.clip.reference].append(number)

    def odds(one: LabelledSpan, other: LabelledSpan) -> float:
        shared = min(one.frames.stop, other.frames.stop) - max(one.frames.start, other.frames.start)
        is_rung = one.clip.ladder is not None and one.clip.ladder == other.clip.ladder
        overlap = max(shared, 0) / max(len(one.frames), len(other.frames))
        return 1e-6 * (one is other) if one.clip is other.clip else overlap**2 * (3 if is_rung else 1)

    partners = np.empty((len(spans), PARTNERS), np.intp)
    for family in families.values():
        for number in family:
            shares = np.array([odds(spans[number], spans[other]) for other in family]) * chances[family]
            partners[number] = random.choice(family, PARTNERS, p=shares / shares.sum())
    return partners


def disguise(spans: Sequence[LabelledSpan]) -> list[LabelledSpan]:
    """Return the spans, with some as if other encoders had coded them or another FFmpeg had decoded them.

    Many hardware encoders write one QP in every slice, and set the real one per block. No software encoder does.
    A region of interest shifts the QP of a slice that starts in it.
    """
    random, disguised = np.random.default_rng(0), []
    for each in spans:
        span = each.span
        if span.codec == "h264" or (span.codec == "hevc" and span.mean("header.adaptive")):
            if random.random() < BLIND_SHARE:
                span = _without_blocks(span)
            if random.random() < CONSTANT_SHARE:
                span = _with_slices(span, 0, 26 if random.random() < 0.6 else random.uniform(18, 37))
            elif random.random() < SHIFTED_SHARE:
                span = _with_slices(span, 1, random.uniform(*SHIFTS))
        disguised.append(replace(each, span=span))
    return disguised


def _with_slices(span: Span, gain: float, shift: float) -> Span:
    """Return the span with each slice's QP multiplied by `gain` and moved by `shift`."""

    def moved(quantisers: Any) -> Any:
        return np.clip(quantisers * gain + shift, 6, 51)

    columns = {name: moved(span.columns[name]) for name in SLICE_QUANTISERS if name in span.columns}
    earlier = {name: moved(span.earlier[name]) for name in SLICE_QUANTISERS if name in span.earlier}
    return replace(span, columns={**span.columns, **columns}, earlier={**span.earlier, **earlier})


def _without_blocks(span: Span) -> Span:
    columns = {name: column for name, column in span.columns.items() if not name.startswith("blocks.")}
    earlier = {name: value for name, value in span.earlier.items() if not name.startswith("blocks.")}
    return replace(span, columns=columns, earlier=earlier)
