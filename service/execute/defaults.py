"""Which model scores a request, and whether that model can do what is asked."""

import os
from typing import cast

from framegauge.behaviours.catalogue import decodes_audio
from framegauge.errors import UsageError
from framegauge.models.store import Model, load_model
from framegauge.request import Request

DEFAULT_MODEL, DEFAULT_WITH_REFERENCE = "fusion@3", "vmaf@2"
DEFAULT_BEHIND = {
    **dict.fromkeys(("fusion@1", "pixels@1"), "fusion@1"),
    **dict.fromkeys(("fusion@2", "pixels@2"), "fusion@2"),
    **dict.fromkeys(("fusion@3", "pixels@3"), "fusion@3"),
    "vmaf@1": "vmaf@1",
    "vmaf@2": "vmaf@2",
}
"""For each model that a report of any release names by default, the default that leads to it."""


def choose_model(request: Request, earlier: str | None = None) -> Model:
    """The model that the request asks for, or else a default, which is a shipped one whatever the user has trained.

    `earlier` is the NAME@VERSION of stored results that the new ones must go with. The default that made them stays.
    """
    if isinstance(request.model, Model):
        return request.model
    if wanted := request.model or DEFAULT_BEHIND.get(earlier or ""):
        return load_model(cast(str | os.PathLike[str], wanted))
    if request.reference is not None:
        from framegauge.measure.compare.meter import vmaf_program

        model = load_model(DEFAULT_WITH_REFERENCE)
        if model.method.vmaf_model and vmaf_program(model.method.vmaf_model):
            return model
    return load_model(DEFAULT_MODEL)


def check_model(request: Request, model: Model) -> None:
    """Raise UsageError if the request asks for something that the model can't give."""
    check_loudness(request, model)
    check_sample(request, model)


def check_loudness(request: Request, model: Model) -> None:
    """Raise UsageError if loudness is asked of a model that doesn't decode the audio."""
    if request.loudness and not decodes_audio(model.method):
        raise UsageError(
            f"{model.name}@{model.version} decodes no audio, so it gives no loudness: use the default model"
        )


def check_sample(request: Request, model: Model) -> None:
    """Raise UsageError if a sample is asked of a model that decodes nothing."""
    if request.sample is not None and not model.method.reads_pixels:
        raise UsageError(f"{model.name}@{model.version} decodes nothing, so a sample would save nothing: leave it out")
