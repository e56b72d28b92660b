"""From the scored stretches of a sample to the score and the GOPs of the whole video."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from framegauge.judge.rules import JudgeRules
from framegauge.judge.sampling.standard_error import standard_error
from framegauge.judge.span_scores import ScoredSpan, describe_gop
from framegauge.models.pooling import SoftMinimum
from framegauge.proto.v1.quality_pb2 import Artifacts, Gop, Report
from framegauge.records.sample import CannotSampleError, Sample, Stretch

INTERVAL_STANDARD_ERRORS = 1.645
"""How far a 90% interval reaches on each side."""
UNSEEN = (
    "Only a sample was decoded. Freezes, other faults and damage inside the other frames were not looked for, and "
    "don't lower the score."
)
UNCOMPARED = "Frames that are out of place, and wrong colours, were looked for only in the sample."


@dataclass(frozen=True)
class _ScoredStretch:
    stretch: Stretch
    spans: Sequence[ScoredSpan]
    score: float


class SampleScores:
    """Keeps the scored stretches of one sample."""

    def __init__(self, sample: Sample, rules: JudgeRules) -> None:
        self._sample, self._softness, self._limits = sample, rules.softness, rules.sampling
        self._scored: list[_ScoredStretch] = []

    def add(self, stretch: Stretch, spans: Sequence[ScoredSpan], count: Callable[[ScoredSpan, float], None]) -> None:
        """Take in a stretch. `count` is told how many times each of its spans must count in the video's totals."""
        times = stretch.stands_for / sum(span.weight(self._softness) for span in spans)
        pooled = SoftMinimum(self._softness)
        for span in spans:
            pooled.add(span.score, span.weight(self._softness))
            count(span, times)
        self._scored.append(_ScoredStretch(stretch, spans, pooled.value))

    @property
    def spans(self) -> list[ScoredSpan]:
        """Those of all stretches, in order."""
        return [span for each in self._scored for span in each.spans]

    def check_size(self) -> None:
        """Raise CannotSampleError if too few stretches of the even spread could be scored."""
        if sum(not each.stretch.is_suspect for each in self._scored) < self._limits.min_stretches:
            raise CannotSampleError("too little of the sample could be measured")

    def add_uncertainty(self, report: Report, frames_decoded: int) -> None:
        """Widen the report's interval by the sample's standard error, and say what a sample can't see."""
        stretches, scores = [each.stretch for each in self._scored], [each.score for each in self._scored]
        share = self._sample.share
        error = standard_error(stretches, scores, self._softness, share, self._limits.keyframe_error_points)
        report.sampling.share, report.sampling.frames_decoded = share, frames_decoded
        report.sampling.standard_error = round(error, 2)
        score, reach = report.score, INTERVAL_STANDARD_ERRORS * error
        report.score_low = round(max(score - math.hypot(score - report.score_low, reach), 0), 2)
        report.score_high = round(min(score + math.hypot(report.score_high - score, reach), 100), 2)
        report.warnings.extend([UNSEEN, UNCOMPARED] if report.HasField("comparison") else [UNSEEN])

    def gops(self, *, with_features: bool) -> Iterator[Gop]:
        """Every GOP of the video. One without measured frames gets the pooled score of the even spread."""
        outline, usual = self._sample.outline, SoftMinimum(self._softness)
        for each in self._scored:
            usual.add(each.score, 0 if each.stretch.is_suspect else each.stretch.stands_for)
        spans_by_gop: dict[int, list[ScoredSpan]] = {}
        for span in self.spans:
            spans_by_gop.setdefault(outline.gop_of(span.records[0].index), []).append(span)
        for number, (first, stop) in enumerate(itertools.pairwise(outline.gop_edges)):
            if number in spans_by_gop:
                gop = describe_gop(spans_by_gop[number], self._softness, with_features=with_features)
            else:
                gop = Gop(score=round(usual.value, 2), estimated=True, artifacts=Artifacts())
            gop.first_frame, gop.frame_count, gop.boundary = first, stop - first, outline.gop_boundaries[number]
            gop.start_seconds = round(float(outline.seconds[first]), 6)
            gop.end_seconds = round(float(outline.seconds[stop]), 6)
            yield gop
