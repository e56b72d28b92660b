"""The frames that the page of a video shows."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from framegauge.render.strips import Strip
    from framegauge.render.worst_frames import Still


class ShownFrames(NamedTuple):
    """It can be pickled, so a worker can send it back with the report."""

    stills: Sequence["Still"] = ()
    strips: Sequence["Strip"] = ()


NO_FRAMES = ShownFrames()
