"""Telling whether a frame shows nothing. Several detectors ask that."""

from dataclasses import dataclass

from framegauge.filters.levels import BLACK
from framegauge.judge.faults.feature_names import FeatureNames
from framegauge.judge.faults.frames import MarkedFrame


@dataclass(frozen=True, kw_only=True)
class BlackTest:
    """Tells a black frame from a dark picture."""

    names: FeatureNames
    max_lit_share: float
    """No more than this share of a black frame is lit."""
    max_grey_levels_above_black: float
    """The mean luma of a black frame is less than this above black."""

    def is_black(self, frame: MarkedFrame) -> bool:
        """Whether nothing can be seen in the frame."""
        is_unlit = frame[self.names.lit] <= self.max_lit_share
        return is_unlit and frame[self.names.level] < BLACK + self.max_grey_levels_above_black


@dataclass(frozen=True, kw_only=True)
class BlankTest:
    """Tells a frame of one colour from a picture."""

    max_marked_share: float
    """No more than this share of a blank frame shows something. The filter `scene` has the same limit."""

    def is_blank(self, frame: MarkedFrame) -> bool:
        """Whether the frame is black, or any other one colour."""
        return frame["scene.marked"] <= self.max_marked_share
