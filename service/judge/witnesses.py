"""Telling of the detectors' marks as soon as they are settled, and not once every detector has seen their frames."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from framegauge.judge.faults.blank import Blank
from framegauge.judge.faults.frames import Detector, MarkedFrame
from framegauge.judge.faults.side_by_side import SideBySide

URGENT_KINDS = frozenset(("freeze", "black", "packet_loss", "decode_error", "chroma_fault"))
"""Their detectors run first. The others may hold a frame back for as long as a freeze lasts."""


class Sighting(NamedTuple):
    """A part of a fault."""

    kind: str
    start_seconds: float
    end_seconds: float
    severity: float


Tell = Callable[[str, float, Sequence[Sighting]], None]
"""Takes the name of a witness, the time up to which that has now looked, and what it has newly seen."""


def with_witnesses(detectors: Sequence[Detector], tell: Tell) -> tuple[Detector, ...]:
    """Detectors that leave the same marks, and tell of them. The last witness is called "picture"."""
    ordered = [part for detector in detectors for part in _urgent_first(detector, tell)]
    urgent_count = max((place for place, each in enumerate(ordered, 1) if _is_urgent([each])), default=0)
    other_kinds = {kind for detector in ordered for kind in detector.kinds} - URGENT_KINDS
    return (
        *ordered[:urgent_count],
        _Witness("urgent", URGENT_KINDS, tell),
        *ordered[urgent_count:],
        _Witness("picture", other_kinds, tell),
    )


def _is_urgent(row: Sequence[Detector]) -> bool:
    return any(kind in URGENT_KINDS for detector in row for kind in detector.kinds)


def _urgent_first(detector: Detector, tell: Tell) -> list[Detector]:
    """The detectors that stand for one. Rows that are side by side don't read each other's marks, so may be parted."""
    if isinstance(detector, Blank):
        # It holds a green frame back for seconds, though that is already marked.
        return [_Witness("colours", ["chroma_fault"], tell), detector]
    if not isinstance(detector, SideBySide):
        return [detector]
    rows = [tuple(part for each in row for part in _urgent_first(each, tell)) for row in detector.rows]
    groups = [row for row in rows if _is_urgent(row)], [row for row in rows if not _is_urgent(row)]
    return [SideBySide(tuple(group)) for group in groups if group]


@dataclass(frozen=True)
class _Witness:
    """A detector that marks nothing, and tells which of `told_kinds` those before it have settled on."""

    kinds = ()
    name: str
    told_kinds: Collection[str]
    tell: Tell

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        for frame in frames:
            start, end = frame.record.seconds, frame.record.end_seconds
            kinds = [kind for kind in frame.faults if kind in self.told_kinds and kind not in frame.slight]
            self.tell(self.name, end, [Sighting(kind, start, end, frame.faults[kind]) for kind in kinds])
            yield frame
