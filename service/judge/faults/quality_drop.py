"""Stretches that score well below the rest of the video."""

import math
import statistics
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from framegauge.judge.faults.frames import MarkedFrame

MOST_STRETCHES = 600
"""The most spans that are remembered, which bounds the memory."""


@dataclass(frozen=True, kw_only=True)
class DropLimits:
    """What makes a `quality_drop`. The defaults are those of release 1.0.0, and never change."""

    drop: float = 20.0
    drop_kept: float = 14.0
    """Points below the usual score at which a drop starts, and down to which it lasts."""
    whole_drop: float = 60.0
    """The drop whose severity is 1."""
    usual_quantile: float = 0.65
    """Above the median, so that a drop is found even if it fills half of a short video."""
    opening_seconds: float = 10.0
    """The opening has no past to be compared with, so it is judged once this much has been seen."""
    memory_seconds: float = 60.0
    shortest_seconds: float = 0.45
    explained_by: tuple[str, ...] = ("packet_loss", "freeze", "black")
    """A span with one of these events is not also a drop in quality."""
    coarser: float = -math.inf
    coarse: float = 0.0
    """A drop is slight unless its quantiser is so much above the usual, and so high. A soft scene scores low too."""

    def coarseness(self, frames: Sequence[MarkedFrame]) -> float:
        """The mean quantiser of the frames, on H.264's scale, or 0 if they have none."""
        return statistics.fmean([frame["header.quantiser"] for frame in frames if "header.quantiser" in frame] or [0])


@dataclass(frozen=True, slots=True)
class Stretch:
    """A time, and a score or a severity."""

    start: float
    end: float
    value: float
    slight: bool = False
    """Whether nothing shows that it wasn't meant."""


class QualityDrops:
    """Takes the scores of spans in order, and gives each drop when it is over."""

    def __init__(self, limits: DropLimits) -> None:
        self._limits = limits
        self._known: deque[Stretch] = deque(maxlen=MOST_STRETCHES)
        self._coarseness: deque[float] = deque(maxlen=MOST_STRETCHES)
        self._unjudged: deque[tuple[Stretch, float]] = deque()
        self._drop: Stretch | None = None

    def add(self, scored: Stretch, coarseness: float = 0.0) -> Iterator[Stretch]:
        """Count a span. One that another fault explains should be left out."""
        self._known.append(scored)
        self._coarseness.append(coarseness)
        self._unjudged.append((scored, coarseness))
        while scored.start - self._known[0].end > self._limits.memory_seconds:
            self._known.popleft()
        if scored.end >= self._limits.opening_seconds or len(self._unjudged) >= MOST_STRETCHES:
            yield from self._judge()

    def finish(self) -> Iterator[Stretch]:
        """The drops that the end of the video settles."""
        yield from self._judge()
        yield from self._close()

    def _usual(self) -> float:
        remaining = self._limits.usual_quantile * sum(known.end - known.start for known in self._known)
        for known in sorted(self._known, key=lambda known: known.value):
            if (remaining := remaining - (known.end - known.start)) <= 0:
                break
        return known.value

    def _judge(self) -> Iterator[Stretch]:
        usual = self._usual() if self._unjudged else 0.0
        while self._unjudged:
            scored, coarseness = self._unjudged.popleft()
            below = usual - scored.value
            if self._drop and (below < self._limits.drop_kept or scored.start > self._drop.end + 1e-6):
                yield from self._close()
            if self._drop or below >= self._limits.drop:
                start, worst = (self._drop.start, self._drop.value) if self._drop else (scored.start, 0.0)
                usual_coarseness = statistics.median_low(self._coarseness)
                is_coarse = coarseness >= max(usual_coarseness + self._limits.coarser, self._limits.coarse)
                slight = not is_coarse and (not self._drop or self._drop.slight)
                self._drop = Stretch(start, scored.end, max(worst, min(below / self._limits.whole_drop, 1.0)), slight)

    def _close(self) -> Iterator[Stretch]:
        drop, self._drop = self._drop, None
        if drop and drop.end - drop.start >= self._limits.shortest_seconds:
            yield drop
