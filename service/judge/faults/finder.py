"""The detectors in a row, and the events and penalties that follow from what they mark."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Self, TypeVar, cast

from framegauge.judge.faults.frames import Detector, MarkedFrame, Record
from framegauge.judge.faults.penalties import Penalty, assess
from framegauge.judge.faults.quality_drop import DropLimits, QualityDrops, Stretch
from framegauge.proto.v1.quality_pb2 import Event

AnyRecord = TypeVar("AnyRecord", bound=Record)


@dataclass(frozen=True, kw_only=True)
class FaultRules:
    """How faults are found, and what they cost."""

    features: tuple[str, ...]
    """What the detectors read."""
    stand_ins: Mapping[str, str] = field(default_factory=dict)
    """For a feature that a detector asks for, the one that it is given instead."""
    detectors: tuple[Detector, ...]
    """Each sees the marks of those before it."""
    sample_detectors: tuple[Detector, ...] | None = None
    """Those for the short stretches of a sample, if they are others."""
    touching_seconds: Mapping[str, float]
    """Events of a kind merge if they are no further apart than this. Other kinds merge only if no frame parts them."""
    drops: DropLimits
    penalties: tuple[Penalty, ...]

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of event that can be found."""
        return (*dict.fromkeys(kind for detector in self.detectors for kind in detector.kinds), "quality_drop")

    def for_samples(self) -> Self:
        """The rules for a short stretch of a video."""
        return replace(self, detectors=self.sample_detectors or self.detectors)


def _event(kind: str, stretch: Stretch) -> Event:
    start, end, severity = round(stretch.start, 6), round(stretch.end, 6), max(round(stretch.value, 3), 0.001)
    return Event(kind=kind, start_seconds=start, end_seconds=end, severity=severity, slight=stretch.slight)


class FaultFinder:
    """Finds the faults of one video. Events gather in `ended`, for the caller to take."""

    def __init__(self, rules: FaultRules) -> None:
        self.ended: deque[Event] = deque()
        self._rules = rules
        self._open: dict[str, Stretch] = {}
        self._unscored: deque[MarkedFrame] = deque()
        self._drops = QualityDrops(rules.drops)

    def examine(self, records: Iterable[AnyRecord]) -> Iterator[AnyRecord]:
        """Pass each record on once its faults are settled. Each must then be counted in a call of `assess`."""
        frames: Iterator[MarkedFrame] = (MarkedFrame(record, self._rules.stand_ins) for record in records)
        for detector in self._rules.detectors:
            frames = detector.mark(frames)
        for frame in frames:
            if frame.faults or self._open:
                self._extend_events(frame)
            self._unscored.append(frame)
            yield cast(AnyRecord, frame.record)
        self.ended.extend(_event(kind, stretch) for kind, stretch in self._open.items())

    def _extend_events(self, frame: MarkedFrame) -> None:
        start, end, touching = frame.record.seconds, frame.record.end_seconds, self._rules.touching_seconds
        for kind, severity in frame.faults.items():
            so_far = self._open.get(kind, Stretch(start, end, severity, slight=True))
            slight = so_far.slight and kind in frame.slight
            self._open[kind] = Stretch(so_far.start, end, max(so_far.value, severity), slight)
        for kind in [kind for kind, so_far in self._open.items() if end - so_far.end > touching.get(kind, 0)]:
            self.ended.append(_event(kind, self._open.pop(kind)))

    def assess(self, frame_count: int, score: float | None) -> tuple[float, dict[str, float]]:
        """The share of its `score`, if any, that the next span of so many frames keeps, and its faults' artifacts."""
        frames = [self._unscored.popleft() for _ in range(frame_count)]
        explained = self._rules.drops.explained_by
        if score is not None and not any(kind in frame.faults for frame in frames for kind in explained):
            scored = Stretch(frames[0].record.seconds, frames[-1].record.end_seconds, score)
            coarseness = self._rules.drops.coarseness(frames)
            self.ended.extend(_event("quality_drop", drop) for drop in self._drops.add(scored, coarseness))
        return assess(frames, self._rules.penalties)

    def finish(self) -> None:
        """End the events that the last span leaves open."""
        self.ended.extend(_event("quality_drop", drop) for drop in self._drops.finish())
