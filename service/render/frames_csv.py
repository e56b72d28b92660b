"""The features of every frame, as CSV."""

import csv
from typing import TextIO

from framegauge.compare.meter import METRICS
from framegauge.models.method import Method
from framegauge.pipeline.measure import Observer
from framegauge.pipeline.records import PARTNER, FrameRecord
from framegauge.pipeline.running_filters import needed_filters
from framegauge.pipeline.versions import behaviour_of, features_measured

STANDARD_MEASURES = ("spatial.information", "temporal.information", "wang.blockiness_h", "crete.blur")
"""Well-known measures that the table holds for any model that decodes."""


class FramesCsv(Observer):
    """A row per frame. A cell is empty where a feature was not measured on that frame."""

    def __init__(self, file: TextIO, method: Method) -> None:
        features, gops = features_measured(method), behaviour_of(method).gops
        if "vmaf" in features:
            features = (*METRICS, PARTNER, *features)
        if needed_filters(features, gops):
            self.features = STANDARD_MEASURES + behaviour_of(method).former_features
        features += self.features
        measured = [feature for kind in needed_filters(features, gops) for feature in kind.features]
        self._columns = tuple(dict.fromkeys([*features, *measured]))
        self._rows = csv.writer(file)
        self._rows.writerow(["frame", "seconds", "type", "gop_boundary", *self._columns])

    def recorded(self, record: FrameRecord) -> None:
        values = (
            f"{record.values[name]:.{9 if name == PARTNER else 6}g}" if name in record.values else ""
            for name in self._columns
        )
        self._rows.writerow([record.index, f"{record.seconds:.6f}", record.picture_type, record.boundary, *values])
