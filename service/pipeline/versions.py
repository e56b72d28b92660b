"""All that moves a model's score or verdict, apart from its method and what that has learned.

A card's revision selects a method, and the method names its behaviour here. One that was released never changes.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from framegauge.faults.audio import AudioRules
from framegauge.faults.finder import FaultRules
from framegauge.faults.rules import FIRST_RULES, SECOND_RULES
from framegauge.faults.starvation import StarvationLimits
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
    audio: AudioRules | None = None
    """Without these, the audio is not decoded."""
    concealment: bool = False
    """Whether the blocks that a DV deck concealed count as decode errors."""
    extra_features: tuple[str, ...] = ()
    """What is measured for the report alone."""
    former_features: tuple[str, ...] = ()
    """What an earlier default measured. It is measured too where features are shown, for programs that read it."""
    default_rules: frozenset[str]
    """The gate's rules that are on unless a policy lifts them."""
    marks_slight_events: bool = False
    """Whether events that an editor may have meant are told from faults, without which `faults` can't be forbidden."""
    judges_renditions: bool = False
    """Whether the gate judges every rendition of a ladder, and not the largest alone."""
    starvation: StarvationLimits | None = None
    """Without these, no rung of a ladder is called starved."""

    @property
    def event_kinds(self) -> tuple[str, ...]:
        """The kinds of event that can be found, in the picture and in the audio."""
        return self.faults.kinds + (self.audio.kinds if self.audio else ())


FIRST = Behaviour(
    gops=GopRules(),
    span_frames=48,
    softness=25.0,
    artifacts=ArtifactScales({"blockiness": ("patch.blockiness", 0.02, 0.6), "blur": ("patch.blur", 0.04, 0.7)}),
    faults=FIRST_RULES,
    default_rules=frozenset({"complete"}),
)
"""That of every model of release 1.0.0."""
SECOND = replace(
    FIRST,
    gops=GopRules(features=tuple(feature.replace(".", "2.") for feature in FIRST.gops.features)),
    artifacts=ArtifactScales(
        {
            "blockiness": ("patch2.blockiness", 0.02, 0.6),
            "blur": ("patch2.blur", 0.04, 0.7),
            "banding": ("bands.fine", 0.01, 0.15),
            "noise": ("noise.deviation", 1.0, 10.0),
        },
        "patch2.frames",
    ),
    faults=SECOND_RULES,
    former_features=FIRST.gops.features + FIRST_RULES.features + FIRST.artifacts.features,
    audio=AudioRules(),
    concealment=True,
    default_rules=frozenset({"complete", "matches"}),
    marks_slight_events=True,
    judges_renditions=True,
    starvation=StarvationLimits(),
)
"""That of version 2 of `fusion` and `pixels`, which run on the lean pass."""
COMPARING = replace(SECOND, softness=math.inf, extra_features=("header.bytes",))
"""That of VMAF, whose GOPs are plain means as its overall score is."""
BEHAVIOURS: Mapping[str, Behaviour] = {"first": FIRST, "second": SECOND, "comparing": COMPARING}
ALL_EVENT_KINDS = tuple(dict.fromkeys(kind for behaviour in BEHAVIOURS.values() for kind in behaviour.event_kinds))
"""The kinds of event that any model can find."""


def behaviour_of(method: Method) -> Behaviour:
    """The behaviour that the method names."""
    return BEHAVIOURS[method.behaviour]


def decodes(method: Method) -> bool:
    """Whether the method looks at pixels. Only then can artifacts and faults be found."""
    return any(not feature.startswith("header.") for feature in method.features)


def needs_reference(method: Method) -> bool:
    """Whether it is a full-reference method."""
    return bool(method.vmaf_model) or any(kind.needs_reference for kind in filters_for(method.features))


def features_measured(method: Method, *, are_shown: bool = False) -> tuple[str, ...]:
    """All that a pass with this method measures: for its scores, and if it decodes, for artifacts and faults."""
    behaviour = behaviour_of(method)
    seen = behaviour.artifacts.features + behaviour.faults.features if decodes(method) else ()
    return method.features + seen + behaviour.extra_features + behaviour.former_features * are_shown


def event_kinds(method: Method) -> tuple[str, ...]:
    """The kinds of event that a pass with this method can find."""
    return behaviour_of(method).event_kinds if decodes(method) else ()


def hears(method: Method) -> bool:
    """Whether a pass with this method decodes the audio."""
    return decodes(method) and behaviour_of(method).audio is not None


def weights_used(method: Method) -> list[str]:
    """The names of the shipped weights that a pass with this method runs on."""
    names = [kind.weights_name for kind in filters_for(features_measured(method)) if kind.weights_name]
    return sorted([*names, behaviour_of(method).gops.weights_name]) if decodes(method) else []
