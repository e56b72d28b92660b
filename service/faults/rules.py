"""The detectors and penalties of each generation of models. Those that were released never change."""

from dataclasses import replace

from framegauge.faults.black import Black
from framegauge.faults.finder import FaultRules
from framegauge.faults.flashing import Flashing
from framegauge.faults.freeze import Freezes
from framegauge.faults.packet_loss import PacketLoss
from framegauge.faults.penalties import Penalty
from framegauge.faults.quality_drop import DropLimits

FIRST_RULES = FaultRules(
    # Spelt out, since importing the filters would cost a model that decodes nothing the start of Numba.
    features=(
        *(f"cadence.{name}" for name in ("level", "detail", "lit", "moving", "change", "shift", "likeness")),
        *("cadence.flicker", "cadence.drawn"),
        *(f"loss.{name}" for name in ("chance", "lasted", "repaired", "extent")),
    ),
    # Black comes before freezes, so that it isn't reported twice.
    detectors=(PacketLoss(), Black(), Freezes(), Flashing()),
    touching_seconds={"packet_loss": 0.2, "decode_error": 0.6},
    drops=DropLimits(),
    # docs/faults.md says where the numbers come from.
    penalties=(
        Penalty("packet_loss", "packet_loss", 5.0, 0.5),
        Penalty("freeze", "jerkiness", 1.2, 0.6),
        Penalty("stutter", "jerkiness", 1.0, free=0.04),
        Penalty("black", None, 1.2, 0.6),
        Penalty("flashing", "flashing", 0.5),
        Penalty("pulsing", "flashing", 0.5, free=0.3),
        Penalty("decode_error", None, 0.05, 0.5),
    ),
)
"""Those of release 1.0.0."""
ON_STRIPS = {feature: feature.replace(".", "2.") for feature in FIRST_RULES.features}
SECOND_RULES = replace(FIRST_RULES, features=tuple(ON_STRIPS.values()), stand_ins=ON_STRIPS)
