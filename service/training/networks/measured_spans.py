"""The corpus as spans with labels, measured by the shipped networks and kept beside each clip."""

import contextlib
import pickle
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import joblib

from framegauge.behaviours.catalogue import behaviour_of
from framegauge.judge.gops import finished_gops
from framegauge.judge.spans import SpanMaker
from framegauge.measure.whole import measure_whole
from framegauge.models.method import Method, Span
from framegauge.records.stream import frames_of
from framegauge.request import Request
from framegauge.training.corpus.manifest import Clip
from framegauge.training.networks.span_table import LabelledSpan


def measure_spans(clips: Sequence[Clip], method: Method) -> list[LabelledSpan]:
    """The spans of the clips, with the features that `method` reads. A clip is decoded only once for these features."""
    measured = joblib.Parallel(-1, prefer="threads")(joblib.delayed(_kept_spans)(clip, method) for clip in clips)
    return [
        LabelledSpan(clip, Span(**fields), frames)
        for clip, spans in zip(clips, measured, strict=True)
        for frames, fields in spans
    ]


def _kept_spans(clip: Clip, method: Method) -> list[tuple[range, dict[str, Any]]]:
    """Return the frames and the fields of each span, from the file beside the clip if an earlier run left one."""
    path = clip.file.with_suffix(".spans")
    if path.exists() and path.stat().st_mtime >= clip.file.stat().st_mtime:
        features, kept = pickle.loads(path.read_bytes())
        if features == method.features:
            return list(kept)
    request, behaviour = Request(clip.file, display=(clip.width, clip.height), threads=1), behaviour_of(method)
    with contextlib.closing(measure_whole(request, behaviour.wanted(method.features))) as records:
        labelled = list(behaviour.gops.mark(frames_of(records)))[: len(clip.frame_vmaf)]
    maker = SpanMaker(clip.codec, behaviour.span_frames, method.features)
    spans = [
        (range(frames[0].index, frames[-1].index + 1), asdict(span))
        for gop in finished_gops(labelled)
        for frames, span in maker.spans(gop)
    ]
    partial = path.with_suffix(".partial")
    partial.write_bytes(pickle.dumps((method.features, spans)))
    partial.replace(path)
    return spans
