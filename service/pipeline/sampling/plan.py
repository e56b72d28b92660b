"""Choosing the stretches to decode: an even spread for the mean, and the few whose headers look worst."""

import random
import statistics
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from framegauge.media.packet_index import Integers, PacketIndex
from framegauge.media.stretches import CannotSampleError
from framegauge.models.method import Floats

FEWEST_STRETCHES, MOST_STRETCHES = 6, 200
"""Fewer give no standard error to speak of. Past the second number, stretches get longer instead."""
FAR_FRAMES, MOST_FAR_SHARE = 900, 0.2
"""No stretch reaches frames that lie so far past their keyframe. Only this share of a video may."""
MOST_SUSPECT_SPANS, SUSPECT_POINTS, SUSPECT_SHARE = 4, 10.0, 0.4
"""Beside the worst span, a suspect scores so far below the median, and all add at most this share to the sample."""
SUSPECT_FRAMES = 120
"""What they may add to a small sample: enough for two seconds that straddle GOPs."""


@dataclass(frozen=True)
class Stretch:
    """Frames that are decoded together, from a keyframe on."""

    frames: range
    stands_for: float
    """The weight of the part of the video that it speaks for."""
    unseen_share: float = 0.0
    """Of the frames up to the next place where a stretch could start."""
    is_suspect: bool = False
    """Whether its headers chose it. It then speaks for itself alone, and so doesn't bias the mean."""


def check_samplable(index: PacketIndex, frames: range, share: float, length: int) -> None:
    """Raise unless these frames are enough for stretches of `length` frames, and have keyframes enough."""
    if share * len(frames) < FEWEST_STRETCHES * length:
        raise CannotSampleError("it is too short to sample")
    keyframes = index.keyframes[(index.keyframes >= frames.start) & (index.keyframes < frames.stop)]
    gaps = np.diff(np.r_[frames.start, keyframes, frames.stop])
    if len(keyframes) < FEWEST_STRETCHES or np.maximum(gaps - FAR_FRAMES, 0).sum() > MOST_FAR_SHARE * len(frames):
        raise CannotSampleError("it has too few keyframes to sample")


def plan_stretches(
    index: PacketIndex, weights: Floats, ranked_spans: Sequence[tuple[float, range]], share: float, length: int
) -> list[Stretch]:
    """Choose stretches, in order. Together they stand for all of `weights`, and the same index gives the same ones.

    The video is cut at keyframes into sections, and a stretch is the start of one. The sections without a suspect are
    laid end to end and cut into parts of equal weight, and a random point in each part picks its section.

    Args:
        index: The video's frames.
        weights: What each frame counts for in the score.
        ranked_spans: How good its headers make each span look, in points, and its frames.
        share: Of the frames, for the even spread.
        length: The fewest frames in a stretch.
    """
    budget = share * len(weights)
    count = min(int(budget / length), MOST_STRETCHES)
    length = round(budget / max(count, 1))
    edges = _section_edges(index, length)
    suspects = _suspects(edges, ranked_spans, max(SUSPECT_SHARE * budget, SUSPECT_FRAMES))
    stretches = [
        Stretch(range(edges[section], stop), float(weights[edges[section] : stop].sum()), is_suspect=True)
        for section, stop in suspects.items()
    ]
    section_weights = np.add.reduceat(weights, edges[:-1])
    section_weights[list(suspects)] = 0
    ends, draw = section_weights.cumsum(), random.Random(zlib.crc32(index.sizes.astype("<i8").tobytes()))
    points = [(part + draw.random()) / count * ends[-1] for part in range(count)]
    hits = Counter(np.searchsorted(ends, points, side="right").tolist())
    if len(hits) < FEWEST_STRETCHES:
        raise CannotSampleError("it has too few keyframes to sample")
    each = (weights.sum() - sum(stretch.stands_for for stretch in stretches)) / count
    for section, times in hits.items():
        start, end = int(edges[section]), int(edges[section + 1])
        # B-frames make a decoder read on a little, and what is decoded anyway is measured.
        stop = min(index.cut_from(min(start + times * length - 1, end)), end)
        stretches.append(Stretch(range(start, stop), float(times * each), (end - stop) / (end - start)))
    return sorted(stretches, key=lambda stretch: stretch.frames.start)


def _section_edges(index: PacketIndex, length: int) -> Integers:
    """Keyframes that lie at least `length` frames apart, and then the end."""
    edges, end = [int(index.keyframes[0])], len(index.packets)
    for frame in index.keyframes.tolist():
        if edges[-1] + length <= frame <= end - length:
            edges.append(frame)
    return np.array([*edges, end])


def _suspects(edges: Integers, ranked_spans: Sequence[tuple[float, range]], most_frames: float) -> dict[int, int]:
    """For each section that holds a part of a suspect span, the frame before which decoding can stop."""
    stops: dict[int, int] = {}
    usual = statistics.median(score for score, _ in ranked_spans) if ranked_spans else 0
    for score, frames in sorted(ranked_spans, key=lambda span: span[0])[:MOST_SUSPECT_SPANS]:
        first, last = np.searchsorted(edges, [frames[0], frames[-1]], side="right") - 1
        more = dict(stops)
        for section in range(max(first, 0), last + 1):
            more[section] = max(min(frames.stop, int(edges[section + 1])), stops.get(section, 0))
        is_cheap = sum(stop - edges[section] for section, stop in more.items()) <= most_frames
        if not stops or (is_cheap and score <= usual - SUSPECT_POINTS):
            stops = more
    return stops
