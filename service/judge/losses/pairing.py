"""Which track of a video stands for which of its reference."""

import itertools
from collections.abc import Sequence

from framegauge.judge.losses.languages import plain_language
from framegauge.records.tracks import TrackRecord

TrackPair = tuple[TrackRecord, TrackRecord | None]
"""A track of the reference, and the video's that stands for it, if any does."""


def pair_tracks(ours: Sequence[TrackRecord], theirs: Sequence[TrackRecord]) -> list[TrackPair]:
    """Give each of the reference's tracks of one kind a partner among the video's, the most alike first.

    Tracks that name different languages are never paired. Their order counts only where nothing else tells them apart.
    """
    candidates = [pair for pair in itertools.product(theirs, ours) if not _differ_in_language(*pair)]
    partners: dict[int, TrackRecord] = {}
    taken: set[int] = set()
    for their, our in sorted(candidates, key=lambda pair: _unlikeness(*pair)):
        if their.index not in partners and our.index not in taken:
            partners[their.index] = our
            taken.add(our.index)
    return [(their, partners.get(their.index)) for their in theirs]


def _differ_in_language(their: TrackRecord, our: TrackRecord) -> bool:
    return len({plain_language(their.language), plain_language(our.language)} - {""}) > 1


def _unlikeness(their: TrackRecord, our: TrackRecord) -> tuple[float, ...]:
    """The ways in which two tracks differ, the weightiest first."""
    seconds, cues = 0, 0
    if their.extent and our.extent:
        seconds = int(abs(their.extent.seconds - our.extent.seconds))
        cues = abs(their.extent.count - our.extent.count) if their.kind == "subtitle" else 0
    return (
        plain_language(their.language) != plain_language(our.language),
        not their.title or their.title != our.title,
        their.channels != our.channels,
        seconds,
        cues,
        their.is_forced != our.is_forced,
        abs(their.channels - our.channels),
        their.sample_rate != our.sample_rate,
    )
