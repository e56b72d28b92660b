"""Which model scores a video for which none is named."""

from framegauge.models.store import Model, load_model
from framegauge.pipeline.options import Options

DEFAULT_MODEL, DEFAULT_WITH_REFERENCE = "fusion@2", "vmaf@1"
DEFAULT_BEHIND = {
    **dict.fromkeys(("fusion@1", "pixels@1"), "fusion@1"),
    **dict.fromkeys(("fusion@2", "pixels@2"), "fusion@2"),
    "vmaf@1": "vmaf@1",
}
"""For each model that a report of any release names by default, the default that leads to it."""


def choose_model(options: Options, earlier: str | None = None) -> Model:
    """The model that the options ask for, or else a default, which is a shipped one whatever the user has trained.

    `earlier` is the NAME@VERSION of stored results that the new ones must go with. The default that made them stays.
    """
    if isinstance(options.model, Model):
        return options.model
    if wanted := options.model or DEFAULT_BEHIND.get(earlier or ""):
        return load_model(wanted)
    if options.reference is not None:
        from framegauge.measure.compare.meter import vmaf_program

        model = load_model(DEFAULT_WITH_REFERENCE)
        if model.method.vmaf_model and vmaf_program(model.method.vmaf_model):
            return model
    return load_model(DEFAULT_MODEL)
