"""What the thumbnails of a window of the video's frames show, against the reference's frames that are at hand."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.resampling import distances
from framegauge.measure.compare.alignment import Places, Table, match_costs
from framegauge.measure.compare.frames import QueuedFrame
from framegauge.measure.compare.limits import MatchLimits, PairingLimits

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Matches:
    """Each array has a row for each frame of the window."""

    costs: Table
    """The cost of pairing the frame with each frame of the reference."""
    best_places: Places
    """The place of the reference's frame that is closest to it."""
    best_distances: NDArray[np.float32]
    """The distance to that frame."""
    is_alike: Flags
    """Whether the two show the same scene."""
    is_distinct: Flags
    """Whether the closest frame stands out from those around it, so that it tells the time."""
    is_frozen: Flags
    """Whether the frame is part of a freeze, during which the reference moves on."""


def match_frames(
    video: list[QueuedFrame], reference: list[QueuedFrame], frozen_before: int, limits: PairingLimits
) -> Matches:
    """Compare each frame with each of the reference. `frozen_before` frames of a freeze came just before these."""
    table = distances(*(np.stack([frame.thumbnails.fine_vector for frame in side]) for side in (video, reference)))
    costs, best = match_costs(table, limits.alignment), table.argmin(axis=1)
    is_alike = np.array(
        [frame.thumbnails.resembles(reference[place].thumbnails) for frame, place in zip(video, best, strict=True)]
    )
    is_frozen = _find_frozen(video, reference, best, frozen_before, limits.matches)
    is_distinct, reach = is_alike & ~is_frozen, limits.matches.distinct_reach_frames
    for row, place in enumerate(best):
        before, after = costs[row, max(place - reach, 0) : place], costs[row, place + 1 :][:reach]
        is_distinct[row] &= min(before.max(initial=0), after.max(initial=0)) >= limits.matches.min_distinct_cost
    return Matches(costs, best, table.min(axis=1), is_alike, is_distinct, is_frozen)


def _find_frozen(
    video: list[QueuedFrame], reference: list[QueuedFrame], best: Places, frozen_before: int, limits: MatchLimits
) -> Flags:
    changes = np.array([frame.change_levels for frame in reference])
    is_frozen, repeats = np.zeros(len(video), bool), frozen_before
    for row, (frame, place) in enumerate(zip(video, best, strict=True)):
        expected = float(np.median(changes[min(place + 1, len(changes) - 1) :][: limits.moving_reach_frames]))
        should_move = frame.index > 0 and expected > limits.min_moving_change_levels
        repeats = repeats + 1 if should_move and frame.change_levels < limits.max_frozen_change_share * expected else 0
        if repeats >= limits.min_frozen_frames:
            is_frozen[max(row + 1 - repeats, 0) : row + 1] = True
    return is_frozen


def fitted_speed(times: Table, match_times: Table, limits: MatchLimits) -> float | None:
    """How fast the reference's time passes against the video's. None unless these distinct matches agree on that."""
    if len(times) < limits.min_distinct_frames or np.ptp(match_times) == 0:
        return None
    slope, offset = np.polyfit(times, match_times, 1)
    scatter = np.std(match_times - slope * times - offset)
    if slope <= 0 or scatter > limits.max_speed_scatter_share * np.ptp(match_times):
        return None
    return float(slope) if abs(math.log(slope)) > limits.min_log_speed else 1.0
