"""All that moves a model's score or verdict, apart from its method and what that has learned.

A card's revision selects a method, and the method names its behaviour here. One that was released never changes.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from framegauge.behaviours.behaviour import Behaviour
from framegauge.behaviours.v1 import V1
from framegauge.behaviours.v2 import V2, V2_VMAF
from framegauge.behaviours.v3 import V3, V3_HEADERS, V3_VMAF
from framegauge.filters.catalogue import filters_for
from framegauge.measure.wanted import Wanted
from framegauge.models.method import Method

BEHAVIOURS: Mapping[str, Behaviour] = {
    "first": V1,
    "second": V2,
    "comparing": V2_VMAF,
    "third": V3,
    "third-headers": V3_HEADERS,
    "third-comparing": V3_VMAF,
}
ALL_EVENT_KINDS = tuple(dict.fromkeys(kind for behaviour in BEHAVIOURS.values() for kind in behaviour.event_kinds))
"""The kinds of event that any model can find."""


def behaviour_of(method: Method) -> Behaviour:
    """The behaviour that the method names."""
    return BEHAVIOURS[method.behaviour]


def needs_reference(method: Method) -> bool:
    """Whether it is a full-reference method."""
    return bool(method.vmaf_model) or any(kind.needs_reference for kind in filters_for(method.features))


def features_measured(method: Method) -> tuple[str, ...]:
    """All that a run with this method asks to be measured: for its scores, and for artifacts and faults."""
    behaviour = behaviour_of(method)
    return behaviour.features_read(method) + behaviour.extra_features


def wanted_for(method: Method, more_features: Iterable[str] = (), *, shows_features: bool = False) -> Wanted:
    """What to measure of a video that this method scores. `more_features` are measured as well."""
    behaviour = behaviour_of(method)
    features = [*features_measured(method), *more_features]
    if shows_features:
        features += behaviour.former_features
    if behaviour.audio and decodes_audio(method):
        features += behaviour.audio.features
    wanted = behaviour.wanted(features, method.vmaf_model)
    wanted = replace(wanted, losses=behaviour.losses is not None, sound=behaviour.sound is not None)
    return replace(wanted, audio=decodes_audio(method), concealment=behaviour.concealment)


def event_kinds(method: Method) -> tuple[str, ...]:
    """The kinds of event that a run with this method can find."""
    behaviour = behaviour_of(method)
    return behaviour.event_kinds if method.reads_pixels else behaviour.event_kinds_without_decoding


def decodes_audio(method: Method) -> bool:
    """Whether a run with this method decodes the audio."""
    return method.reads_pixels and behaviour_of(method).audio is not None


def weights_used(method: Method) -> list[str]:
    """The names of the shipped weights that a run with this method runs on."""
    if not method.reads_pixels:
        return []
    behaviour = behaviour_of(method)
    names = {kind.weights_name for kind in filters_for(features_measured(method)) if kind.weights_name}
    return sorted({*names, behaviour.gops.weights_name, *behaviour.faults.weights_names})
