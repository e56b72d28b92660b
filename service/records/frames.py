"""What is kept of a frame once its pixels are gone."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from framegauge.judge.faults.frames import UNSCORED
from framegauge.models.method import Span

PARTNER = "reference_frame"
"""The feature that holds the number of a frame's partner in the reference, if it has one."""


@dataclass(slots=True)
class FrameRecord:
    """One frame's place, type and features. Corpora hold these pickled, so fields keep their names."""

    index: int
    seconds: float
    end_seconds: float
    picture_type: str
    coded_size: tuple[int, int]
    shown_size: tuple[int, int]
    values: dict[str, float]
    """The features that were measured on this frame."""
    decode_errors: int = 0
    """Errors that FFmpeg logged just before it gave this frame. Decoder threads blur this by some frames."""
    is_orphan: bool = False
    """Whether it was decoded though its header shows that a picture that it may build on never came."""
    boundary: str | None = None
    """Set on the first frame of a GOP, to what began it."""


class SpanMaker:
    """Cuts GOPs, in order, into the spans that models read."""

    def __init__(self, codec: str, most_frames: int, features: Collection[str] | None = None) -> None:
        """If `features` are given, spans have columns of no others."""
        self._features = features
        self._codec, self._most_frames = codec, most_frames
        self._earlier: dict[str, float] = {}

    def spans(self, gop: Sequence[FrameRecord]) -> Iterator[tuple[Sequence[FrameRecord], Span]]:
        """Cut the GOP into parts of about equal length, and yield the records and the span of each.

        Frames that are left out of the score get spans of their own, and leave nothing to later ones.
        """
        for is_unscored, group in itertools.groupby(gop, lambda record: UNSCORED in record.values):
            run, earlier = list(group), self._earlier
            count = -(-len(run) // self._most_frames)
            for part in range(count):
                records = run[len(run) * part // count : len(run) * (part + 1) // count]
                yield records, self._span(records)
            self._earlier = earlier if is_unscored else self._earlier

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
