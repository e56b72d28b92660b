"""How a video is to be scored."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from framegauge.media.sources.reading import Reading, Source, check_frame_size

if TYPE_CHECKING:
    from framegauge.models.store import Model


@dataclass(frozen=True, kw_only=True)
class Options:
    """Everything about a scoring pass but its source."""

    model: "str | os.PathLike[str] | Model | None" = None
    reference: "Source | None" = None
    display: tuple[int, int] | None = None
    features: bool = False
    """Whether GOPs carry their pooled features."""
    timeline: bool = True
    """Whether the report repeats the GOPs and events. Without them, memory is flat on an endless stream."""
    reading: Reading = field(default_factory=Reading)

    def __post_init__(self) -> None:
        check_frame_size("display", self.display)
