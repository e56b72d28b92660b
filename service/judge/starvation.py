"""What tells a rung of a ladder that is starved of bits from one that is merely small."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class StarvationLimits:
    """What makes a rung starved, with every rung scored at its own size. See docs/detectors.md."""

    max_score: float
    """A starved rung scores below this."""
    min_gap_points: float
    """Another rung scores this much more, which shows that the source is not to blame."""
    full_severity_gap_points: float
    """A gap of this size has the severity 1."""
