"""Chroma faults: green or pink frames, areas and edge lines, and chroma that belongs to another picture."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from framegauge.judge.faults.empty_frames import BlankTest
from framegauge.judge.faults.frames import QUANTISER, MarkedFrame, with_following
from framegauge.judge.faults.sampled import by_samples

EDGES_OF_A_BAR = 3
"""A box that runs along a whole edge of the picture touches three edges."""


@dataclass(frozen=True, kw_only=True)
class ChromaFaults:
    """Marks `chroma_fault`. Its impairment is the share of the picture that is spoilt."""

    kinds = ("chroma_fault",)
    blank: BlankTest
    min_severity: float
    """The severity of a slight event. A fault adds the square root of the share of the picture that is spoilt."""

    # Chroma planes that are stuck at an end of their range.
    min_one_stuck_share: float
    """One plane must be stuck in this share of the picture."""
    min_both_stuck_share: float
    """Both planes must be stuck in this share of the picture."""

    # Areas in the green or pink of unwritten samples, and flat boxes of any pure green or pink.
    min_unwritten_share: float
    """Unwritten samples must fill this share of the picture."""
    min_unwritten_share_of_pure: float
    """They must also be this share of all pure green and pink. A gradient through that shade has less."""
    max_unwritten_share: float
    """A colour that covers more of a picture, but is no box, is the ground of a title card or a green screen."""
    min_box_share: float
    """A box must fill this share of the picture, unless it runs along a whole edge."""
    max_flat_share_beside_box: float
    """Where this share of the remaining picture looks drawn, a box inside it is part of the drawing."""
    min_box_likeness: float
    """A box inside the picture is slight if it comes with a cut: in a frame that correlates less with the last."""
    min_sudden_share: float
    """An area comes at once if this share of it is new in one frame."""
    max_steady_size_ratio: float
    """An area is steady if its size in the next frame is within this factor."""
    max_steady_change_grey_levels: float
    """An area is fading if its luma changes by more than this in the next frame."""

    # Thin lines along an edge.
    min_line_edge_share: float
    """A line must run along this share of an edge."""
    min_line_samples: int
    """This many sampled frames in a row must show the line."""
    line_picture_share: float
    """The share of the picture that a line counts for."""

    # Foreign chroma, whose edges don't follow those of luma.
    min_chroma_spread_levels: float
    """Chroma is judged only if its standard deviation is this high."""
    min_edge_levels: float
    """Chroma is judged only if it and luma both have edges of this strength."""
    max_edge_alignment: float
    """The directions of foreign chroma's edges agree with luma's no more than this. By chance it is 0.5."""
    max_edge_correlation: float
    """The strengths of foreign chroma's edges correlate with luma's no more than this."""
    foreign_hysteresis: float
    """Once chroma is foreign, the limits on alignment and correlation are higher by this."""
    max_foreign_quantiser: float
    """No fault begins in a frame with a coarser quantiser. A starved encoder leaves chroma in blocks of its own."""
    min_foreign_samples: int
    """This many sampled frames in a row must have foreign chroma."""
    foreign_picture_share: float
    """The share of the picture that foreign chroma counts for."""

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        frames = self._mark_areas(frames)
        frames = self._mark_by_samples(frames, self._line_share, self.min_line_samples)
        return self._mark_by_samples(frames, self._foreign_share, self.min_foreign_samples)

    def _mark_areas(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        """Mark stuck planes, and wrong colours that come at once. A green title that fades or slides in doesn't."""
        earlier_pure_share, has_come, is_slight = 0.0, False, False
        for frame, following in with_following(frames, 1):
            area = self._wrong_colour_share(frame)
            if not area:
                has_come = False
            elif not has_come:
                has_come = self._comes_at_once(area, earlier_pure_share, frame, following[0] if following else frame)
                is_slight = frame["scene.likeness"] < self.min_box_likeness
            earlier_pure_share = frame["colour.pure"]
            self._mark(frame, self._stuck_share(frame))
            if has_come:
                is_inner_box = not self._unwritten_share(frame) and frame["colour.box_edges"] < EDGES_OF_A_BAR
                self._mark(frame, area, is_slight=is_slight and is_inner_box)
            yield frame

    def _mark_by_samples(
        self, frames: Iterable[MarkedFrame], share_of: Callable[[MarkedFrame, bool], float], min_samples: int
    ) -> Iterator[MarkedFrame]:
        for frame, share in by_samples(frames, "tint.line", share_of, min_samples):
            self._mark(frame, share)
            yield frame

    def _mark(self, frame: MarkedFrame, spoilt_share: float, *, is_slight: bool = False) -> None:
        if is_slight:
            if "chroma_fault" not in frame.faults:
                frame.mark_slight("chroma_fault", self.min_severity)
        elif spoilt_share > frame.impairments.get("chroma", 0):
            frame.drop_slight("chroma_fault")
            frame.faults["chroma_fault"] = min(self.min_severity + math.sqrt(spoilt_share), 1.0)
            frame.impairments["chroma"] = spoilt_share

    def _comes_at_once(self, area: float, earlier_pure_share: float, frame: MarkedFrame, later: MarkedFrame) -> bool:
        """Whether an area is new in `frame`, and either gone or unchanged in the `later` frame."""
        if frame["colour.pure"] - earlier_pure_share < self.min_sudden_share * area:
            return False
        if later["colour.pure"] - earlier_pure_share < (1 - self.min_sudden_share) * area:
            return True
        if abs(later["colour.box_level"] - frame["colour.box_level"]) > self.max_steady_change_grey_levels:
            return False
        size_ratios = self._wrong_colour_share(later) / area, later["colour.pure"] / frame["colour.pure"]
        return all(1 / self.max_steady_size_ratio < ratio < self.max_steady_size_ratio for ratio in size_ratios)

    def _stuck_share(self, frame: MarkedFrame) -> float:
        one, both = frame["colour.one_stuck"], frame["colour.both_stuck"]
        return max(one if one >= self.min_one_stuck_share else 0.0, both if both >= self.min_both_stuck_share else 0.0)

    def _wrong_colour_share(self, frame: MarkedFrame) -> float:
        return max(self._unwritten_share(frame), self._box_share(frame))

    def _unwritten_share(self, frame: MarkedFrame) -> float:
        share = frame["colour.unwritten"]
        if not share:
            return 0.0
        if share > self.max_unwritten_share and self.blank.is_blank(frame):
            return share
        min_share = max(self.min_unwritten_share, self.min_unwritten_share_of_pure * frame["colour.pure"])
        return share if min_share <= share < self.max_unwritten_share else 0.0

    def _box_share(self, frame: MarkedFrame) -> float:
        share = frame["colour.box"]
        if not share:
            return 0.0
        edges = frame["colour.box_edges"]
        if edges == EDGES_OF_A_BAR:
            return share
        is_over_footage = frame["scene.flat"] - share < self.max_flat_share_beside_box * (1 - share)
        return share if edges < EDGES_OF_A_BAR and share >= self.min_box_share and is_over_footage else 0.0

    def _line_share(self, sample: MarkedFrame, _has_begun: bool) -> float:
        # A line that is thick enough to be an area is timed better as that.
        if sample["tint.line"] >= self.min_line_edge_share and not self._wrong_colour_share(sample):
            return self.line_picture_share
        return 0.0

    def _foreign_share(self, sample: MarkedFrame, has_begun: bool) -> float:
        if not has_begun and sample.optional(QUANTISER, if_absent=0.0) > self.max_foreign_quantiser:
            return 0.0
        margin = self.foreign_hysteresis if has_begun else 0.0
        is_foreign = (
            sample["tint.spread"] >= self.min_chroma_spread_levels
            and sample["tint.edges"] >= self.min_edge_levels
            and sample["tint.aligned"] <= self.max_edge_alignment + margin
            and sample["tint.related"] <= self.max_edge_correlation + margin
        )
        return self.foreign_picture_share if is_foreign else 0.0
