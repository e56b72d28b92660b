"""Scoring the spans of each GOP, and lowering their scores by the faults in them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from framegauge.errors import InputError, ModelError
from framegauge.judge.faults.finder import FaultFinder
from framegauge.judge.faults.frames import UNSCORED
from framegauge.judge.gops import finished_gops
from framegauge.judge.rules import JudgeRules
from framegauge.judge.spans import SpanMaker
from framegauge.models.method import Estimate, Floats, Span
from framegauge.models.pooling import SoftMinimum
from framegauge.models.store import Model, load_model
from framegauge.proto.v1.quality_pb2 import Artifacts, Gop
from framegauge.records.frames import PARTNER, FrameRecord
from framegauge.records.stream import Start


@dataclass
class ScoredSpan:
    """A part of a GOP, with the model's answer."""

    records: Sequence[FrameRecord]
    """Its frames."""
    model: Model
    """The model that scored it, which is the fallback if the one that was asked for lacks its evidence."""
    row: Floats
    """Its pooled features, as that model read them."""
    estimate: Estimate
    """What the model made of them."""
    score: float
    """The estimate's score, from 0 to 100, less what faults cost."""
    artifacts: dict[str, float]
    """The strength of each artifact, from 0 to 1."""
    judged_frames: int
    """How many of its frames the score stands on. Those of a leader or a fade, or without a partner, don't count."""

    @property
    def seconds(self) -> float:
        """How long it is shown."""
        return self.records[-1].end_seconds - self.records[0].seconds

    def weight(self, softness: float) -> float:
        """What it counts for in pooling: the time of its judged frames, or in a plain mean their number."""
        if softness == math.inf:
            return self.judged_frames
        return self.judged_frames * (self.seconds / len(self.records))


def predict(model: Model, row: Floats) -> Estimate:
    """The model's answer, or an error if its arrays don't give one."""
    try:
        estimate = model.method.predict(model.arrays, row)
    except (KeyError, ValueError, IndexError, TypeError) as error:
        raise ModelError(
            f"the model {model.name}@{model.version} is damaged: its arrays don't fit ({error})"
        ) from error
    if not np.isfinite([estimate.score, estimate.below, estimate.above, estimate.native or 0]).all():
        raise ModelError(f"the model {model.name}@{model.version} gave a score that is not a number")
    return estimate


class GopScorer:
    """Scores the GOPs of one video, in order."""

    def __init__(self, model: Model, rules: JudgeRules, start: Start) -> None:
        self._model, self._rules, self._start = model, rules, start
        self._fallback = load_model(model.method.fallback) if model.method.fallback else None
        features = {*model.method.features, *rules.artifacts.features, UNSCORED}
        features.update(self._fallback.method.features if self._fallback else ())
        self._spans = SpanMaker(start.codec, rules.span_frames, features)

    def score_range(self, frames: Iterable[FrameRecord], faults: FaultFinder | None) -> Iterator[list[ScoredSpan]]:
        """Yield the spans of each GOP of a range, once its faults are settled.

        An empty list comes for each frame that ends no GOP, so that the caller can hand on events meanwhile.
        """
        gops = finished_gops(faults.examine(frames) if faults else frames)
        for spans in _fill_unjudged(map(self._score_gop, gops)):
            if faults:
                for span in spans:
                    _apply_faults(span, faults)
            yield spans

    def _score_gop(self, gop: Sequence[FrameRecord]) -> list[ScoredSpan]:
        if not gop:
            return []
        spans = [self._score(*each) for each in self._spans.spans([*gop, *self._headers_after(gop)])]
        for span in spans:
            span.records = [record for record in span.records if record.index <= gop[-1].index]
            span.judged_frames = min(span.judged_frames, len(span.records))
        return [span for span in spans if span.records]

    def _headers_after(self, gop: Sequence[FrameRecord]) -> list[FrameRecord]:
        """Records of the undecoded frames that fill up the last span, where a sample holds only the start of a GOP.

        They have only the features of their headers. Without them, the GOP's I-frame would weigh too much.
        """
        sample = self._start.sample
        if not sample or self._start.has_partners or not sample.outline.header_features:
            return []
        outline, first, stop = sample.outline, gop[0].index, gop[-1].index + 1
        span_end = stop + (first - stop) % self._rules.span_frames
        gop_end = outline.gop_edges[outline.gop_of(first) + 1]
        return [outline.record(frame) for frame in range(stop, min(span_end, gop_end))]

    def _score(self, records: Sequence[FrameRecord], span: Span) -> ScoredSpan:
        artifacts, reads_pixels = self._rules.artifacts, self._model.method.reads_pixels
        lacks_sampled_frame = reads_pixels and not span.measured(artifacts.frames).size
        if not self._start.has_partners and (UNSCORED in span.columns or lacks_sampled_frame):
            return ScoredSpan(records, self._model, np.zeros(1), Estimate(0, 0, 0), 0.0, {}, 0)
        model = self._model if self._model.method.accepts(span) else self._fallback
        if model is None:
            raise InputError(
                f"{self._start.name} has no headers that {self._model.name} can read: use the default model"
            )
        row = model.method.pool(span)
        estimate = predict(model, row)
        strengths = artifacts.strengths(span) if model.method.reads_pixels and not lacks_sampled_frame else {}
        judged = sum(PARTNER in record.values for record in records) if self._start.has_partners else len(records)
        return ScoredSpan(records, model, row, estimate, min(max(estimate.score, 0), 100), strengths, judged)


