"""What can be known of every frame without decoding any: its time, its GOP, and what its headers say."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from framegauge.behaviours.catalogue import behaviour_of
from framegauge.judge.gops import GopRules, finished_gops
from framegauge.judge.span_scores import predict
from framegauge.media.bitstream.headers import STRIP_FILLER
from framegauge.media.clock import Clock
from framegauge.media.excerpt import ROUNDING_SECONDS
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.packet_index import PacketIndex
from framegauge.media.sources.input import Input
from framegauge.media.sources.reading import Source
from framegauge.media.stretches import CannotSampleError
from framegauge.models.store import load_model
from framegauge.pipeline.measure import Measurement, Observer
from framegauge.pipeline.options import Options
from framegauge.records.frames import FrameRecord, SpanMaker

RANKING_MODEL = "headers@2"
QUANTISER_POINTS = 2.0
"""A span ranks by that model's score, less these points for each step of its quantiser.

By the score alone, some scenes at a usual quantiser look worse than others that were starved. To change either
would choose other samples, and so change released scores.
"""


class Survey:
    """The frames of a video, or of its excerpt. They are kept as arrays, at about 150 bytes each."""

    def __init__(self, opened: Input, stream: VideoStream, index: PacketIndex, observers: Sequence[Observer]) -> None:
        self.index = index
        """Once the survey has been made, it has the same frames."""
        self.seconds = np.zeros(1)
        """When each frame starts, and when the last ends."""
        self.gops: dict[int, str] = {}
        """The first frame of each, and what began it."""
        self.ranked_spans: list[tuple[float, range]] = []
        """How good its headers make each span look, and its frames. Empty for a codec without headers."""
        self.complete, self.decode_errors = not (index.is_cut_short or index.errors), index.errors
        self._opened, self._stream, self._observers = opened, stream, observers
        self._model = load_model(RANKING_MODEL)
        self._features = self._model.method.features
        self._types: list[str] = []
        self._sizes: list[tuple[int, int]] = []
        self._headers = np.empty((0, len(self._features)))

    def make(self, source: Source, rules: GopRules) -> None:
        """Read the headers if the codec has any that we know and they needn't be fetched. Else go by the index."""
        if self._stream.codec not in STRIP_FILLER or self._opened.stored:
            self._gather(rules.mark(self._bare_records()))
            return
        reading = self._opened.reading
        from_start = replace(reading, start=None, duration=reading.duration and (reading.start or 0) + reading.duration)
        with Measurement(source, self._features, rules, Options(reading=from_start)) as measurement:
            self._gather(measurement.records())
        self.complete, self.decode_errors = measurement.complete, measurement.decode_errors

    @property
    def frame_count(self) -> int:
        return len(self._types)

    @property
    def coded_bytes(self) -> float:
        """Of all the pictures, or 0 if no headers were read."""
        return float(np.nansum(self._headers[:, self._features.index("header.bytes")]))

    def record(self, frame: int, shown_size: tuple[int, int] | None, *, with_headers: bool) -> FrameRecord:
        """A new record of a frame. By default it is shown at its own size."""
        row = self._headers[frame].tolist() if with_headers else ()
        values = {name: value for name, value in zip(self._features, row, strict=False) if not np.isnan(value)}
        (start, end), size = self.seconds[frame : frame + 2].tolist(), self._sizes[frame]
        boundary = self.gops.get(frame)
        return FrameRecord(frame, start, end, self._types[frame], size, shown_size or size, values, boundary=boundary)

    def _bare_records(self) -> Iterator[FrameRecord]:
        index, reading = self.index, self._opened.reading
        size = self._stream.width, self._stream.height
        times = np.r_[index.seconds, index.seconds[-1] + Clock(self._stream.frame_rate).step].tolist()
        for frame in range(index.excerpt(reading.start, reading.duration).stop):
            yield FrameRecord(
                frame, times[frame], times[frame + 1], "I" if index.is_key[frame] else "P", size, size, {}
            )

    def _gather(self, records: Iterable[FrameRecord]) -> None:
        start = (self._opened.reading.start or 0) - ROUNDING_SECONDS
        spans = SpanMaker(self._stream.codec, behaviour_of(self._model.method).span_frames)
        seconds, tables, end = [], [], 0.0
        for gop in filter(None, finished_gops(record for record in records if record.seconds >= start)):
            self.gops[self.frame_count] = gop[0].boundary or "window"
            for part, span in spans.spans(gop):
                frames = range(self.frame_count, self.frame_count + len(part))
                if self._model.method.accepts(span):
                    score = predict(self._model, self._model.method.pool(span)).score
                    self.ranked_spans.append((score - QUANTISER_POINTS * span.mean("header.quantiser"), frames))
                absent = np.full(len(part), np.nan)
                tables.append(np.column_stack([span.columns.get(name, absent) for name in self._features]))
                seconds += [record.seconds for record in part]
                self._types += [record.picture_type for record in part]
                self._sizes += [gop[0].coded_size] * len(part)
            end = gop[-1].end_seconds
            for observer in self._observers:
                observer.progressed(end - seconds[0])
        if not seconds:
            raise CannotSampleError("it is too short to sample")
        self.seconds, self._headers = np.r_[seconds, end] - seconds[0], np.concatenate(tables)
        # The two lists differ where a frame is two packets, as fields may be, or where a packet holds no picture.
        is_same = len(seconds) == len(self.index.seconds)
        self.index = self.index.take(np.arange(len(seconds)) if is_same else self.index.nearest(np.array(seconds)))
        if (np.diff(np.sort(self.index.packets)) == 0).any():
            raise CannotSampleError("its times don't say which packet holds which frame")
