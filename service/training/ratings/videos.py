"""A rated video, as training and evaluation take it, whether it comes from a ratings file or a corpus."""

import threading
from dataclasses import dataclass
from pathlib import Path

from framegauge.request import Host, Request
from framegauge.training.corpus.manifest import Clip


@dataclass(frozen=True)
class Scale:
    """The ends of a rating scale. `worst` is the larger number on a scale of differences or impairments."""

    worst: float
    best: float

    def to_score(self, rating: float) -> float:
        """The rating on our scale."""
        return 100 * (rating - self.worst) / (self.best - self.worst)

    def __str__(self) -> str:
        return f"{self.worst:g} (worst) to {self.best:g} (best)"


OUR_SCALE = Scale(0, 100)


@dataclass(frozen=True)
class RatedVideo:
    """`origin` names it in an error: a line of a ratings file, or a clip of a corpus."""

    file: Path
    rating: float
    scene: str
    origin: str
    reference: Path | None = None
    display: tuple[int, int] | None = None
    deviation: float | None = None
    """The standard deviation of the single ratings behind `rating`."""

    def request(self, cancel: threading.Event, *, with_reference: bool) -> Request:
        """The request to score it. Videos are measured side by side, so each gets one decoder thread."""
        reference = self.reference if with_reference else None
        host = Host(timeline=False, cancel=cancel)
        return Request(self.file, reference=reference, display=self.display, threads=1, host=host)


def rated_clip(clip: Clip) -> RatedVideo:
    """A corpus clip with its VMAF. A ladder's rung was labelled as shown at the size of its reference."""
    display = (clip.width, clip.height) if clip.kind == "rung" else None
    return RatedVideo(clip.file, clip.vmaf, clip.scene, str(clip.file), clip.reference, display)
