"""What tells a rung of a ladder that is starved of bits from one that is merely small."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class StarvationLimits:
    """What makes a rung starved, in points, with every rung judged at its own size. See docs/detectors.md."""

    bad_score: float = 50.0
    """It scores below this. That lies between what x264 gets at CRF 35 and at CRF 48."""
    gap: float = 30.0
    """Another rung scores this much more, which shows that the source is not to blame."""
    whole_gap: float = 60.0
    """The gap whose severity is 1."""
