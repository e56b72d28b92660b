"""The limits of the rule `ladder`. `behaviours/` holds the values."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class LadderLimits:
    """How far a rendition may differ from the others of its ladder, and from what its playlist states."""

    length_tolerance_seconds: float
    """Two lengths may differ by this time, plus one frame of the rendition with the lower frame rate."""
    cut_tolerance_frames: float
    """Segments end together if they end within this many frames, at the lower of the two frame rates."""
    assumed_frame_seconds: float
    """How long a frame is taken to last in a rendition of which only the playlist was read."""
    max_peak_ratio: float
    """A rendition's peak bitrate may be this many times the one that is stated."""
