"""All that moves a model's score or verdict, apart from its method and what that has learned.

A card's revision selects a method, and the method names its behaviour here. One that was released never changes.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from framegauge.faults.black import Black
from framegauge.faults.finder import FaultRules
from framegauge.faults.flashing import Flashing
from framegauge.faults.freeze import Freezes
from framegauge.faults.packet_loss import PacketLoss
from framegauge.faults.penalties import Penalty
from framegauge.faults.quality_drop import DropLimits
from framegauge.filters.catalogue import filters_for
from framegauge.models.method import Method
from framegauge.pipeline.artifacts import ArtifactScales
from framegauge.pipeline.gops import GopRules


@dataclass(frozen=True, kw_only=True)
class Behaviour:
    """How the pass and the gate treat the videos that a method scores."""

    gops: GopRules
    span_frames: int
    """The most frames that are scored at once. It is about the length of the clips that the models learned from."""
    softness: float
    """Of the pooling over time, in points: a stretch that scores this much lower weighs e times as much."""
    artifacts: ArtifactScales
    faults: FaultRules
    extra_features: tuple[str, ...] = ()
    """What is measured for the report alone."""
    default_rules: frozenset[str]
    """The gate's rules that are on unless a policy lifts them."""


FIRST = Behaviour(
    gops=GopRules(),
    span_frames=48,
    softness=25.0,
    artifacts=ArtifactScales({"blockiness": (0.02, 0.6), "blur": (0.04, 0.7)}),
    faults=FaultRules(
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
    ),
    default_rules=frozenset({"complete"}),
)
"""That of every model of release 1.0.0."""
COMPARING = replace(
    FIRST, softness=math.inf, extra_features=("header.bytes",), default_rules=frozenset({"complete", "matches"})
)
"""That of VMAF, whose GOPs are plain means as its overall score is."""
BEHAVIOURS: Mapping[str, Behaviour] = {"first": FIRST, "comparing": COMPARING}


def behaviour_of(method: Method) -> Behaviour:
    """The behaviour that the method names."""
    return BEHAVIOURS[method.behaviour]


def decodes(method: Method) -> bool:
    """Whether the method looks at pixels. Only then can artifacts and faults be found."""
    return any(not feature.startswith("header.") for feature in method.features)


def needs_reference(method: Method) -> bool:
    """Whether it is a full-reference method."""
    return bool(method.vmaf_model) or any(kind.needs_reference for kind in filters_for(method.features))


def features_measured(method: Method) -> tuple[str, ...]:
    """All that a pass with this method measures: for its scores, and if it decodes, for artifacts and faults."""
    behaviour = behaviour_of(method)
    seen = behaviour.artifacts.features + behaviour.faults.features if decodes(method) else ()
    return method.features + seen + behaviour.extra_features


def event_kinds(method: Method) -> tuple[str, ...]:
    """The kinds of event that a pass with this method can find."""
    return behaviour_of(method).faults.kinds if decodes(method) else ()


def weights_used(method: Method) -> list[str]:
    """The names of the shipped weights that a pass with this method runs on."""
    names = [kind.weights_name for kind in filters_for(features_measured(method)) if kind.weights_name]
    return sorted([*names, behaviour_of(method).gops.weights_name]) if decodes(method) else []
