"""How a video is to be scored."""

import os
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING

from framegauge.errors import UsageError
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
    sample: float | None = None
    """The share of the frames to decode. By default, all."""
    no_audio: bool = False
    """Whether to leave the audio undecoded, as if there were none."""
    loudness: bool = False
    """Whether to measure the audio's loudness and true peak."""
    reading: Reading = field(default_factory=Reading)

    def __post_init__(self) -> None:
        check_frame_size("display", self.display)
        if self.no_audio and self.loudness:
            raise UsageError("loudness is measured on the audio, which no_audio skips: leave out one of the two")
        if self.sample is not None and not (isinstance(self.sample, Real) and 0 < float(self.sample) <= 1):
            raise UsageError(f"sample must be a share above 0 and up to 1, such as 0.05, not {self.sample!r}")
