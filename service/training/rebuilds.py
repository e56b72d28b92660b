"""The table of what makes the shipped models. They are imported on demand."""

import importlib
from collections.abc import Callable
from pathlib import Path

from framegauge.errors import UsageError

# A group of models, in the order in which they are made: its module in `framegauge.training`. That module's
# `rebuild(corpus, folder)` stores the group in the folder.
REBUILDS = {
    "default": "networks.shipping",
    "faults": "faults.shipping",
    "i-frames": "i_frames",
    "published": "published",
}


def load_rebuild(group: str) -> Callable[[Path, Path], None]:
    """The function that makes the models of `group`."""
    try:
        module = importlib.import_module(f"framegauge.training.{REBUILDS[group]}")
    except ModuleNotFoundError as error:
        raise UsageError(f"the group {group} needs {error.name}: install framegauge[networks]") from error
    rebuild: Callable[[Path, Path], None] = module.rebuild
    return rebuild
