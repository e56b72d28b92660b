"""How exact times are, and where a track has no frames or samples."""

from dataclasses import dataclass
from typing import Literal

EPSILON_SECONDS = 1e-6
"""More than the error of floating-point arithmetic on times, and far less than a frame."""
ROUNDING_SECONDS = 0.001
"""How far a container may have rounded a timestamp. Matroska and FLV count in milliseconds."""

Evidence = Literal["listed", "lost", "declared", "none"]
"""What the input says of a hole:

- `listed`: a playlist lists segments for it, which did not arrive.
- `lost`: data is missing there. Packet counters or fragment numbers skip, or the file ends before its stated length.
- `declared`: it is meant. It is a splice that the stream announces, or a segment that is marked as absent.
- `none`: nothing. In variable-rate video, a frame that is held looks just the same.
"""


@dataclass(frozen=True)
class Hole:
    """A stretch without frames or samples. One in the picture comes just before the last frame before it.

    Whether it is a gap is for the judge to say. Times are those that a player shows.
    """

    start_seconds: float
    """When the last frame or packet before it would have ended."""
    end_seconds: float
    """When the next one starts."""
    evidence: Evidence
    """What the input says of it."""
    track: int | None = None
    """The index of the audio stream that has it, or None for the picture."""

    @property
    def seconds(self) -> float:
        """How long it is."""
        return self.end_seconds - self.start_seconds
