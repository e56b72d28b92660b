"""Chroma faults: green or pink frames, areas and edge lines, and chroma that belongs to another picture."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from framegauge.judge.faults.blank import is_blank
from framegauge.judge.faults.frames import MarkedFrame, with_following
from framegauge.judge.faults.sampled import by_samples


@dataclass(frozen=True, kw_only=True)
class ChromaFaults:
    """Marks `chroma_fault`. Its impairment is the share of the picture that is spoilt."""

    kinds = ("chroma_fault",)
    one_stuck_share: float = 0.2
    both_stuck_share: float = 0.01
    unwritten_share: float = 0.003
    box_share: float = 0.01
    """The least of the picture in each kind of wrong colour. A box along a whole edge may be smaller."""
    of_pure_share: float = 0.3
    """Less of all pure colour is unwritten where a gradient passes through that shade."""
    ground_share: float = 0.6
    """A colour that covers more, but is no box, is the ground of a title card or a green screen."""
    drawn_share: float = 0.5
    """Where more of the remaining picture looks drawn, a box inside it is part of the drawing."""
    line_share: float = 0.75
    """The share of an edge that a line runs along."""
    least_spread: float = 4.0
    least_edges: float = 0.35
    most_aligned: float = 0.62
    most_related: float = 0.1
    foreign_samples: int = 2
    """Chroma is foreign if it has so much colour and edge, which follows the luma's so little, in so many samples."""
    foreign_margin: float = 0.1
    """Once it is, it stays so within this of those limits."""
    line_extent: float = 0.01
    foreign_extent: float = 0.2
    """What those two count for, as shares of the picture."""
    sudden_share: float = 0.7
    steady_ratio: float = 1.2
    steady_levels: float = 1.5
    """An area comes at once if this share of it is new. It is steady within this factor, and so many grey levels."""

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        lined = by_samples(self._mark_areas(frames), "tint.line", self._line, 1)
        foreign = by_samples(itertools.starmap(self._marked, lined), "tint.line", self._foreign, self.foreign_samples)
        return itertools.starmap(self._marked, foreign)

    def _mark_areas(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        """Mark stuck planes, and wrong colours that come at once. A green title that fades or slides in doesn't."""
        earlier_pure, is_on = 0.0, False
        for frame, following in with_following(frames, 1):
            area, later = self._area(frame), following[0] if following else frame
            if area and not is_on and frame["colour.pure"] - earlier_pure >= self.sudden_share * area:
                is_gone = later["colour.pure"] - earlier_pure < (1 - self.sudden_share) * area
                ratios = self._area(later) / area, later["colour.pure"] / frame["colour.pure"]
                fades = abs(later["colour.box_level"] - frame["colour.box_level"]) > self.steady_levels
                is_on = is_gone or (
                    not fades and all(1 / self.steady_ratio < each < self.steady_ratio for each in ratios)
                )
            is_on, earlier_pure = is_on and area > 0, frame["colour.pure"]
            one, both = frame["colour.one_stuck"], frame["colour.both_stuck"]
            stuck = max(one * (one >= self.one_stuck_share), both * (both >= self.both_stuck_share))
            yield self._marked(frame, max(stuck, area * is_on))

    def _marked(self, frame: MarkedFrame, extent: float) -> MarkedFrame:
        if extent > frame.impairments.get("chroma", 0):
            frame.faults["chroma_fault"], frame.impairments["chroma"] = min(0.2 + math.sqrt(extent), 1.0), extent
        return frame

    def _area(self, frame: MarkedFrame) -> float:
        """The share of the frame that is in a wrong colour."""
        unwritten, box = frame["colour.unwritten"], frame["colour.box"]
        if not (unwritten or box):
            return 0.0
        edges, is_filmed = frame["colour.box_edges"], frame["scene.flat"] - box < self.drawn_share * (1 - box)
        is_whole = unwritten > self.ground_share and is_blank(frame)
        is_box = edges == 3 or (edges < 3 and box >= self.box_share and is_filmed)
        least = max(self.unwritten_share, self.of_pure_share * frame["colour.pure"])
        return max(unwritten * (least <= unwritten < self.ground_share or is_whole), box * is_box)

    def _line(self, frame: MarkedFrame, _: bool) -> float:
        # A line that the small picture shows too is timed better by that.
        return self.line_extent * (frame["tint.line"] >= self.line_share and not self._area(frame))

    def _foreign(self, frame: MarkedFrame, is_on: bool) -> float:
        margin = self.foreign_margin * is_on
        is_unrelated = (
            frame["tint.aligned"] <= self.most_aligned + margin and frame["tint.related"] <= self.most_related + margin
        )
        has_colour = frame["tint.spread"] >= self.least_spread and frame["tint.edges"] >= self.least_edges
        return self.foreign_extent * (is_unrelated and has_colour)
