"""Running detectors side by side, so that the times for which they hold frames back don't add up."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from framegauge.judge.faults.frames import Detector, MarkedFrame


@dataclass(frozen=True)
class SideBySide:
    """Passes a frame on once the slowest row of detectors has settled it."""

    rows: tuple[tuple[Detector, ...], ...]
    """Within a row, each detector sees the marks of those before it. It must not read those of another row."""

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(kind for row in self.rows for detector in row for kind in detector.kinds)

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        streams = list(itertools.tee(frames, len(self.rows)))
        for place, row in enumerate(self.rows):
            for detector in row:
                streams[place] = detector.mark(streams[place])
        return (same[0] for same in zip(*streams, strict=True))


def each_detector(detectors: Iterable[Detector]) -> Iterator[Detector]:
    """Yield the detectors, with the members of a `SideBySide` in its place."""
    for detector in detectors:
        if isinstance(detector, SideBySide):
            yield from each_detector(each for row in detector.rows for each in row)
        else:
            yield detector
