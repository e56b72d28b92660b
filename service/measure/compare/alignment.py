"""The cheapest path through a table of how unlike each frame of a video is to each frame of its reference.

A step in which time goes on alike on both sides is free. A jump costs more than one frame that doesn't match. So a
lasting shift is followed, while a frame that is merely wrong, or frozen, stays paired with the one that should have
been shown. A place is a position in the list of the reference's frames that are at hand.
"""

import numpy as np
from numpy.typing import NDArray

from framegauge.measure.compare.limits import AlignmentLimits

Table = NDArray[np.float64]
Places = NDArray[np.intp]

FAR_SECONDS = 1e9
"""Stands for infinity in the times before and after the reference, where infinity itself would give NaN."""


def match_costs(distances: NDArray[np.float32], limits: AlignmentLimits) -> Table:
    """Turn a table of distances (video x reference) into costs, from 0 for the best of each row to `max_cost`.

    A cost is the logarithm of how far a distance exceeds the least of its row, in units of that frame's coding noise.
    """
    least = distances.min(axis=1, keepdims=True).astype(float)
    share = np.minimum(limits.noise_share + least / limits.starved_distance, limits.max_noise_share)
    costs = np.log1p((distances - least) / (share * least + limits.noise_floor_distance)) - limits.dead_zone_cost
    return np.asarray(costs.clip(0, limits.max_cost))


def best_path(
    costs: Table, times: Table, edges: Table, lag: float, start: tuple[int, float] | None, limits: AlignmentLimits
) -> Places:
    """For each frame of the video, the place of its partner among the reference's frames (Viterbi's algorithm).

    The place is -1 if the reference has not begun, and the number of its frames if it has ended.

    Args:
        costs: Video frames x (reference frames + 2), with a column for "not begun" in front and for "ended" behind.
        times: When each frame of the video starts, in the reference's seconds if nothing lags.
        edges: When each frame of the reference starts, followed by when they end.
        lag: The reference's time less the video's, as far as it is known.
        start: The place of the partner of the frame before these, and that frame's time. None at the opening.
        limits: The costs of the steps.
    """
    begins, ends = np.r_[-FAR_SECONDS, edges], np.r_[edges, FAR_SECONDS]
    columns, step = np.arange(len(begins)), float(np.median(np.diff(edges)))
    expected = (times + lag + step / 2)[:, None]
    drift_frames = (np.maximum(begins - expected, expected - ends) / step).clip(0, limits.max_drift_frames)
    costs = costs + limits.drift_cost_per_frame * drift_frames
    if start is None:
        totals, earlier = np.where(columns == 1, 0, limits.offset_cost), None
    else:
        totals, earlier = np.where(columns == start[0] + 1, 0, np.inf), start[1]
    origins = np.empty(costs.shape, np.intp)
    for row, time in enumerate(times):
        if earlier is not None:
            totals, origins[row] = _advance(totals, begins, ends, time - earlier, limits)
        totals, earlier = totals + costs[row], time
    path = [int(totals.argmin())]
    for row in range(len(times) - 1, 0, -1):
        path.append(origins[row, path[-1]])
    return np.array([column - 1 for column in reversed(path)])


def _advance(
    totals: Table, begins: Table, ends: Table, seconds: float, limits: AlignmentLimits
) -> tuple[Table, Places]:
    """The least cost of reaching each column after `seconds`, and the column from which that way comes."""
    best, origins = np.full(len(totals), totals.min() + limits.jump_cost), np.full(len(totals), totals.argmin())
    best[[0, -1]] = np.inf  # No jump leads out of the reference.

    def offer(sources: Places, step_cost: float) -> None:
        cost = totals[sources] + step_cost
        origins[cost < best] = sources[cost < best]
        np.minimum(best, cost, out=best)

    # A step is free if the time of the earlier frame, moved on, overlaps that of the later one.
    margin = limits.min_overlap_share * np.minimum(ends - begins, seconds)
    first = np.searchsorted(ends + seconds, begins + margin).clip(0, len(totals) - 1)
    last = np.maximum(np.searchsorted(begins + seconds, ends - margin) - 1, first)
    for width in range(int((last - first).max()) + 1):
        offer(np.minimum(first + width, last), 0.0)
    offer(np.maximum(np.arange(len(totals)) - 1, 0), limits.next_frame_cost)
    return best, origins
