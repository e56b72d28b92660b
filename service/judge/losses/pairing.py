"""Which track of a video stands for which of its reference."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from framegauge.judge.losses.languages import plain_language
from framegauge.records.tracks import TrackRecord

TrackPair = tuple[TrackRecord, TrackRecord | None]
"""A track of the reference, and the video's that stands for it, if any does."""


@dataclass(frozen=True)
class TrackFits:
    """How alike audio tracks sound."""

    by_pair: Mapping[tuple[int, int], float]
    """From 0 to 2, by the index of the video's track and that of the reference's."""
    min_copy_fit: float
    """From this fit on, one track is a copy of the other."""
    max_difference: float
    """Fits that differ by no more than this are as good as each other."""

    def copied_by(self, track: int) -> int | None:
        """The reference's track of which one of the video's is a copy, if it is."""
        fits = {theirs: fit for (ours, theirs), fit in self.by_pair.items() if ours == track}
        return max(fits, key=fits.__getitem__) if max(fits.values(), default=0) >= self.min_copy_fit else None

    def rather_copies(self, track: int, reference_track: int) -> int | None:
        """Another track of the reference, if one of the video's is a copy of it and sounds clearly less like this."""
        if (original := self.copied_by(track)) is None:
            return None
        is_clear = self.by_pair.get((track, reference_track), 0) < self.by_pair[track, original] - self.max_difference
        return original if is_clear else None

    def is_outdone(self, track: int, reference_track: int) -> bool:
        """Whether either of two tracks sounds clearly more like a third."""
        rivals = [fit for (ours, theirs), fit in self.by_pair.items() if ours == track or theirs == reference_track]
        return self.by_pair.get((track, reference_track), 0) < max(rivals, default=0) - self.max_difference


def pair_tracks(
    ours: Sequence[TrackRecord], theirs: Sequence[TrackRecord], fits: TrackFits | None = None
) -> list[TrackPair]:
    """Give each of the reference's tracks of one kind a partner among the video's, the most alike first.

    Their sound counts most, then their tags, and their order only where nothing else tells them apart.
    Tracks that name different languages are paired last, and only if one is a copy of the other.
    """
    heard = fits or TrackFits({}, math.inf, 0)

    def unlikeness(pair: tuple[TrackRecord, TrackRecord]) -> tuple[float, ...]:
        key = pair[1].index, pair[0].index
        return _differ_in_language(*pair), heard.is_outdone(*key), *_unlikeness(*pair), -heard.by_pair.get(key, 0)

    def may_pair(their: TrackRecord, our: TrackRecord) -> bool:
        if (original := heard.rather_copies(our.index, their.index)) is not None:
            # A further copy of one track doesn't stand for another, unless its language claims that it does.
            is_mislabelled = any(_differ_in_language(each, our) for each in theirs if each.index == original)
            return is_mislabelled and not _differ_in_language(their, our)
        return not _differ_in_language(their, our) or heard.copied_by(our.index) == their.index

    candidates = [pair for pair in itertools.product(theirs, ours) if may_pair(*pair)]
    partners: dict[int, TrackRecord] = {}
    taken: set[int] = set()
    for their, our in sorted(candidates, key=unlikeness):
        if their.index not in partners and our.index not in taken:
            partners[their.index] = our
            taken.add(our.index)
    return [(their, partners.get(their.index)) for their in theirs]


def _differ_in_language(their: TrackRecord, our: TrackRecord) -> bool:
    return len({plain_language(their.language), plain_language(our.language)} - {""}) > 1


def _unlikeness(their: TrackRecord, our: TrackRecord) -> tuple[float, ...]:
    """The ways in which the tags and lengths of two tracks differ, the weightiest first."""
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
