"""What a detector is, and the frames that detectors pass along."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Protocol

from framegauge.records.frames import FrameRecord

UNSCORED = "unscored"
"""The feature that a detector sets on a frame which is to be left out of the score, such as one of a leader."""
QUANTISER = "header.quantiser"
"""A frame's quantiser, on H.264's scale. It is absent if the model reads no headers, or the codec's can't be read."""


class UnmeasuredFeatureError(LookupError):
    """A detector needs a feature that a frame's record doesn't hold."""

    def __init__(self, feature: str, frame_index: int) -> None:
        super().__init__(feature, frame_index)

    def __str__(self) -> str:
        feature, frame_index = self.args
        return f"{feature} was not measured on frame {frame_index}: list it in the `features` of the behaviour's rules"


@dataclass(slots=True)
class MarkedFrame:
    """A frame, and what has been found wrong with it."""

    record: FrameRecord
    faults: dict[str, float] = field(default_factory=dict)
    """The kinds of event that the frame is part of, each with its severity here."""
    impairments: dict[str, float] = field(default_factory=dict)
    """From 0 to 1, by the names of the penalties: how much of the picture or of its motion is lost."""
    slight: tuple[str, ...] = ()
    """The kinds in `faults` that an editor may have meant."""

    def mark_slight(self, kind: str, severity: float) -> None:
        """Make the frame part of an event that costs nothing."""
        self.faults[kind] = severity
        self.slight = (*self.slight, kind)

    def drop_slight(self, kind: str) -> None:
        """Take the frame out of a slight event of this kind, if it is in one."""
        if kind in self.slight:
            self.faults.pop(kind, None)
            self.slight = tuple(each for each in self.slight if each != kind)

    def __getitem__(self, feature: str) -> float:
        """A feature of the frame. Raises UnmeasuredFeatureError if it wasn't measured."""
        try:
            return self.record.values[feature]
        except KeyError:
            raise UnmeasuredFeatureError(feature, self.record.index) from None

    def __contains__(self, feature: str) -> bool:
        """Whether the feature was measured on the frame."""
        return feature in self.record.values

    def optional(self, feature: str, *, if_absent: float) -> float:
        """A feature that some frames rightly lack."""
        return self.record.values.get(feature, if_absent)

    @property
    def seconds(self) -> float:
        """How long the frame is shown."""
        return self.record.end_seconds - self.record.seconds


class Detector(Protocol):
    """A frozen set of limits with the code that applies them. A behaviour gives the value of every limit."""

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
