"""Adding up the spans of a video into its report, in constant memory."""

from collections import Counter

import numpy as np

from framegauge.formats.versions import REPORT_FORMAT
from framegauge.judge.span_scores import ScoredSpan, predict
from framegauge.models.method import Floats
from framegauge.models.opinion import mean_opinion_score
from framegauge.models.pooling import SoftMinimum
from framegauge.models.store import Model
from framegauge.proto.v1 import quality_pb2
from framegauge.proto.v1.quality_pb2 import Artifacts, Comparison, Integrity, Report
from framegauge.records.stream import End

MAX_UNFAMILIAR_SHARE = 0.25
"""The share of the video that may be unlike the training data before the report warns."""
TOO_LITTLE = "Too little can be seen to score: all of the video is blank, or fades in or out."


class Summary:
    """Running totals over the spans of one video."""

    def __init__(self, model: Model, softness: float) -> None:
        self._model, self._softness = model, softness
        self._fallback: Model | None = None
        self._own_frames = 0.0
        """How many frames the model scored itself, without its fallback."""
        self._row_total: Floats = np.zeros(1)
        self._pooled = SoftMinimum(softness)
        self._below = self._above = self._unfamiliar_seconds = self._judged_seconds = 0.0
        """The first two sum the reach of the interval on each side, times the seconds that it holds for."""
        self._artifacts: Counter[str] = Counter()

    def add(self, span: ScoredSpan, times: float = 1) -> None:
        """Count the next span, after faults have had their effect on it. One of a sample counts several `times`."""
        if span.model is self._model:
            self._own_frames += span.judged_frames * times
            self._row_total = self._row_total + span.row * span.judged_frames * times
        else:
            self._fallback = span.model
        self._pooled.add(span.score, span.weight(self._softness) * times)
        seconds = span.seconds * times
        if span.judged_frames:
            self._judged_seconds += seconds
        if span.estimate.unfamiliar:
            self._unfamiliar_seconds += seconds
        self._below += span.estimate.below * seconds
        self._above += span.estimate.above * seconds
        self._artifacts.update({name: strength * seconds for name, strength in span.artifacts.items()})

    def report(self, end: End, comparison: Comparison | None, warnings: list[str], *, is_complete: bool) -> Report:
        """The report without its audio, GOPs and events. `warnings` are those that the judge has found so far."""
        judged_seconds = self._judged_seconds or end.seconds
        score, native = self._pooled.value, None
        below, above = self._below / judged_seconds, self._above / judged_seconds
        if self._model.method.published:
            whole = predict(self._model, self._row_total / max(self._own_frames, 1))
            score, below, above, native = min(max(whole.score, 0), 100), whole.below, whole.above, whole.native
        if comparison and not comparison.frames_paired:
            score = 0.0
        model = self._fallback if self._fallback and not self._own_frames else self._model
        is_unfamiliar = self._unfamiliar_seconds / judged_seconds > MAX_UNFAMILIAR_SHARE
        is_blind = not model.method.reads_pixels
        applies = {
            "The video is cut short or damaged. The score is for what could be decoded.": not is_complete,
            TOO_LITTLE: not (self._judged_seconds or comparison),
            "The video is HDR, and the models know only SDR.": end.video.hdr,
            "The video is interlaced. It was measured as woven frames.": end.video.interlaced,
            "The video is unlike what the model was trained on, so the interval is wider.": is_unfamiliar,
            "Nothing was decoded, so artifacts, faults and losses of earlier encodes were not seen.": is_blind,
        }
        return Report(
            format_version=REPORT_FORMAT,
            score=round(score, 2),
            score_low=round(max(score - below, 0), 2),
            score_high=round(min(score + above, 100), 2),
            mos=round(mean_opinion_score(score), 2),
            native_score=None if native is None else float(f"{native:.6g}"),
            model=quality_pb2.Model(name=model.name, version=model.version),
            video=end.video,
            integrity=Integrity(complete=is_complete, decode_errors=end.decode_errors),
            artifacts=Artifacts(**{name: round(total / end.seconds, 3) for name, total in self._artifacts.items()}),
            warnings=[*end.warnings, *warnings, *filter(applies.get, applies)],
            comparison=comparison,
        )
