"""The candidates in a clip's records, each with what is known of it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from framegauge.judge.faults.fitted import Evidence, Fitted
from framegauge.judge.faults.frames import Detector, MarkedFrame
from framegauge.judge.faults.loss_chances import LossChances
from framegauge.judge.faults.side_by_side import each_detector
from framegauge.records.frames import FrameRecord
from framegauge.training.detectors.clips import Clip

SECONDS_OFF = 0.2
"""How far from a freeze its candidate may begin."""


@dataclass(frozen=True)
class Example:
    """One candidate."""

    kind: str
    evidence: Evidence
    is_fault: bool
    clip: Clip
    start_seconds: float
    end_seconds: float


def examples_of(clip: Clip, records: Sequence[FrameRecord], detectors: Iterable[Detector]) -> Iterator[Example]:
    """Every candidate of a healthy clip, and of any other the one that stands for each of its faults."""
    for detector in each_detector(detectors):
        if isinstance(detector, LossChances):
            records = [frame.record for frame in detector.mark(map(MarkedFrame, records))]
        if not isinstance(detector, Fitted):
            continue
        kind = detector.proposer.kind
        faults = [(start, end) for own_kind, start, end in clip.faults if own_kind == kind]
        if not (faults or clip.is_healthy):
            continue
        found = [
            Example(kind, evidence, bool(faults), clip, frames[0].record.seconds, frames[-1].record.end_seconds)
            for frames, evidence, *_ in detector.proposer.propose(map(MarkedFrame, records))
            if evidence
        ]
        if clip.is_healthy:
            yield from found
        for start, end in faults:
            if within := [each for each in found if _lies_in(each, start, end)]:
                yield max(
                    within, key=lambda each: each.evidence.get("summed_chance", each.end_seconds - each.start_seconds)
                )


def _lies_in(example: Example, start_seconds: float, end_seconds: float) -> bool:
    if example.kind == "freeze":
        return abs(example.start_seconds - start_seconds) <= SECONDS_OFF
    return example.start_seconds < end_seconds and start_seconds < example.end_seconds
