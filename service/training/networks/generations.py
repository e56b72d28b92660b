"""What sets the two generations of the patch network apart in training."""

from collections.abc import Callable
from dataclasses import dataclass

from framegauge.behaviours.behaviour import Behaviour
from framegauge.behaviours.v1 import V1
from framegauge.behaviours.v2 import V2
from framegauge.filters.patches import ColourPatches, Patches
from framegauge.models import evidence_rows, second_rows
from framegauge.models.method import Floats, Span


@dataclass(frozen=True)
class Generation:
    """A patch network's filter, and the other evidence beside which it learns."""

    patches: type[Patches]
    behaviour: Behaviour
    features: tuple[str, ...]
    """All that the models read but the network's outputs."""
    evidence_suffix: str
    motion_row: Callable[[Span], Floats]
    """Two measures."""
    coding_row: Callable[[Span], Floats]
    coding_columns: tuple[str, ...]


FIRST_GENERATION = Generation(
    Patches,
    V1,
    ("change.mean", *evidence_rows.HEADER_FEATURES),
    ".evidence",
    evidence_rows.motion_row,
    evidence_rows.header_row,
    evidence_rows.HEADER_COLUMNS,
)
SECOND_GENERATION = Generation(
    ColourPatches,
    V2,
    (*second_rows.MEASURED_FEATURES, *second_rows.HEADER_FEATURES, *second_rows.BLOCK_FEATURES),
    ".evidence2",
    second_rows.motion_row,
    second_rows.coding_row,
    second_rows.CODING_COLUMNS,
)
