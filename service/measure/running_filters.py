"""Showing each filter the view of a frame that it asks for."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import Filter, Frame, View
from framegauge.filters.sampled_frames import frames_stood_for, last_sampled
from framegauge.media.pictures import Planes
from framegauge.media.views import Views, views_of
from framegauge.models.store import load_weights
from framegauge.records.frames import FrameRecord


def is_lean(kinds: Iterable[type[Filter]]) -> bool:
    """Whether any of the filters asks for a view that lone luma doesn't give."""
    return any(kind.view in ("small", "strips") or kind.needs_chroma or kind.needs_quantisers for kind in kinds)


class RunningFilters:
    """The filters of one range. Those of a view start anew when its size changes."""

    def __init__(self, kinds: Sequence[type[Filter]]) -> None:
        self._kinds, self._is_lean = kinds, is_lean(kinds)
        self._filters: dict[type[Filter], Filter] = {}
        self._previous: dict[View, NDArray[np.uint8]] = {}
        self._number = -1

    def measure(self, record: FrameRecord, planes: Planes, reference: NDArray[np.uint8] | None) -> tuple[Frame, Frame]:
        """Add the features of the next frame to its record.

        Returns the largest view that shows all of the picture, and the one that has its rows as they were decoded.
        """
        lacks_views = self._is_lean and not isinstance(planes, Views)
        frames = self._frames(record, views_of(planes) if lacks_views else planes, reference)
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
            record.thumbnail = running.thumbnail or record.thumbnail
            if hasattr(running, "damage"):
                frame.maps[kind.features[0].partition(".")[0].rstrip("0123456789")] = running.damage
        return frames.get("luma") or frames["small"], frames.get("strips") or frames["luma"]

    def _frames(
        self, record: FrameRecord, planes: Planes | Views, reference: NDArray[np.uint8] | None
    ) -> dict[View, Frame]:
        maps: dict[str, NDArray[np.float32]] = {}
        frames: dict[View, Frame] = {}

        def add(view: View, luma: NDArray[np.uint8], chroma: Planes = (), qp: NDArray[np.uint8] | None = None) -> None:
            previous, self._previous[view] = self._previous.get(view), luma
            previous = previous if previous is not None and previous.shape == luma.shape else None
            shown = luma, previous, reference, record.picture_type == "I", maps, chroma, qp
            frames[view] = Frame(record.index, record.seconds, *shown, self._number, record.tick)

        if isinstance(planes, Views):
            whole, chroma, quantisers, number = planes.whole, planes.chroma, planes.quantisers, planes.number
        else:
            whole, chroma, quantisers, number = planes[0], planes[1:], None, None
        is_same = "luma" in self._previous and self._previous["luma"].shape == whole.shape
        if record.tick is None:
            self._number = number if number is not None else self._number + 1 if is_same else 0
            is_sampled = bool(frames_stood_for(self._number))
        else:
            is_sampled = record.is_sampled or not is_same
            self._number = last_sampled(record.tick) if is_sampled and is_same else 0
        if isinstance(planes, Views):
            add("small", planes.small, (planes.blue, planes.red))
            add("strips", planes.strips)
        if whole.size:
            add("luma", whole, chroma)
            if is_sampled:
                add("sampled", whole, chroma, quantisers)
        return frames
