"""Running the detectors in a row, and turning what they mark into events and penalties."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

from framegauge.judge.faults.frames import Detector, MarkedFrame
from framegauge.judge.faults.penalties import Penalty, assess
from framegauge.judge.faults.quality_drop import DropLimits, QualityDrops, SpanScore, mean_quantiser
from framegauge.judge.faults.side_by_side import each_detector
from framegauge.judge.runs import Run, RunTracker
from framegauge.proto.v1.quality_pb2 import Event
from framegauge.records.frames import FrameRecord


@dataclass(frozen=True, kw_only=True)
class FaultRules:
    """How faults are found, and what they cost."""

    features: tuple[str, ...]
    """What must be measured for the detectors. They also read the quantiser, if the model measures it."""
    detectors: tuple[Detector, ...]
    """The detectors, in the order in which they run. Each sees the marks of those before it."""
    sample_detectors: tuple[Detector, ...]
    """The detectors for the short stretches of a sample."""
    max_gap_seconds: Mapping[str, float]
    """By kind, the longest gap within one event. An event of any other kind ends with the first frame that lacks it."""
    drops: DropLimits
    """What makes a `quality_drop`."""
    penalties: tuple[Penalty, ...]
    """What each impairment costs."""
    artifact_gain: float
    """An impairment that is whole throughout a span gives its artifact the strength 1 - exp(-gain)."""

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of event that can be found."""
        return (*dict.fromkeys(kind for detector in self.detectors for kind in detector.kinds), "quality_drop")

    @property
    def weights_names(self) -> set[str]:
        """The shipped weights that the detectors run on."""
        return {each.weights_name for each in each_detector(self.detectors) if hasattr(each, "weights_name")}

    def for_samples(self) -> Self:
        """The rules for a short stretch of a video."""
        return replace(self, detectors=self.sample_detectors)


def _event(kind: str, run: Run) -> Event:
    """The event of a run with the figures `severity` and `is_fault`. It is slight unless some part is a fault."""
    return Event(
        kind=kind,
        start_seconds=round(run.start_seconds, 6),
        end_seconds=round(run.end_seconds, 6),
        severity=max(round(run.peaks["severity"], 3), 0.001),
        slight=not run.peaks["is_fault"],
    )


class FaultFinder:
    """Finds the faults of one video. Events gather in `ended`, for the caller to take."""

    def __init__(self, rules: FaultRules) -> None:
        self.ended: deque[Event] = deque()
        self._rules = rules
        self._open: dict[str, RunTracker] = {}
        """By kind, the events that haven't ended, in the order in which they began."""
        self._unassessed: deque[MarkedFrame] = deque()
        self._drops = QualityDrops(rules.drops)

    def examine(self, records: Iterable[FrameRecord]) -> Iterator[FrameRecord]:
        """Pass each record on once its faults are settled. Each must then be counted in a call of `assess`."""
        frames: Iterator[MarkedFrame] = map(MarkedFrame, records)
        for detector in self._rules.detectors:
            frames = detector.mark(frames)
        for frame in frames:
            if frame.faults or self._open:
                self._extend_events(frame)
            self._unassessed.append(frame)
            yield frame.record
        for kind, tracker in self._open.items():
            if run := tracker.close():
                self.ended.append(_event(kind, run))

    def _extend_events(self, frame: MarkedFrame) -> None:
        start, end = frame.record.seconds, frame.record.end_seconds
        for kind, severity in frame.faults.items():
            if kind not in self._open:
                self._open[kind] = RunTracker(self._rules.max_gap_seconds.get(kind, 0))
            self._open[kind].add(start, end, severity=severity, is_fault=kind not in frame.slight)
        for kind, tracker in list(self._open.items()):
            if run := tracker.close_if_over(end):
                del self._open[kind]
                self.ended.append(_event(kind, run))

    def assess(self, frame_count: int, score: float | None) -> tuple[float, dict[str, float]]:
        """Take the next `frame_count` frames as a span, whose `score` is None if it wasn't judged.

        Returns the share of its score that the span keeps, and the strengths of its faults' artifacts.
        """
        rules = self._rules
        frames = [self._unassessed.popleft() for _ in range(frame_count)]
        is_explained = any(kind in frame.faults for frame in frames for kind in rules.drops.explained_by)
        if score is not None and not is_explained:
            span = SpanScore(frames[0].record.seconds, frames[-1].record.end_seconds, score, mean_quantiser(frames))
            self.ended.extend(_event("quality_drop", drop) for drop in self._drops.add(span))
        return assess(frames, rules.penalties, rules.artifact_gain)

    def finish(self) -> None:
        """End the events that the last span leaves open."""
        self.ended.extend(_event("quality_drop", drop) for drop in self._drops.finish())
