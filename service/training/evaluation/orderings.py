"""Whether scores put the clips of a corpus in the order that is known from how they were made."""

import itertools
from collections import defaultdict
from collections.abc import Sequence

from framegauge.models.method import Floats
from framegauge.training.corpus.manifest import Clip

CLEAR_STEP = 1.0
"""Two rungs whose VMAF is closer than this have no order: a rate control may give both the same quantiser."""


def ladders_in_order(clips: Sequence[Clip], scores: Floats, codec: str | None = None) -> tuple[int, int]:
    """How many ladders, of one codec or all, have every rung in its place, and how many there are. A tie is a miss."""
    ladders = defaultdict(list)
    for clip, score in zip(clips, scores, strict=True):
        if clip.ladder is not None and codec in (None, clip.codec):
            ladders[clip.reference, clip.ladder].append((clip.vmaf, score))
    right = total = 0
    for rungs in ladders.values():
        steps = [(a, b) for a, b in itertools.permutations(rungs, 2) if a[0] - b[0] >= CLEAR_STEP]
        total += bool(steps)
        right += bool(steps) and all(better[1] > worse[1] for better, worse in steps)
    return right, total


def losses_below_twins(clips: Sequence[Clip], scores: Floats) -> tuple[int, int]:
    """How many clips with packet loss score below their twin without it, and how many pairs there are."""
    scored = list(zip(clips, scores, strict=True))
    twins = {clip.reference: score for clip, score in scored if clip.kind == "loss_twin"}
    pairs = [
        (score, twins[clip.reference])
        for clip, score in scored
        if clip.kind == "packet_loss" and clip.reference in twins
    ]
    return sum(bool(lossy < clean) for lossy, clean in pairs), len(pairs)
