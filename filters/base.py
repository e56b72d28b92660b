"""What a filter is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

Weights = Mapping[str, NDArray[Any]]
SMALLEST_SIDE = 64
View = Literal["luma", "small", "strips", "sampled"]
"""What a filter is shown: the whole luma of every frame, or one of the cheaper views of `media.views`."""
STRIPS = 5
"""How many lie side by side in the view `strips`."""
MEMORY_FRAMES = 24
"""The features of a frame that has a tick depend on no more than this many frames before it."""


@dataclass(frozen=True, slots=True)
class Frame:
    """One decoded picture. Each plane is (height, width) of C-contiguous 8-bit luma, with black at 16 and white at 235.

    The arrays are reused for later frames, so a filter that needs more than `previous` keeps its own copy.
    """

    index: int
    seconds: float
    luma: NDArray[np.uint8]
    previous: NDArray[np.uint8] | None = None
    """None in the first frame that a filter sees."""
    reference: NDArray[np.uint8] | None = None
    """The same frame of the source, at the same size, for a filter that `needs_reference`."""
    intra: bool = False
    """Whether the decoder calls it an I-frame, as it does every frame of raw video."""
    maps: dict[str, NDArray[np.float32]] = field(default_factory=dict)
    """The `damage` of the filters that have measured the frame, by the prefix of their features."""
    chroma: tuple[NDArray[np.uint8], ...] = ()
    """Cb and Cr, at half the height and width: in the view `small`, and for a filter that `needs_chroma`."""
    quantisers: NDArray[np.uint8] | None = None
    """For a filter that `needs_quantisers`: the QP of each macroblock of the coded picture, if the decoder tells it."""
    number: int = 0
    """How many frames of its size came just before it. That decides which are sampled, unless it has a tick.

    A sampled frame with a tick has the number that it stands in for.
    """
    tick: int | None = None
    """Its number by its timestamp, if any filter of the pass `needs_ticks`. All then keep to MEMORY_FRAMES."""


class Filter(ABC):
    """Measures the frames of one video in order. A change of size starts a new instance."""

    features: ClassVar[tuple[str, ...]]
    """Names of the form `prefix.measure`, with the prefix under which `catalogue` lists the filter."""
    view: ClassVar[View] = "luma"
    """FFmpeg sends only the views that a pass's filters name."""
    needs_chroma: ClassVar[bool] = False
    needs_quantisers: ClassVar[bool] = False
    needs_reference: ClassVar[bool] = False
    needs_ticks: ClassVar[bool] = False
    """Whether its pass gives the same features wherever decoding began. See `Frame.tick`."""
    weights_name: ClassVar[str | None] = None
    """The shipped arrays that a learned filter is handed."""
    damage: NDArray[np.float32]
    """Set only by a filter that says where the damage is: a value per 16x16 block of the last frame."""
    thumbnail: tuple[int, ...] = ()
    """What the last frame's record is to keep of a picture that the judge compares with a much later one."""

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        """Allocate for a view of this size. Both sides are at least SMALLEST_SIDE."""
        self.height = height
        self.width = width

    @abstractmethod
    def measure(self, frame: Frame) -> Sequence[float] | None:
        """One finite value per feature, or None for a frame that the filter passes over."""
