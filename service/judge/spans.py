"""Cutting GOPs into the spans that models read."""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from framegauge.judge.faults.frames import UNSCORED
from framegauge.models.method import Span
from framegauge.records.frames import FrameRecord


class SpanMaker:
    """Cuts the GOPs of one video, in order, into spans."""

    def __init__(self, codec: str, max_frames: int, features: Collection[str] | None = None) -> None:
        """A span has `max_frames` frames at most. If `features` are given, it has columns of no others."""
        self._codec, self._max_frames, self._features = codec, max_frames, features
        self._earlier: dict[str, float] = {}
        """The last value of each feature so far."""

    def spans(self, gop: Sequence[FrameRecord]) -> Iterator[tuple[Sequence[FrameRecord], Span]]:
        """Cut the GOP into parts of about equal length, and yield the records and the span of each.

        Frames that are left out of the score get spans of their own, and leave nothing to later ones.
        """
        for is_unscored, group in itertools.groupby(gop, lambda record: UNSCORED in record.values):
            run, earlier = list(group), self._earlier
            count = math.ceil(len(run) / self._max_frames)
            for part in range(count):
                records = run[len(run) * part // count : len(run) * (part + 1) // count]
                yield records, self._span(records)
            if is_unscored:
                self._earlier = earlier

    def _span(self, records: Sequence[FrameRecord]) -> Span:
        latest: dict[str, float] = {}
        for record in records:
            latest |= record.values
        names = [name for name in latest if self._features is None or name in self._features]
        columns = {name: np.array([record.values.get(name, np.nan) for record in records]) for name in names}
        first, earlier = records[0], self._earlier
        self._earlier = earlier | latest
        return Span(
            columns,
            earlier,
            frame_count=len(records),
            frame_rate=len(records) / (records[-1].end_seconds - first.seconds),
            codec=self._codec,
            coded_pixels=first.coded_size[0] * first.coded_size[1],
            shown_pixels=first.shown_size[0] * first.shown_size[1],
        )
