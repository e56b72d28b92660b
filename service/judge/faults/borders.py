"""Telling a coloured border from a chroma fault."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from framegauge.judge.faults.frames import MarkedFrame
from framegauge.judge.faults.sampled import by_samples


@dataclass(frozen=True, kw_only=True)
class Borders:
    """Takes back `chroma_fault` where pure green or pink runs round all four edges of a picture."""

    kinds = ()
    min_edge_share: float
    """The colour must run along this much more of each edge than of a line through the middle."""

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        for frame, has_border in by_samples(frames, "border.share", self._has_border, 1):
            if has_border and not frame["colour.both_stuck"]:
                frame.faults.pop("chroma_fault", None)
                frame.impairments.pop("chroma", None)
            yield frame

    def _has_border(self, sample: MarkedFrame, _has_begun: bool) -> float:
        return sample["border.share"] >= self.min_edge_share
