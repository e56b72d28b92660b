"""What the outcomes of a gate or a scan add up to. Its size doesn't grow with their number."""

from collections import Counter
from dataclasses import dataclass, field

from framegauge.gate.outcomes import Cause, Outcome


@dataclass
class Summary:
    """Counts of videos, and the bytes of those that were compared with an original."""

    passed: int = 0
    failed: int = 0
    errors: int = 0
    """The videos that could not be judged, and the originals without a transcode."""
    causes: Counter[Cause] = field(default_factory=Counter)
    """Each video that didn't pass counts once, under its `Outcome.cause`."""
    bytes_before: int = 0
    """The originals that have a transcode, each once. It is 0 if there are none, and so are the other sizes."""
    bytes_after: int = 0
    """Their transcodes."""
    safe_bytes: int = 0
    """The originals that may be deleted."""
    safe_originals: int = 0
    safe_with_losses: int = 0
    """Those of them that hold something which no transcode has, and no rule keeps."""
    withheld: Counter[str] = field(default_factory=Counter)
    """The videos that passed and yet don't show that an original may go, by a reason that can follow "as"."""

    def count(self, outcome: Outcome) -> None:
        """Count one more video."""
        self.passed += outcome.passed
        self.failed += outcome.word == "FAIL"
        self.errors += outcome.word == "ERROR"
        if cause := outcome.cause:
            self.causes[cause] += 1