def _apply_faults(span: ScoredSpan, faults: FaultFinder) -> None:
    """Add the artifacts of the faults in a span, and lower its score. A published method keeps its paper's score."""
    kept_share, strengths = faults.assess(len(span.records), span.score if span.judged_frames else None)
    for name, strength in strengths.items():
        span.artifacts[name] = max(strength, span.artifacts.get(name, 0))
    if not span.model.method.published:
        span.score *= kept_share


def _fill_unjudged(gops: Iterable[list[ScoredSpan]]) -> Iterator[list[ScoredSpan]]:
    """Give each span that wasn't judged the score of the last that was. Those at the start wait for the first one."""
    waiting: list[ScoredSpan] = []
    held_gops: list[list[ScoredSpan]] = []
    score = None
    for gop in gops:
        if gop or not held_gops:
            held_gops.append(gop)
        waiting += gop
        if score is None:
            score = next((span.score for span in gop if span.judged_frames), None)
        if score is None and waiting:
            continue
        for span in waiting:
            if span.judged_frames:
                score = span.score
            span.score = score or 0.0
        yield from held_gops
        waiting, held_gops = [], []
    yield from held_gops


def describe_gop(spans: Sequence[ScoredSpan], softness: float, *, with_features: bool) -> Gop:
    """The GOP as the report gives it."""
    first, last = spans[0].records[0], spans[-1].records[-1]
    pooled, is_judged = SoftMinimum(softness), any(span.judged_frames for span in spans)
    strengths: dict[str, float] = {}
    seconds = sum(span.seconds for span in spans)
    for span in spans:
        pooled.add(span.score, span.weight(softness) if is_judged else 1)
        for name, strength in span.artifacts.items():
            strengths[name] = strengths.get(name, 0) + strength * span.seconds / seconds
    gop = Gop(
        first_frame=first.index,
        frame_count=last.index - first.index + 1,
        start_seconds=round(first.seconds, 6),
        end_seconds=round(last.end_seconds, 6),
        boundary=first.boundary or "",
        score=round(pooled.value, 2),
        estimated=not is_judged,
        artifacts=Artifacts(**{name: round(strength, 3) for name, strength in strengths.items()}),
    )
    if with_features:
        values: dict[str, list[float]] = {}
        for record in (record for span in spans for record in span.records):
            for name, value in record.values.items():
                values.setdefault(name, []).append(value)
        gop.features.update({name: float(f"{np.mean(column):.6g}") for name, column in values.items()})
    return gop
