"""What faults cost a span's score, and how strong they are as artifacts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from framegauge.judge.faults.frames import MarkedFrame


@dataclass(frozen=True)
class Penalty:
    """An impairment whose mean over a span is h leaves exp(-weight * (h - free) ** power) of the span's score."""

    impairment: str
    """The name under which detectors mark the impairment."""
    artifact: str | None
    """The artifact of the report that it adds to, if any."""
    weight: float
    """How much the impairment costs."""
    power: float
    """With a power below 1, a little of the impairment already hurts."""
    free: float
    """As much of the impairment as clean video may show. The model's score has counted that."""


def assess(
    frames: Sequence[MarkedFrame], penalties: Sequence[Penalty], artifact_gain: float
) -> tuple[float, dict[str, float]]:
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
    return math.exp(-lost), {artifact: 1 - math.exp(-artifact_gain * amount) for artifact, amount in amounts.items()}
