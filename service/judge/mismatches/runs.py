"""Runs of frames that have the same thing wrong with them."""

from collections import Counter
from dataclasses import dataclass, field

from framegauge.formats.words import stretch
from framegauge.proto.v1.quality_pb2 import Mismatch

TOUCHING_SECONDS = 0.5
MOST_RUNS = 20
"""Of one kind. The last takes in all later ones, so that memory and the report stay bounded."""


@dataclass
class Run:
    """Frames that lie close together. Times are the video's."""

    start: float
    end: float
    frames: int = 0
    causes: Counter[str] = field(default_factory=Counter)
    sums: dict[str, float] = field(default_factory=dict)

    @property
    def cause(self) -> str:
        """What most of its frames were put down to."""
        return self.causes.most_common(1)[0][0]

    def mean(self, figure: str) -> float:
        """The mean of a figure over its frames."""
        return self.sums.get(figure, 0.0) / self.frames

    def mismatch(self, kind: str, message: str, value: float | None = None, expected: float | None = None) -> Mismatch:
        """The mismatch at this run's time, which the message begins with."""
        return mismatch(
            kind, f"from {stretch(self.start, self.end)}, {message}", value, expected, (self.start, self.end)
        )


class Runs:
    """Gathers frames, in order, into runs."""

    def __init__(self, fewest_frames: int = 1) -> None:
        """A run of fewer frames is forgotten once it has ended."""
        self._fewest_frames = fewest_frames
        self._runs: list[Run] = []

    def add(self, start: float, end: float, cause: str = "", **figures: float) -> None:
        """Count a frame that is shown from `start` to `end`."""
        runs = self._runs
        if not runs or start - runs[-1].end > TOUCHING_SECONDS:
            if runs and runs[-1].frames < self._fewest_frames:
                runs.pop()
            if len(runs) < MOST_RUNS:
                runs.append(Run(start, end))
        run = runs[-1]
        run.end, run.frames = end, run.frames + 1
        run.causes[cause] += 1
        for name, value in figures.items():
            run.sums[name] = run.sums.get(name, 0.0) + value

    def found(self, frame_count: int) -> list[Run]:
        """The runs of a video that had so many frames. One that fills most of a very short video counts too."""
        return [run for run in self._runs if run.frames >= min(self._fewest_frames, frame_count * 0.75)]


def mismatch(
    kind: str,
    message: str,
    value: float | None = None,
    expected: float | None = None,
    when: tuple[float, float] | None = None,
) -> Mismatch:
    """A mismatch with its figures rounded as they are reported."""
    start, end = (round(max(seconds, 0), 6) for seconds in when) if when else (None, None)
    value, expected = (None if figure is None else round(figure, 3) for figure in (value, expected))
    return Mismatch(kind=kind, message=message, value=value, expected=expected, start_seconds=start, end_seconds=end)
