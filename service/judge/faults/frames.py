"""What a detector is, and the frames that detectors pass along."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Protocol

UNSCORED = "unscored"
"""The feature that a detector sets on a frame which is to be left out of the score, such as one of a leader."""


class Record(Protocol):
    """What the detectors read of a frame. `pipeline.records.FrameRecord` says what each field means."""

    index: int
    seconds: float
    end_seconds: float
    picture_type: str
    shown_size: tuple[int, int]
    values: dict[str, float]
    decode_errors: int
    is_orphan: bool


@dataclass(slots=True)
class MarkedFrame:
    """A frame, and what has been found wrong with it."""

    record: Record
    stand_ins: Mapping[str, str] = field(default_factory=dict)
    """For a feature that is asked for, the one that is given instead."""
    faults: dict[str, float] = field(default_factory=dict)
    """The kinds of event that the frame is part of, each with its severity here."""
    impairments: dict[str, float] = field(default_factory=dict)
    """From 0 to 1, by the names of the penalties: how much of the picture or of its motion is lost."""
    slight: tuple[str, ...] = ()
    """Those of its kinds that an editor may have meant."""

    def mark_slight(self, kind: str, severity: float) -> None:
        """Make the frame part of an event that costs nothing."""
        self.faults[kind], self.slight = severity, (*self.slight, kind)

    def __getitem__(self, feature: str) -> float:
        """A feature of the frame, or 0 where it wasn't measured."""
        return self.record.values.get(self.stand_ins.get(feature, feature), 0.0)

    def __contains__(self, feature: str) -> bool:
        """Whether the feature was measured on the frame."""
        return self.stand_ins.get(feature, feature) in self.record.values

    @property
    def seconds(self) -> float:
        """How long the frame is shown."""
        return self.record.end_seconds - self.record.seconds


class Detector(Protocol):
    """A frozen set of thresholds with the code that applies them.

    Their defaults are those of release 1.0.0, whose models must keep their events: a later behaviour passes others.
    """

    @property
    def kinds(self) -> tuple[str, ...]:
        """The kinds of event that it marks."""

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        """Yield every frame in order, each as soon as its marks are settled."""


def with_following(frames: Iterable[MarkedFrame], count: int) -> Iterator[tuple[MarkedFrame, deque[MarkedFrame]]]:
    """Each frame with the `count` after it, or with as many as there are."""
    rest = iter(frames)
    ahead = deque(islice(rest, count))
    for frame in rest:
        ahead.append(frame)
        yield ahead.popleft(), ahead
    while ahead:
        yield ahead.popleft(), ahead
