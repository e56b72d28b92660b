"""How strong the artifacts of compression are in a span."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from framegauge.models.evidence_rows import sampled_mean
from framegauge.models.method import Span


@dataclass(frozen=True)
class ArtifactScales:
    """Turns what is measured on the sampled frames into strengths from 0 to 1."""

    ranges: Mapping[str, tuple[str, float, float]]
    """Per artifact: its feature, the value at which it starts to show, and that at which it is as strong as it gets."""
    frames: str = "patch.frames"
    """The feature that marks a sampled frame, and says for how many it stands."""

    @property
    def features(self) -> tuple[str, ...]:
        """What must be measured."""
        return (self.frames, *(feature for feature, _, _ in self.ranges.values()))

    def strengths(self, span: Span) -> dict[str, float]:
        """The strength of each artifact in the span."""
        return {
            name: float(np.interp(sampled_mean(span, feature, self.frames), ends, (0, 1)))
            for name, (feature, *ends) in self.ranges.items()
        }
