"""Showing each filter the view of a frame that it asks for."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import Filter, Frame, View
from framegauge.media.lean import Views
from framegauge.media.pictures import Planes
from framegauge.models.store import load_weights
from framegauge.pipeline.records import FrameRecord


class RunningFilters:
    """The filters of one pass. Those of a view start anew when its size changes."""

    def __init__(self, kinds: Sequence[type[Filter]]) -> None:
        self._kinds = kinds
        self._filters: dict[type[Filter], Filter] = {}
        self._previous: dict[View, NDArray[np.uint8]] = {}

    def measure(self, record: FrameRecord, planes: Planes, reference: NDArray[np.uint8] | None) -> tuple[Frame, Frame]:
        """Add the features of the next frame to its record.

        Returns the view that shows all of the picture, and the one that has its rows as they were decoded.
        """
        frames = self._frames(record, planes, reference)
        for kind in self._kinds:
            if not (frame := frames.get(kind.view)):
                continue
            if frame.previous is None:
                weights = load_weights(kind.weights_name) if kind.weights_name else {}
                self._filters[kind] = kind(frame.luma.shape[0], frame.luma.shape[1], weights)
            if kind.needs_reference and reference is None:
                continue
            if (values := (running := self._filters[kind]).measure(frame)) is not None:
                record.values.update(zip(kind.features, values, strict=True))
            if hasattr(running, "damage"):
                frame.maps[kind.features[0].partition(".")[0]] = running.damage
        return frames.get("small") or frames["luma"], frames.get("strips") or frames["luma"]

    def _frames(self, record: FrameRecord, planes: Planes, reference: NDArray[np.uint8] | None) -> dict[View, Frame]:
        maps: dict[str, NDArray[np.float32]] = {}

        def frame(
            view: View, luma: NDArray[np.uint8], chroma: Planes = (), qp: NDArray[np.uint8] | None = None
        ) -> Frame:
            previous, self._previous[view] = self._previous.get(view), luma
            previous = previous if previous is not None and previous.shape == luma.shape else None
            is_intra = record.picture_type == "I"
            return Frame(record.index, record.seconds, luma, previous, reference, is_intra, maps, chroma, qp)

        if not isinstance(planes, Views):
            return {"luma": frame("luma", planes[0])}
        frames: dict[View, Frame] = {
            "small": frame("small", planes.small, (planes.blue, planes.red)),
            "strips": frame("strips", planes.strips),
        }
        if planes.whole.size:
            quantisers = planes.quantisers if planes.quantisers.size else None
            frames["luma"] = frames["sampled"] = frame("sampled", planes.whole, qp=quantisers)
        return frames
