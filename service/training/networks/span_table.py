"""The corpus as spans with labels, just as scoring would measure them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from framegauge.filters.base import Weights
from framegauge.filters.patch_network import run_network
from framegauge.filters.patches import Patches, pool_patches
from framegauge.filters.sampled_frames import frames_stood_for
from framegauge.models.method import Span
from framegauge.pipeline.gops import finished_gops
from framegauge.pipeline.records import SpanMaker
from framegauge.pipeline.versions import FIRST
from framegauge.training.corpus.manifest import Clip
from framegauge.training.networks.evidence import gather_evidence


@dataclass(frozen=True)
class LabelledSpan:
    """A span of a corpus clip, and the mean VMAF of its frames."""

    clip: Clip
    span: Span
    vmaf: float

    @property
    def share(self) -> float:
        """Of its clip."""
        return self.span.frame_count / len(self.clip.frame_vmaf)


def label_spans(clips: Sequence[Clip], weights: Weights) -> list[LabelledSpan]:
    """The spans of the clips, with the features that a patch network of these `weights` gives."""
    spans = []
    for clip in clips:
        evidence, maker = gather_evidence(clip), SpanMaker(clip.codec, FIRST.span_frames)
        for sample in evidence.samples:
            values = pool_patches(run_network(sample.patches, weights), sample.sample, frames_stood_for(sample.frame))
            evidence.records[sample.frame].values.update(zip(Patches.features, values, strict=True))
        for gop in finished_gops(evidence.records[: len(clip.frame_vmaf)]):
            for records, span in maker.spans(gop):
                labels = clip.frame_vmaf[records[0].index : records[-1].index + 1]
                spans.append(LabelledSpan(clip, span, float(np.mean(labels))))
    return spans
