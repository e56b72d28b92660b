"""Which renditions of a ladder differ from the rest, in their length or in where their segments end.

The rendition that most others agree with is taken to be right, and those that differ from it are at fault.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from framegauge.judge.ladder.limits import LadderLimits


@dataclass(frozen=True, eq=False)
class Cuts:
    """Where a rendition is cut into segments."""

    ends: NDArray[np.float64]
    """When each segment ends, in seconds from the start of the first. There is at least one."""
    frame_seconds: float
    """How long a frame lasts."""

    @property
    def seconds(self) -> float:
        """The length of the rendition."""
        return float(self.ends[-1])

    @property
    def longest_segment_seconds(self) -> float:
        return float(np.diff(self.ends, prepend=0).max())


class Difference(NamedTuple):
    """How a rendition differs from the one that is taken to be right. Both are given by their index in the ladder."""

    at_fault: int
    right: int
    segment: int
    """The index of the first segment that shows it, in the rendition at fault."""


def odd_lengths(ladder: Sequence[Cuts], limits: LadderLimits) -> list[Difference]:
    """The renditions of another length than most. Where no length has a majority, the longest is right."""

    def last_if_other_length(ours: Cuts, theirs: Cuts) -> int | None:
        is_alike = abs(ours.seconds - theirs.seconds) <= _length_tolerance_seconds(ours, theirs, limits)
        return None if is_alike else len(ours.ends) - 1

    return _odd_ones(ladder, last_if_other_length, merit=lambda cuts: cuts.seconds)


def odd_cuts(ladder: Sequence[Cuts], limits: LadderLimits) -> list[Difference]:
    """The renditions whose segments end at other times than those of most, for as long as both last.

    Where no cuts have a majority, those with the shortest segments are right: a packager that finds no keyframe where
    it should cut goes on to the next one.
    """

    def first_other_end(ours: Cuts, theirs: Cuts) -> int | None:
        count = min(len(ours.ends), len(theirs.ends))
        our_ends, their_ends = ours.ends[:count], theirs.ends[:count]
        tolerance_seconds = limits.cut_tolerance_frames * max(ours.frame_seconds, theirs.frame_seconds)
        # The last frames may make a segment of their own in one rendition alone.
        until = min(ours.seconds, theirs.seconds) - _length_tolerance_seconds(ours, theirs, limits)
        differs = (np.abs(our_ends - their_ends) > tolerance_seconds) & (np.minimum(our_ends, their_ends) < until)
        return int(differs.argmax()) if differs.any() else None

    return _odd_ones(ladder, first_other_end, merit=lambda cuts: -round(cuts.longest_segment_seconds, 3))


def _length_tolerance_seconds(ours: Cuts, theirs: Cuts, limits: LadderLimits) -> float:
    return limits.length_tolerance_seconds + max(ours.frame_seconds, theirs.frame_seconds)


def _odd_ones(
    ladder: Sequence[Cuts], differing_segment: Callable[[Cuts, Cuts], int | None], merit: Callable[[Cuts], float]
) -> list[Difference]:
    """The renditions that differ from the one with which most agree. `merit` breaks a tie, and then their order."""

    def differences_from(right: int) -> list[Difference]:
        segments = (differing_segment(cuts, ladder[right]) for cuts in ladder)
        return [Difference(index, right, segment) for index, segment in enumerate(segments) if segment is not None]

    candidates = [(differences_from(index), merit(cuts)) for index, cuts in enumerate(ladder)]
    return min(candidates, key=lambda each: (len(each[0]), -each[1]))[0] if candidates else []
