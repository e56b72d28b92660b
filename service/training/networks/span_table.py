"""The corpus as spans with labels, just as scoring would measure them."""

from collections.abc import Sequence
from dataclasses import dataclass

import joblib
import numpy as np

from framegauge.filters.base import Weights
from framegauge.filters.patch_network import run_network
from framegauge.filters.sampled_frames import frames_stood_for
from framegauge.judge.gops import finished_gops
from framegauge.judge.spans import SpanMaker
from framegauge.models.method import Span
from framegauge.training.corpus.manifest import Clip
from framegauge.training.networks.evidence import gather_evidence
from framegauge.training.networks.generations import Generation

BATCH = 100
"""Clips per task of a worker."""


@dataclass(frozen=True)
class LabelledSpan:
    """A span of a corpus clip, and the mean VMAF of its frames."""

    clip: Clip
    span: Span
    frames: range

    @property
    def vmaf(self) -> float:
        return float(np.mean(self.clip.frame_vmaf[self.frames.start : self.frames.stop]))

    @property
    def share(self) -> float:
        """Of its clip."""
        return self.span.frame_count / len(self.clip.frame_vmaf)


def label_spans(clips: Sequence[Clip], weights: Weights, generation: Generation) -> list[LabelledSpan]:
    """The spans of the clips, with the features that a patch network of these `weights` gives."""
    batches = (clips[start : start + BATCH] for start in range(0, len(clips), BATCH))
    parallel = joblib.Parallel(-1 if len(clips) > BATCH else 1)
    return [
        span for spans in parallel(joblib.delayed(_label)(b, weights, generation) for b in batches) for span in spans
    ]


def _label(clips: Sequence[Clip], weights: Weights, generation: Generation) -> list[LabelledSpan]:
    spans, kind = [], generation.patches
    for clip in clips:
        evidence, maker = gather_evidence(clip, generation), SpanMaker(clip.codec, generation.behaviour.span_frames)
        for sample in evidence.samples:
            outputs = run_network(sample.patches, weights, sample.chroma)
            values = kind.pool(outputs, sample.sample, frames_stood_for(sample.frame))
            evidence.records[sample.frame].values.update(zip(kind.features, values, strict=True))
        for gop in finished_gops(evidence.records[: len(clip.frame_vmaf)]):
            for records, span in maker.spans(gop):
                frames = range(records[0].index, records[-1].index + 1)
                spans.append(LabelledSpan(clip, span, frames))
    return spans
