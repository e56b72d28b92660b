"""Training and testing the detector of I-frames in raw copies."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from framegauge.behaviours.v1 import V1
from framegauge.filters.base import Frame
from framegauge.filters.catalogue import filters_for
from framegauge.filters.kernel import Plane
from framegauge.media.decoder import Decoder, Decoding
from framegauge.media.probe import probe
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading
from framegauge.models.i_frames import FEATURES, WEIGHTS_NAME, neighbourhood_row
from framegauge.models.method import Arrays, Floats
from framegauge.training.corpus.manifest import Clip, read_corpus
from framegauge.training.fitting import store_weights

MEMBERS, WIDTH = 4, 32
MOST_PIXELS = 1280 * 720


@dataclass(frozen=True)
class Traces:
    """A clip as the detector would see a raw copy of it."""

    kind: str
    values: Floats
    i_frames: NDArray[np.bool_]


def _decode(path: Path) -> Iterator[tuple[Plane, bool]]:
    with open_source(path, Reading(threads=1)) as opened:
        for info, (luma,) in Decoder(opened, probe(opened), Decoding()).frames():
            yield luma.copy(), info.picture_type == "I"


def _trace(kind: str, frames: Sequence[Plane], i_frames: Sequence[bool]) -> Traces:
    height, width = frames[0].shape
    filters = [filter_kind(height, width, {}) for filter_kind in filters_for(FEATURES)]
    rows = [[np.nan] * len(FEATURES)]
    for index, (previous, luma) in enumerate(itertools.pairwise(frames), 1):
        frame = Frame(index, 0.0, luma, previous, intra=True)
        values = {n: v for each in filters for n, v in zip(each.features, each.measure(frame) or (), strict=True)}
        rows.append([values[name] for name in FEATURES])
    return Traces(kind, np.array(rows), np.array(i_frames))


def _kind(clip: Clip) -> str:
    harshness = re.search(r"-(?:crf|qp) (\d+)", clip.settings)
    if clip.codec == "h264" and harshness:
        return "H.264, CRF or QP 30 and up" if int(harshness[1]) >= 30 else "H.264, below 30"
    return {"mpeg2video": "MPEG-2", "h264": "H.264, set bitrate"}.get(clip.codec, "other codecs")


def trace_clips(clips: Sequence[Clip]) -> Iterator[Traces]:
    """The plain encodes that have a second I-frame, and never-coded clips: as they are, with a cut, and on twos."""
    clips = [clip for clip in clips if clip.width * clip.height <= MOST_PIXELS]
    for clip in clips:
        gop = re.search(r"-g (\d+)", clip.settings)
        if clip.kind == "encode" and gop and int(gop[1]) < len(clip.frame_vmaf):
            frames, i_frames = zip(*_decode(clip.file), strict=True)
            yield _trace(_kind(clip), frames, i_frames)
    for reference in dict.fromkeys(clip.reference for clip in clips if clip.content != "video"):
        clean = [luma for luma, _ in _decode(reference)]
        half = len(clean) // 2
        cut = clean[:half] + [np.ascontiguousarray(luma[::-1, ::-1]) for luma in clean[half:]]
        for variant in (clean, cut, [luma for luma in clean[:half] for _ in range(2)]):
            yield _trace("never coded", variant, [False] * len(variant))


def fit_detector(clips: Sequence[Traces]) -> Arrays:
    """Several perceptrons, merged into one wide one that gives their mean."""
    from sklearn.neural_network import MLPClassifier

    examples = [
        (row, clip.i_frames[place])
        for clip in clips
        for place in range(len(clip.values))
        if (row := neighbourhood_row(clip.values, place)) is not None
    ]
    rows, labels = (np.array(column) for column in zip(*examples, strict=True))
    centre, unit = rows.mean(axis=0), rows.std(axis=0) + 1e-6
    standard = ((rows - centre) / unit).astype(np.float32)
    settings = {"alpha": 0.03, "learning_rate_init": 2e-3, "tol": 1e-3, "n_iter_no_change": 6}
    members = [MLPClassifier((WIDTH,), random_state=seed, **settings).fit(standard, labels) for seed in range(MEMBERS)]
    return {
        "centre": centre,
        "unit": unit,
        "hidden": np.hstack([member.coefs_[0] for member in members]),
        "hidden_bias": np.concatenate([member.intercepts_[0] for member in members]),
        "output": np.concatenate([member.coefs_[1][:, 0] for member in members]) / MEMBERS,
        "output_bias": np.mean([member.intercepts_[1][0] for member in members]),
    }


def count_detections(arrays: Arrays, clips: Sequence[Traces]) -> dict[str, dict[str, int]]:
    """Per kind of clip: I-frames found, missed and falsely claimed, on the exact frame. First frames don't count."""
    counts: dict[str, dict[str, int]] = {}
    for clip in clips:
        tally = counts.setdefault(clip.kind, dict.fromkeys(("clips", "found", "missed", "false"), 0))
        claimed = np.array([V1.gops.is_refreshed(arrays, clip.values, place) for place in range(1, len(clip.values))])
        true = clip.i_frames[1:]
        for name, hits in (
            ("clips", [1]),
            ("found", claimed & true),
            ("missed", ~claimed & true),
            ("false", claimed & ~true),
        ):
            tally[name] += int(np.sum(hits))
    return counts


def rebuild(corpus: Path, folder: Path) -> None:
    """Train the detector on the scenes that are not kept for testing, and write it among the weights in `folder`."""
    arrays = fit_detector(list(trace_clips([clip for clip in read_corpus(corpus) if clip.split != "test"])))
    store_weights(WEIGHTS_NAME, arrays, folder)
