"""The table of what makes the shipped models. They are imported on demand."""

import importlib
from collections.abc import Callable
from pathlib import Path

from framegauge.errors import UsageError

# The groups of models, in the order in which they are made, and the module here whose `rebuild(corpus, folder)` stores
# each in the folder. Weights come first, since the cards of the models name their checksums.
REBUILDS = {"faults": "loss", "i-frames": "i_frames", "default": "default", "published": "published", "vmaf": "vmaf"}


def load_rebuild(group: str) -> Callable[[Path, Path], None]:
    """The function that makes the models of `group`."""
    try:
        module = importlib.import_module(f"framegauge.training.shipped.{REBUILDS[group]}")
    except ModuleNotFoundError as error:
        raise UsageError(f"the group {group} needs {error.name}: install framegauge[networks]") from error
    rebuild: Callable[[Path, Path], None] = module.rebuild
    return rebuild
