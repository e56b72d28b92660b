"""How strong the artifacts of compression are in a span."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from framegauge.models.evidence_rows import sampled_mean
from framegauge.models.method import Span


@dataclass(frozen=True)
class ArtifactScales:
    """Turns the patch network's estimates into strengths from 0 to 1."""

    ranges: Mapping[str, tuple[float, float]]
    """Per artifact, the estimate at which it starts to show, and that at which it is as strong as it gets."""

    @property
    def features(self) -> tuple[str, ...]:
        """What must be measured."""
        return ("patch.frames", *(f"patch.{name}" for name in self.ranges))

    def strengths(self, span: Span) -> dict[str, float]:
        """The strength of each artifact in the span."""
        estimates = {name: sampled_mean(span, f"patch.{name}") for name in self.ranges}
        return {name: float(np.interp(estimates[name], ends, (0, 1))) for name, ends in self.ranges.items()}
