"""Chroma faults: green or pink frames, areas and edge lines, and chroma that belongs to another picture."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from framegauge.faults.blank import is_blank
from framegauge.faults.frames import MarkedFrame
from framegauge.faults.sampled import by_samples

AREAS = tuple(f"colour.{name}" for name in ("one_stuck", "both_stuck", "unwritten", "box"))


@dataclass(frozen=True, kw_only=True)
class ChromaFaults:
    """Marks `chroma_fault`. Its impairment is the share of the picture that is spoilt."""

    kinds = ("chroma_fault",)
    one_stuck_share: float = 0.2
    both_stuck_share: float = 0.01
    unwritten_share: float = 0.003
    box_share: float = 0.01
    """The least of the picture in each kind of wrong colour. A box along a whole edge may be smaller."""
    ground_share: float = 0.6
    """A colour that covers more, but is no box, is the ground of a title card or a green screen."""
    drawn_share: float = 0.5
    """Where more of the remaining picture looks drawn, a box inside it is part of the drawing."""
    line_share: float = 0.75
    """The share of an edge that a line runs along."""
    least_edges: float = 0.2
    most_aligned: float = 0.68
    most_related: float = 0.13
    foreign_samples: int = 2
    """Chroma is foreign if it has so much edge, which follows the luma's no better than this, in so many samples."""
    line_extent: float = 0.01
    foreign_extent: float = 0.2
    """What those two count for, as shares of the picture."""

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        lined = (
            self._marked(frame, max(line, self._area(frame)))
            for frame, line in by_samples(frames, "tint.line", self._line, 1)
        )
        for frame, extent in by_samples(lined, "tint.line", self._foreign, self.foreign_samples):
            yield self._marked(frame, extent)

    def _marked(self, frame: MarkedFrame, extent: float) -> MarkedFrame:
        if extent > frame.impairments.get("chroma", 0):
            frame.faults["chroma_fault"], frame.impairments["chroma"] = min(0.2 + math.sqrt(extent), 1.0), extent
        return frame

    def _area(self, frame: MarkedFrame) -> float:
        """The share of the frame that is in a wrong colour."""
        one, both, unwritten, box = (frame[name] for name in AREAS)
        if not (one or both or unwritten or box):
            return 0.0
        edges, is_filmed = frame["colour.box_edges"], frame["scene.flat"] - box < self.drawn_share * (1 - box)
        is_whole = unwritten > self.ground_share and is_blank(frame)
        is_box = edges == 3 or (edges < 3 and box >= self.box_share and is_filmed)
        return max(
            one * (one >= self.one_stuck_share),
            both * (both >= self.both_stuck_share),
            unwritten * (self.unwritten_share <= unwritten < self.ground_share or is_whole),
            box * is_box,
        )

    def _line(self, frame: MarkedFrame) -> float:
        # A line that the small picture shows too is timed better by that.
        return self.line_extent * (frame["tint.line"] >= self.line_share and not self._area(frame))

    def _foreign(self, frame: MarkedFrame) -> float:
        is_unrelated = frame["tint.aligned"] <= self.most_aligned and frame["tint.related"] <= self.most_related
        return self.foreign_extent * (is_unrelated and frame["tint.edges"] >= self.least_edges)
