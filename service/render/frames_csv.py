"""The score and the features of every frame, as CSV."""

import csv
import heapq
from typing import TextIO

from framegauge.behaviours.catalogue import behaviour_of, features_measured
from framegauge.execute.observer import Observer
from framegauge.models.method import Method
from framegauge.proto.v1.quality_pb2 import Event, Gop
from framegauge.records.frames import PARTNER, FrameRecord
from framegauge.records.pairs import METRICS

STANDARD_MEASURES = ("spatial.information", "temporal.information", "wang.blockiness_h", "crete.blur")
"""Well-known measures that the table holds for any model that decodes."""


class FramesCsv(Observer):
    """A row per frame, written once its GOP has a score. A cell is empty where a feature was not measured."""

    def __init__(self, file: TextIO, method: Method) -> None:
        features, behaviour = features_measured(method), behaviour_of(method)
        if "vmaf" in features:
            features = (*METRICS, PARTNER, *features)
        if method.reads_pixels:
            self.features = STANDARD_MEASURES + behaviour.former_features
        features += self.features
        measured = [feature for kind in behaviour.wanted(features).filters for feature in kind.features]
        self._columns = tuple(dict.fromkeys([*features, *measured]))
        self._rows = csv.writer(file)
        self._rows.writerow(["frame", "seconds", "type", "gop_boundary", "gop_score", *self._columns])
        self._waiting: list[tuple[int, list[str], list[str]]] = []
        """A heap of each frame's number, with its cells before the score and after it."""

    def recorded(self, record: FrameRecord) -> None:
        values = [
            f"{record.values[name]:.{9 if name == PARTNER else 6}g}" if name in record.values else ""
            for name in self._columns
        ]
        place = [f"{record.seconds:.6f}", record.picture_type, record.boundary or ""]
        heapq.heappush(self._waiting, (record.index, place, values))

    def reported(self, update: Gop | Event) -> None:
        if isinstance(update, Gop):
            while self._waiting and self._waiting[0][0] < update.first_frame + update.frame_count:
                frame, place, values = heapq.heappop(self._waiting)
                self._rows.writerow([frame, *place, update.score, *values])
