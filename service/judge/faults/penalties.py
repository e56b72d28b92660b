"""What faults cost a span's score, and how strong they are as artifacts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from framegauge.judge.faults.frames import MarkedFrame

SATURATION = 3.0
"""An artifact is at 1 - exp(-3), or 0.95, when its impairment is whole throughout a span."""


@dataclass(frozen=True)
class Penalty:
    """An impairment whose mean over a span is h leaves exp(-weight * (h - free) ** power) of the span's score."""

    impairment: str
    artifact: str | None
    weight: float
    power: float = 1.0
    """Below 1, a little of the impairment already hurts."""
    free: float = 0.0
    """As much as clean video may show. The model's score has counted that."""


def assess(frames: Sequence[MarkedFrame], penalties: Sequence[Penalty]) -> tuple[float, dict[str, float]]:
    """The share of its score that a span keeps, which is exactly 1 if nothing was found, and its artifacts."""
    seconds = sum(frame.seconds for frame in frames)
    impaired = [frame for frame in frames if frame.impairments]
    lost = 0.0
    amounts = {penalty.artifact: 0.0 for penalty in penalties if penalty.artifact}
    for penalty in penalties:
        mean = sum(frame.impairments.get(penalty.impairment, 0) * frame.seconds for frame in impaired) / seconds
        lost += penalty.weight * max(mean - penalty.free, 0) ** penalty.power
        if penalty.artifact:
            amounts[penalty.artifact] += mean**penalty.power
    return math.exp(-lost), {artifact: 1 - math.exp(-SATURATION * amount) for artifact, amount in amounts.items()}
