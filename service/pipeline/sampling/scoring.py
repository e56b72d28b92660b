"""Scoring a sample, and making a report of the whole video from it."""

import bisect
import contextlib
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from framegauge.behaviours.catalogue import behaviour_of, needs_reference
from framegauge.judge.faults.finder import FaultFinder
from framegauge.judge.gops import finished_gops
from framegauge.judge.span_scores import GopScorer, ScoredSpan, describe_gop
from framegauge.judge.summary import Summary
from framegauge.media.audio_spots import AudioSpots
from framegauge.media.sources.reading import Source
from framegauge.media.stretches import CannotSampleError
from framegauge.models.pooling import SoftMinimum
from framegauge.models.store import Model
from framegauge.pipeline.measure import Observer
from framegauge.pipeline.options import Options
from framegauge.pipeline.sampling.measuring import SampleMeasurement, check_seekable
from framegauge.pipeline.sampling.plan import FEWEST_STRETCHES, Stretch
from framegauge.pipeline.sampling.standard_error import INTERVAL_ERRORS, standard_error
from framegauge.proto.v1.quality_pb2 import Artifacts, Event, Gop, Report, Sampling
from framegauge.records.frames import FrameRecord

UNSEEN = (
    "Only a sample was decoded. Freezes, other faults and damage inside the other frames were not looked for, and "
    "don't lower the score."
)
UNCOMPARED = "Frames that are out of place, and wrong colours, were looked for only in the sample."


@dataclass(frozen=True)
class _Scored:
    stretch: Stretch
    spans: list[ScoredSpan]
    events: list[Event]


def score_sample(
    source: Source, model: Model, options: Options, observers: Sequence[Observer], audio_spots: AudioSpots | None = None
) -> Report:
    """The report with its GOPs and events. Raises CannotSampleError if the video must be scored whole.

    With `audio_spots`, the audio is not decoded.
    """
    check_seekable(source, options.reading.name)
    if options.reference is not None and needs_reference(model.method):
        check_seekable(options.reference, "the reference")
    with contextlib.ExitStack() as cleanup:
        sample = SampleMeasurement(source, model.method, options, observers, cleanup, audio_spots)
        scoring = _SampleScoring(sample, model)
        with contextlib.closing(sample.measured()) as measured:
            for stretch, records in measured:
                scoring.add(stretch, records, observers)
        return scoring.report(options, observers)


class _SampleScoring:
    """Scores the stretches as they come, and then weighs each by what it stands for."""

    def __init__(self, sample: SampleMeasurement, model: Model) -> None:
        self._sample, self._model, self._behaviour = sample, model, behaviour_of(model.method)
        self._scorer = GopScorer(model, sample.stream.codec, sample.input.name)
        self._gop_edges = [*sample.survey.gops, sample.survey.frame_count]
        self._scored: list[_Scored] = []

    def add(self, stretch: Stretch, records: list[FrameRecord], observers: Sequence[Observer]) -> None:
        """Score a stretch, and find the faults within it."""
        faults, spans = FaultFinder(self._behaviour.faults.for_samples()), []
        for gop in filter(None, finished_gops(list(faults.examine(records)))):
            spans += self._score(gop)
        for span in spans:
            span.count_faults(faults)
        if spans := [span for span in spans if span.judged]:
            self._scored.append(_Scored(stretch, spans, list(faults.ended)))
            for observer in observers:
                observer.sampled(describe_gop(spans, self._behaviour.softness, with_features=False))

    def _score(self, records: Sequence[FrameRecord]) -> list[ScoredSpan]:
        """Score a part of one GOP. The headers that follow fill its last span, or its I-frame would weigh too much."""
        sample, first, stop = self._sample, records[0].index, records[-1].index + 1
        if sample.referencing or not sample.reads_headers:
            return self._scorer.score(records)
        span_end = stop + (first - stop) % self._behaviour.span_frames
        end = min(self._gop_edges[bisect.bisect(self._gop_edges, first)], span_end)
        following = [sample.survey.record(frame, sample.shown_size, with_headers=True) for frame in range(stop, end)]
        spans = self._scorer.score([*records, *following])
        for span in spans:
            span.records = [record for record in span.records if record.index < stop]
            span.judged = min(span.judged, len(span.records))
        return [span for span in spans if span.records]

    def report(self, options: Options, observers: Sequence[Observer]) -> Report:
        """The report of the whole video."""
        assert options.sample
        sample, softness, scored = self._sample, self._behaviour.softness, self._scored
        drawn = [each for each in scored if not each.stretch.is_suspect]
        if len(drawn) < FEWEST_STRETCHES:
            raise CannotSampleError("too little of the sample could be measured")
        summary, usual = Summary(self._model), SoftMinimum(softness)
        scores = [self._count(each, summary) for each in scored]
        for each, score in zip(scored, scores, strict=True):
            usual.add(score, 0 if each.stretch.is_suspect else each.stretch.stands_for)
        for record in (record for each in scored for span in each.spans for record in span.records):
            for observer in observers:
                observer.recorded(record)
        survey = sample.survey
        ends = (survey.record(frame, sample.shown_size, with_headers=False) for frame in (0, survey.frame_count - 1))
        summary.cover(next(ends), next(ends), survey.coded_bytes if sample.reads_headers else 0)
        report = summary.report(sample)
        error = standard_error([each.stretch for each in scored], scores, softness, options.sample)
        report.sampling.CopyFrom(
            Sampling(share=options.sample, frames_decoded=sample.frames_decoded, standard_error=round(error, 2))
        )
        score, reach = report.score, INTERVAL_ERRORS * error
        report.score_low = round(max(score - math.hypot(score - report.score_low, reach), 0), 2)
        report.score_high = round(min(score + math.hypot(report.score_high - score, reach), 100), 2)
        report.warnings.extend([UNSEEN, UNCOMPARED] if report.HasField("comparison") else [UNSEEN])
        report.gops.extend(self._gops(usual.value, with_features=options.features))
        events = (event for each in scored for event in each.events)
        report.events.extend(sorted(events, key=lambda event: (event.start_seconds, event.kind)))
        return report

    def _count(self, scored: _Scored, summary: Summary) -> float:
        """Add a stretch to the totals as often as it stands for its own weight, and return its score."""
        softness, pooled = self._behaviour.softness, SoftMinimum(self._behaviour.softness)
        times = scored.stretch.stands_for / sum(span.weight(softness) for span in scored.spans)
        for span in scored.spans:
            pooled.add(span.score, span.weight(softness))
            summary.add(span, times)
            if self._sample.referencing:
                self._sample.referencing.count(span.records, times)
        return pooled.value

    def _gops(self, usual_score: float, *, with_features: bool) -> Iterator[Gop]:
        """Every GOP, with the score of its measured frames, or else with that of the even spread."""
        survey, spans_of = self._sample.survey, dict[int, list[ScoredSpan]]()
        for span in (span for each in self._scored for span in each.spans):
            first = self._gop_edges[bisect.bisect(self._gop_edges, span.records[0].index) - 1]
            spans_of.setdefault(first, []).append(span)
        for first, stop in itertools.pairwise(self._gop_edges):
            gop = Gop(score=round(usual_score, 2), estimated=True, artifacts=Artifacts())
            if first in spans_of:
                gop = describe_gop(spans_of[first], self._behaviour.softness, with_features=with_features)
            gop.first_frame, gop.frame_count, gop.boundary = first, stop - first, survey.gops[first]
            gop.start_seconds, gop.end_seconds = (round(float(survey.seconds[frame]), 6) for frame in (first, stop))
            yield gop
