"""How strong the artifacts of compression are in a span."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from framegauge.models.evidence_rows import sampled_mean
from framegauge.models.method import Span


class ArtifactScale(NamedTuple):
    """How one artifact's strength follows from a feature. It rises in a straight line between the two values."""

    feature: str
    """The feature that measures the artifact."""
    visible_from: float
    """Up to this value of the feature, the strength is 0."""
    strongest_from: float
    """From this value of the feature on, the strength is 1."""


@dataclass(frozen=True, kw_only=True)
class ArtifactScales:
    """Turns what is measured on the sampled frames into strengths from 0 to 1."""

    scales: Mapping[str, ArtifactScale]
    """The scale of each artifact, by its name in the report."""
    frames: str
    """The feature that marks a sampled frame, and says for how many frames it stands."""

    @property
    def features(self) -> tuple[str, ...]:
        """What must be measured."""
        return (self.frames, *(scale.feature for scale in self.scales.values()))

    def strengths(self, span: Span) -> dict[str, float]:
        """The strength of each artifact in the span."""
        strengths = {}
        for name, scale in self.scales.items():
            value = sampled_mean(span, scale.feature, self.frames)
            strengths[name] = float(np.interp(value, (scale.visible_from, scale.strongest_from), (0, 1)))
        return strengths
