"""Adding up the spans of a video into its report, in constant memory."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from framegauge.behaviours.catalogue import behaviour_of, decodes
from framegauge.formats.versions import REPORT_FORMAT
from framegauge.judge.span_scores import ScoredSpan, predict
from framegauge.media.messages import describe_video
from framegauge.models.method import Floats
from framegauge.models.opinion import mean_opinion_score
from framegauge.models.pooling import SoftMinimum
from framegauge.models.store import Model
from framegauge.pipeline.measure import Measurement
from framegauge.proto.v1 import quality_pb2
from framegauge.proto.v1.quality_pb2 import Artifacts, Integrity, Report, Video
from framegauge.records.frames import FrameRecord

if TYPE_CHECKING:
    from framegauge.pipeline.sampling.measuring import SampleMeasurement

UNFAMILIAR_SHARE = 0.25
"""The share of the video that may be unlike the training data before the report warns."""


class Summary:
    """Running totals over the spans of one video."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._fallback: Model | None = None
        self._own_frames = 0.0
        self._row_total: Floats = np.zeros(1)
        self._softness = behaviour_of(model.method).softness
        self._pooled = SoftMinimum(self._softness)
        self._timed: dict[str, float] = dict.fromkeys(("below", "above", "unfamiliar"), 0.0)
        self._artifacts: Counter[str] = Counter()
        self._bytes = self._judged_seconds = 0.0
        self._ends: tuple[FrameRecord, FrameRecord] | None = None

    def add(self, span: ScoredSpan, times: float = 1) -> None:
        """Count the next span, after faults have had their effect on it. One of a sample counts several `times`."""
        self._ends = (self._ends[0] if self._ends else span.records[0], span.records[-1])
        if span.model is self._model:
            self._own_frames += span.judged * times
            self._row_total = self._row_total + span.row * span.judged * times
        else:
            self._fallback = span.model
        self._pooled.add(span.score, span.weight(self._softness) * times)
        seconds = span.seconds * times
        self._judged_seconds += seconds * bool(span.judged)
        for name in self._timed:
            self._timed[name] += getattr(span.estimate, name) * seconds
        self._artifacts.update({name: strength * seconds for name, strength in span.artifacts.items()})
        self._bytes += sum(record.values.get("header.bytes", 0) for record in span.records)

    def cover(self, first: FrameRecord, last: FrameRecord, coded_bytes: float) -> None:
        """After the spans of a sample: say which frames begin and end the video, and how large all of it is."""
        self._ends, self._bytes = (first, last), coded_bytes

    def report(self, measurement: "Measurement | SampleMeasurement") -> Report:
        """The report without its GOPs and events."""
        assert self._ends
        seconds = self._ends[1].end_seconds
        score, native = self._pooled.value, None
        below, above, unfamiliar = (total / (self._judged_seconds or seconds) for total in self._timed.values())
        if self._model.method.published:
            whole = predict(self._model, self._row_total / max(self._own_frames, 1))
            score, below, above, native = min(max(whole.score, 0), 100), whole.below, whole.above, whole.native
        comparison = measurement.referencing.result(seconds) if measurement.referencing else None
        if comparison and not comparison.frames_paired:
            score = 0.0
        lacks_end = bool(measurement.listening and measurement.listening.faults.lacks_end)
        if comparison:
            # The reference tells a picture that lost its end from audio that is late.
            lacks_end &= any(mismatch.kind == "length" for mismatch in comparison.mismatches)
        complete = measurement.complete and not lacks_end
        model = self._model if self._own_frames or not self._fallback else self._fallback
        report = Report(
            format_version=REPORT_FORMAT,
            score=round(score, 2),
            score_low=round(max(score - below, 0), 2),
            score_high=round(min(score + above, 100), 2),
            mos=round(mean_opinion_score(score), 2),
            native_score=None if native is None else float(f"{native:.6g}"),
            model=quality_pb2.Model(name=model.name, version=model.version),
            video=self._video(measurement),
            integrity=Integrity(complete=complete, decode_errors=measurement.decode_errors),
            artifacts=Artifacts(**{name: round(total / seconds, 3) for name, total in self._artifacts.items()}),
            warnings=measurement.warnings,
            comparison=comparison,
            audio=measurement.listening.describe() if measurement.listening else None,
        )
        is_unfamiliar, is_blind = unfamiliar > UNFAMILIAR_SHARE, not decodes(model.method)
        warnings = {
            "The video is cut short or damaged. The score is for what could be decoded.": not complete,
            "The video is HDR, and the models know only SDR.": report.video.hdr,
            "The video is interlaced. It was measured as woven frames.": report.video.interlaced,
            "The video is unlike what the model was trained on, so the interval is wider.": is_unfamiliar,
            "Nothing was decoded, so artifacts, faults and losses of earlier encodes were not seen.": is_blind,
        }
        report.warnings.extend(warning for warning, applies in warnings.items() if applies)
        return report

    def _video(self, measurement: "Measurement | SampleMeasurement") -> Video:
        assert self._ends
        first, last = self._ends
        comparison = measurement.referencing and measurement.referencing.comparison
        video = describe_video(
            measurement.stream,
            last.index + 1,
            last.end_seconds,
            size=first.coded_size,
            judged_size=comparison.start.size if comparison else first.shown_size,
            interlaced=measurement.interlaced,
        )
        if self._bytes:
            video.kilobits_per_second = round(self._bytes * 8 / 1000 / last.end_seconds, 1)
        return video
