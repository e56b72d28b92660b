"""How severe a freeze or a dropout is, by how long it has lasted."""

from collections.abc import Sequence
from dataclasses import dataclass

from framegauge.judge.faults.frames import MarkedFrame


@dataclass(frozen=True, kw_only=True)
class FreezeSeverity:
    """What a freeze counts for."""

    half_severe_seconds: float
    """A freeze of this length has the severity 0.5."""
    full_impairment_seconds: float
    """From this length on, each frame of a freeze counts in full. A shorter freeze is more of a hitch."""
    impairment_power: float
    """A frame of a shorter freeze counts for (length / `full_impairment_seconds`) to this power."""

    def mark(self, frames: Sequence[MarkedFrame], start_seconds: float) -> None:
        """Mark the latest frames of a freeze that began at `start_seconds`."""
        length = frames[-1].record.end_seconds - start_seconds
        impairment = min(length / self.full_impairment_seconds, 1.0) ** self.impairment_power
        for frame in frames:
            seconds = frame.record.end_seconds - start_seconds
            frame.faults["freeze"] = seconds / (seconds + self.half_severe_seconds)
            frame.impairments["freeze"] = impairment


@dataclass(frozen=True, kw_only=True)
class DropoutSeverity:
    """What a picture that drops out counts for."""

    at_start: float
    """The severity of the shortest dropout."""
    per_second: float
    """What each second adds to the severity."""

    def after(self, seconds: float) -> float:
        """The severity of a dropout that has lasted for `seconds`."""
        return min(self.at_start + seconds * self.per_second, 1.0)
