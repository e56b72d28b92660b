"""Foreign chroma that shows as ghosts: edges of colour where the picture has none."""

from dataclasses import dataclass

from framegauge.judge.faults.chroma import ChromaFaults
from framegauge.judge.faults.frames import MarkedFrame

ALIGNMENT_BY_CHANCE = 0.5


@dataclass(frozen=True, kw_only=True)
class GhostChroma(ChromaFaults):
    """Also asks for ghosts. In a crowd or a stream luma has edges everywhere, so its own chroma hardly follows them."""

    min_ghost_share: float
    """This share of chroma's edges must be ghosts."""
    max_agreement_per_ghost: float
    """Alignment and correlation may lie above what chance gives by this many times that share."""

    def _foreign_share(self, sample: MarkedFrame, has_begun: bool) -> float:
        ghosts = sample["tint.ghosts"]
        agreement = max(sample["tint.aligned"] - ALIGNMENT_BY_CHANCE, sample["tint.related"])
        shows = ghosts >= self.min_ghost_share and agreement <= self.max_agreement_per_ghost * ghosts
        return super()._foreign_share(sample, has_begun) if shows or has_begun else 0.0
