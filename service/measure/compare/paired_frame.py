"""What pairing hands back for each frame of the video."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from framegauge.measure.compare.shown import ShownPair
from framegauge.media.pictures import Planes
from framegauge.records.pairs import PairRecord


class PairedFrame(NamedTuple):
    """A frame of the video, with what the filters, the judge and a report's pictures need of its partner."""

    tag: Any
    """The tag of its QueuedFrame."""
    planes: Planes
    """Its planes as filters take them: 8 bits in limited range."""
    record: PairRecord
    """How it matches the reference. Only a Comparison measures the colours."""
    partner: int | None = None
    """The number of its partner in the reference, if it has one."""
    reference_luma: NDArray[np.uint8] | None = None
    """From PairedLumas: the partner's luma, laid on the frame's own."""
    pictures: ShownPair | None = None
    """From a Comparison: the two pictures, for a report to show."""
    difference: float = 0.0
    """From a Comparison: the RMS difference of the two thumbnails over all planes, in levels."""
