"""All that moves a model's score or verdict, apart from its method and what that has learned.

A card's revision selects a method, and the method names its behaviour here. One that was released never changes.
"""

from collections.abc import Mapping

from framegauge.behaviours.behaviour import Behaviour
from framegauge.behaviours.v1 import V1
from framegauge.behaviours.v2 import V2, V2_VMAF
from framegauge.filters.catalogue import filters_for
from framegauge.models.method import Method

BEHAVIOURS: Mapping[str, Behaviour] = {"first": V1, "second": V2, "comparing": V2_VMAF}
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
