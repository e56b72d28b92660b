"""Stretches that score well below the rest of the video."""

import statistics
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from framegauge.judge.faults.frames import QUANTISER, MarkedFrame
from framegauge.judge.runs import Run, RunTracker

MAX_REMEMBERED_SPANS = 600
"""A bound on memory."""
ROUNDING_SECONDS = 1e-6


@dataclass(frozen=True, kw_only=True)
class DropLimits:
    """What makes a `quality_drop`."""

    start_points: float
    """A drop starts with a span that scores this far below the usual score."""
    continue_points: float
    """A drop lasts while spans score this far below the usual score."""
    full_severity_points: float
    """A drop of this depth has the severity 1."""
    usual_quantile: float
    """Which score is the usual one. It is above the median, so that a drop may fill half of a short video."""
    opening_seconds: float
    """The opening has no past to be compared with, so it is judged once this much has been seen."""
    memory_seconds: float
    """How far back the scores reach from which the usual one is taken."""
    min_seconds: float
    """A shorter drop is no event."""
    explained_by: tuple[str, ...]
    """A span with an event of one of these kinds is not also a drop in quality."""
    min_quantiser_rise: float
    """A drop is slight unless its quantiser is this much above the usual one. A soft scene scores low too."""
    min_quantiser: float
    """A drop is slight unless its quantiser is this high."""
    min_coarse_points: float
    """Such a quantiser counts only in spans that score this far below the usual. Fast motion hides a smaller loss."""
    min_coarse_seconds: float
    """A drop is slight unless it has such a quantiser for this long. A few coarse frames don't explain a soft scene."""


@dataclass(frozen=True, slots=True)
class SpanScore:
    """A span's times, its score, and its mean quantiser."""

    start_seconds: float
    end_seconds: float
    score: float
    quantiser: float

    @property
    def seconds(self) -> float:
        """How long the span lasts."""
        return self.end_seconds - self.start_seconds


def mean_quantiser(frames: Sequence[MarkedFrame]) -> float:
    """The mean quantiser of the frames that have one, or 0 if none has, as under a model that reads no headers."""
    known = [frame[QUANTISER] for frame in frames if QUANTISER in frame]
    return statistics.fmean(known) if known else 0.0


class QualityDrops:
    """Takes the scores of spans in order, and gives each drop when it is over.

    A drop is a run with the figures `severity` and `is_fault`.
    """

    def __init__(self, limits: DropLimits) -> None:
        self._limits = limits
        self._recent: deque[SpanScore] = deque(maxlen=MAX_REMEMBERED_SPANS)
        self._quantisers: deque[float] = deque(maxlen=MAX_REMEMBERED_SPANS)
        self._unjudged: deque[SpanScore] = deque()
        self._drops = RunTracker(ROUNDING_SECONDS)

    def add(self, span: SpanScore) -> Iterator[Run]:
        """Count a span, and yield the drops that are then over. Leave out a span that another fault explains."""
        self._recent.append(span)
        self._quantisers.append(span.quantiser)
        self._unjudged.append(span)
        while span.start_seconds - self._recent[0].end_seconds > self._limits.memory_seconds:
            self._recent.popleft()
        if span.end_seconds >= self._limits.opening_seconds or len(self._unjudged) >= MAX_REMEMBERED_SPANS:
            yield from self._judge()

    def finish(self) -> Iterator[Run]:
        """The drops that the end of the video settles."""
        if self._unjudged:
            yield from self._judge()
        yield from self._if_long_enough(self._drops.close())

    def _usual_score(self) -> float:
        """The quantile of the recent scores, with each span weighed by its length."""
        remaining_seconds = self._limits.usual_quantile * sum(span.seconds for span in self._recent)
        for span in sorted(self._recent, key=lambda span: span.score):
            remaining_seconds -= span.seconds
            if remaining_seconds <= 0:
                break
        return span.score

    def _judge(self) -> Iterator[Run]:
        limits, drops, usual_score = self._limits, self._drops, self._usual_score()
        while self._unjudged:
            span = self._unjudged.popleft()
            depth = usual_score - span.score
            has_recovered = depth < limits.continue_points
            yield from self._if_long_enough(drops.close() if has_recovered else drops.close_if_over(span.start_seconds))
            if drops.open_run or depth >= limits.start_points:
                severity = min(depth / limits.full_severity_points, 1.0)
                is_coarse = depth >= limits.min_coarse_points and self._is_coarse(span)
                drop = drops.add(
                    span.start_seconds, span.end_seconds, severity=severity, coarse=is_coarse * span.seconds
                )
                is_fault = is_coarse and drop.sums["coarse"] >= limits.min_coarse_seconds
                drop.peaks["is_fault"] = max(is_fault, drop.peaks.get("is_fault", False))

    def _is_coarse(self, span: SpanScore) -> bool:
        """Whether the span's quantiser shows that it was starved of bits."""
        usual = statistics.median_low(self._quantisers)
        return span.quantiser >= max(usual + self._limits.min_quantiser_rise, self._limits.min_quantiser)

    def _if_long_enough(self, drop: Run | None) -> Iterator[Run]:
        if drop and drop.seconds >= self._limits.min_seconds:
            yield drop
