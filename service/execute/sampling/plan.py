"""Choosing the stretches to decode: an even spread for the mean, and the few whose headers look worst."""

import random
import statistics
import zlib
from collections import Counter
from collections.abc import Sequence

import numpy as np

from framegauge.judge.sampling.limits import SampleLimits
from framegauge.media.packet_index import Integers, PacketIndex
from framegauge.models.method import Floats
from framegauge.records.sample import CannotSampleError, Stretch

RankedSpan = tuple[float, range]
"""How good its headers make a span look, in points, and its frames."""


def check_samplable(index: PacketIndex, frames: range, share: float, length: int, limits: SampleLimits) -> None:
    """Raise unless a `share` of these frames gives enough stretches of `length` frames, each from a keyframe on."""
    if share * len(frames) < limits.min_stretches * length:
        raise CannotSampleError("it is too short to sample")
    keyframes = index.keyframes[(index.keyframes >= frames.start) & (index.keyframes < frames.stop)]
    gaps = np.diff(np.r_[frames.start, keyframes, frames.stop])
    far_frames = np.maximum(gaps - limits.far_frames, 0).sum()
    if len(keyframes) < limits.min_stretches or far_frames > limits.max_far_share * len(frames):
        raise CannotSampleError("it has too few keyframes to sample")


def plan_stretches(
    index: PacketIndex,
    weights: Floats,
    ranked_spans: Sequence[RankedSpan],
    share: float,
    length: int,
    limits: SampleLimits,
) -> list[Stretch]:
    """Choose stretches, in order. Together they stand for all of `weights`, and the same index gives the same ones.

    The video is cut at keyframes into sections, and a stretch is the start of one. The sections without a suspect are
    laid end to end, by time or by rank, and cut into parts of equal weight. A random point in each picks a section.

    Args:
        index: The video's frames.
        weights: What each frame counts for in the score.
        ranked_spans: The video's spans, among which suspects are looked for.
        share: The share of the frames that the even spread takes.
        length: The fewest frames in a stretch.
        limits: Those of the model's behaviour.
    """
    budget_frames = share * len(weights)
    count = min(int(budget_frames / length), limits.max_stretches)
    length = round(budget_frames / max(count, 1))
    edges = _section_edges(index, length)
    suspect_budget_frames = max(limits.suspect_share * budget_frames, limits.min_suspect_budget_frames)
    suspects = _suspects(edges, ranked_spans, suspect_budget_frames, limits)
    stretches = [
        Stretch(range(edges[section], stop), float(weights[edges[section] : stop].sum()), is_suspect=True)
        for section, stop in suspects.items()
    ]
    section_weights = np.add.reduceat(weights, edges[:-1])
    section_weights[list(suspects)] = 0
    order = _by_rank(edges, ranked_spans if limits.spreads_by_rank else ())
    ends, draw = section_weights[order].cumsum(), random.Random(zlib.crc32(index.sizes.astype("<i8").tobytes()))
    points = [(part + draw.random()) / count * ends[-1] for part in range(count)]
    hits = Counter(np.searchsorted(ends, points, side="right").tolist())
    if len(hits) < limits.min_stretches:
        raise CannotSampleError("it has too few keyframes to sample")
    weight_per_hit = (weights.sum() - sum(stretch.stands_for for stretch in stretches)) / count
    for place, times in hits.items():
        start, end = int(edges[order[place]]), int(edges[order[place] + 1])
        # B-frames make a decoder read on a little, and what is decoded anyway is measured.
        stop = min(index.cut_from(min(start + times * length - 1, end)), end)
        unseen_share = (end - stop) / (end - start)
        stretches.append(Stretch(range(start, stop), float(times * weight_per_hit), unseen_share, place=place))
    return sorted(stretches, key=lambda stretch: stretch.frames.start)


def _section_edges(index: PacketIndex, length: int) -> Integers:
    """Keyframes that lie at least `length` frames apart, and then the end."""
    edges, end = [int(index.keyframes[0])], len(index.packets)
    for frame in index.keyframes.tolist():
        if edges[-1] + length <= frame <= end - length:
            edges.append(frame)
    return np.array([*edges, end])


def _by_rank(edges: Integers, ranked_spans: Sequence[RankedSpan]) -> Integers:
    """The sections' numbers, by the rank of the span with which each begins. Those without one come last, by time."""
    ranks = np.full(len(edges) - 1, np.inf)
    for rank, frames in ranked_spans:
        ranks[slice(*np.searchsorted(edges, [frames.start, frames.stop]))] = rank
    return np.argsort(ranks, kind="stable")


def _suspects(
    edges: Integers, ranked_spans: Sequence[RankedSpan], budget_frames: float, limits: SampleLimits
) -> dict[int, int]:
    """For each section that holds a part of a suspect span, the frame before which decoding can stop."""
    stops: dict[int, int] = {}
    median = statistics.median(score for score, _ in ranked_spans) if ranked_spans else 0
    for score, frames in sorted(ranked_spans, key=lambda span: span[0])[: limits.max_suspects]:
        first, last = np.searchsorted(edges, [frames[0], frames[-1]], side="right") - 1
        with_this = dict(stops)
        for section in range(max(first, 0), last + 1):
            with_this[section] = max(min(frames.stop, int(edges[section + 1])), stops.get(section, 0))
        is_affordable = sum(stop - edges[section] for section, stop in with_this.items()) <= budget_frames
        if not stops or (is_affordable and score <= median - limits.min_suspect_drop_points):
            stops = with_this
    return stops
