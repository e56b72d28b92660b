"""The detectors and penalties of each generation of models. Those that were released never change."""

import math

from framegauge.judge.faults.banding import Banding
from framegauge.judge.faults.black import Black
from framegauge.judge.faults.blank import Blank, Fades
from framegauge.judge.faults.chroma import ChromaFaults
from framegauge.judge.faults.finder import FaultRules
from framegauge.judge.faults.flashing import Flashing
from framegauge.judge.faults.freeze import Freezes
from framegauge.judge.faults.freeze_limits import FreezeLimits
from framegauge.judge.faults.halts import Halts
from framegauge.judge.faults.judder import APART, Judder
from framegauge.judge.faults.packet_loss import PacketLoss
from framegauge.judge.faults.penalties import Penalty
from framegauge.judge.faults.quality_drop import DropLimits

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
    # docs/detectors.md says where the numbers come from.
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
STAND_INS = {
    **{feature: feature.replace(".", "2.") for feature in (*FIRST_RULES.features, "patch.blockiness")},
    **{f"cadence.{name}": f"scene.{name}" for name in ("level", "change", "shift", "likeness")},
}
"""What the detectors that both generations share read in the lean pass."""
_DRAWN = 0.27
"""Above this `cadence.drawn`, a picture is a screen or a drawing."""
_LOSS = PacketLoss(most_drawn=_DRAWN, most_flat=0.88, brief_extent=0.23, least_leap=0.3, most_quantiser=42.0)
_STUTTER = Freezes(FreezeLimits(moving=math.inf, most_drop_drawn=_DRAWN))
"""It finds no freeze, as nothing moves that much."""
_FLASHING = Flashing(least_of_moving=0.2, strobe_share=0.45, most_drawn=_DRAWN, pulse=0.3, pulses_are_slight=True)
SECOND_RULES = FaultRules(
    features=(
        *STAND_INS.values(),
        *(f"scene.{name}" for name in ("contrast", "marked", "moving", "tones", "drawn", "overlap", "lasting", "flat")),
        "scene.stirred",
        *APART,
        *(f"colour.{name}" for name in ("one_stuck", "both_stuck", "unwritten", "pure", "box")),
        *("colour.box_edges", "colour.box_level"),
        *(f"tint.{name}" for name in ("line", "edges", "aligned", "related", "spread")),
        *(f"bands.{name}" for name in ("step", "coarse", "flight", "even")),
    ),
    stand_ins=STAND_INS,
    # Chroma comes before blank frames, so that green ones aren't reported twice.
    detectors=(_LOSS, ChromaFaults(), Blank(), Fades(), Halts(), _STUTTER, Judder(), Banding(), _FLASHING),
    sample_detectors=(_LOSS, ChromaFaults(), Blank(is_excerpt=True), Banding()),
    touching_seconds={**FIRST_RULES.touching_seconds, "chroma_fault": 0.5, "judder": 1.0, "banding": 2.0},
    drops=DropLimits(
        explained_by=("packet_loss", "freeze", "black", "chroma_fault", "banding"), coarser=8.0, coarse=38.0
    ),
    penalties=(
        Penalty("packet_loss", "packet_loss", 5.0, 0.5),
        Penalty("freeze", "jerkiness", 1.2, 0.6),
        Penalty("stutter", "jerkiness", 1.0, free=0.04),
        Penalty("judder", "jerkiness", 0.8, 0.6),
        Penalty("black", None, 2.0, 0.6),
        Penalty("chroma", None, 2.5, 0.5),
        Penalty("banding", "banding", 1.2),
        Penalty("flashing", "flashing", 0.5),
        Penalty("pulsing", "flashing", 0.0),
        Penalty("decode_error", None, 0.05, 0.5),
    ),
)
