"""How a run measures, which must be how its stored points were measured."""

from collections.abc import Sequence
from fractions import Fraction

from framegauge.bdrate.points import StoredPoints
from framegauge.errors import UsageError
from framegauge.execute.defaults import DEFAULT_WITH_REFERENCE
from framegauge.models.store import Model, load_model, load_named_model
from framegauge.request import Request


def settle(request: Request, stored: Sequence[StoredPoints]) -> tuple[Model, dict[str, str]]:
    """The model, and the settings as a file holds them. Unless the request names a model, stored points do."""
    if request.model:
        model = load_model(str(request.model))
    else:
        model = load_named_model(stored[0].settings["model"] if stored else DEFAULT_WITH_REFERENCE)
    if not model.method.vmaf_model:
        raise UsageError(f"{model.name}@{model.version} is not VMAF: use a model such as vmaf or vmaf-v0")
    flags = {
        "model": f"{model.name}@{model.version}",
        "display": request.display and "{}x{}".format(*request.display),
        "size": request.size and "{}x{}".format(*request.size),
        "pix_fmt": request.pix_fmt,
        "rate": request.rate and Fraction(request.rate),
    }
    settings = {name: str(value) for name, value in flags.items() if value}
    for each in stored:
        if each.settings != settings:
            raise UsageError(
                f"the points in {each.encodes.name} were measured with {_as_flags(each.settings)}, and this run has "
                f"{_as_flags(settings)}: give the same flags, or name another file"
            )
    return model, settings


def _as_flags(settings: dict[str, str]) -> str:
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in settings.items())
