"""Scoring the spans of one GOP."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from framegauge.behaviours.catalogue import behaviour_of, decodes, needs_reference
from framegauge.errors import InputError, ModelError
from framegauge.judge.faults.finder import FaultFinder
from framegauge.judge.faults.frames import UNSCORED
from framegauge.models.method import Estimate, Floats, Span
from framegauge.models.pooling import SoftMinimum
from framegauge.models.store import Model, load_model
from framegauge.proto.v1.quality_pb2 import Artifacts, Gop
from framegauge.records.frames import PARTNER, FrameRecord, SpanMaker


@dataclass
class ScoredSpan:
    """A stretch of a GOP, with the model's answer. Faults may then lower `score` and add to `artifacts`."""

    records: Sequence[FrameRecord]
    model: Model
    row: Floats
    estimate: Estimate
    score: float
    artifacts: dict[str, float]
    judged: int
    """How many of its frames the score stands on: none of a leader or a fade, or without a partner in a reference."""

    @property
    def seconds(self) -> float:
        return self.records[-1].end_seconds - self.records[0].seconds

    def weight(self, softness: float) -> float:
        """What it counts for in pooling: its time, or in a plain mean its frames, as far as they were judged."""
        return self.judged * (1 if softness == math.inf else self.seconds / len(self.records))

    def count_faults(self, faults: FaultFinder) -> None:
        """Take in what the finder has marked in its frames."""
        kept, strengths = faults.assess(len(self.records), self.score if self.judged else None)
        for name, strength in strengths.items():
            self.artifacts[name] = max(strength, self.artifacts.get(name, 0))
        self.score *= 1 if self.model.method.published else kept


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

    def __init__(self, model: Model, codec: str, name: str) -> None:
        self._model, self._name = model, name
        self._fallback = load_model(model.method.fallback) if model.method.fallback else None
        self._behaviour = behaviour_of(model.method)
        self._is_paired = needs_reference(model.method)
        features = {*model.method.features, *self._behaviour.artifacts.features, UNSCORED}
        features.update(self._fallback.method.features if self._fallback else ())
        self._spans = SpanMaker(codec, self._behaviour.span_frames, features)

    def score(self, gop: Sequence[FrameRecord]) -> list[ScoredSpan]:
        """The spans of the GOP, which cover its frames."""
        return [self._score(records, span) for records, span in self._spans.spans(gop)]

    def _score(self, records: Sequence[FrameRecord], span: Span) -> ScoredSpan:
        is_seen = not decodes(self._model.method) or span.measured(self._behaviour.artifacts.frames).size > 0
        if not self._is_paired and (UNSCORED in span.columns or not is_seen):
            return ScoredSpan(records, self._model, np.zeros(1), Estimate(0, 0, 0), 0.0, {}, 0)
        model = self._model if self._model.method.accepts(span) else self._fallback
        if model is None:
            raise InputError(f"{self._name} has no headers that {self._model.name} can read: use the default model")
        row = model.method.pool(span)
        estimate = predict(model, row)
        strengths = self._behaviour.artifacts.strengths(span) if is_seen and decodes(model.method) else {}
        judged = sum(PARTNER in record.values for record in records) if self._is_paired else len(records)
        return ScoredSpan(records, model, row, estimate, min(max(estimate.score, 0), 100), strengths, judged)


def fill_unjudged(gops: Iterable[list[ScoredSpan]]) -> Iterator[list[ScoredSpan]]:
    """Pass the GOPs on, with each span that wasn't judged given the score of the last that was, or else the first."""
    waiting: list[list[ScoredSpan]] = []
    score = None
    for gop in gops:
        waiting += [gop] if gop or not waiting else []
        score = next((span.score for span in gop if span.judged), None) if score is None else score
        if score is not None or not any(waiting):
            for span in (span for held in waiting for span in held):
                span.score = score = span.score if span.judged else score or 0.0
            yield from waiting
            waiting.clear()
    yield from waiting


def describe_gop(spans: Sequence[ScoredSpan], softness: float, *, with_features: bool) -> Gop:
    """The GOP as the report gives it."""
    first, last = spans[0].records[0], spans[-1].records[-1]
    pooled, is_judged = SoftMinimum(softness), any(span.judged for span in spans)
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
