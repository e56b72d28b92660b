"""The cheapest way through a table of how unlike each frame of a video is to each frame of its reference.

Time goes on alike in both for free. Any other step costs more than one frame that doesn't fit, so a lasting shift is
followed, while a frame that is merely wrong, or frozen, stays paired with the one that should have been shown.
"""

import numpy as np
from numpy.typing import NDArray

Table = NDArray[np.float64]
Places = NDArray[np.intp]

NOISE_SHARE, NOISE_FLOOR = 0.5, 4e-6
"""A distance counts against this share of the frame's least distance, which is its coding noise, plus the floor."""
STARVED, MOST_NOISE_SHARE = 0.06, 2.0
"""The share grows by 1 with each such distance, up to the second: a starved encoder lets slow motion trail behind."""
DEAD_ZONE = 0.5
"""What is taken off every cost, so that chance doesn't add up over many frames that look alike."""
WORST_COST, JUMP_COST = 2.0, 2.5
NEXT_FRAME_COST = 0.6
"""Of going on by one frame where the times say otherwise, as they do once a video was given another frame rate."""
DRIFT_COST = 0.001
"""Per frame, for straying from the known lag. It only breaks ties."""
LEAST_OVERLAP = 0.1
"""The share of a frame's time that must fit, for a step to be free. Containers round timestamps by less."""
FAR_SECONDS = 1e9


def misfits(distances: NDArray[np.float32]) -> Table:
    """Each distance of a table (video x reference) as a cost from 0, for the best in its row, to WORST_COST."""
    least = distances.min(axis=1, keepdims=True).astype(float)
    share = np.minimum(NOISE_SHARE + least / STARVED, MOST_NOISE_SHARE)
    costs = np.log1p((distances - least) / (share * least + NOISE_FLOOR)) - DEAD_ZONE
    return np.asarray(costs.clip(0, WORST_COST))


def best_path(costs: Table, times: Table, edges: Table, lag: float, start: tuple[int, float] | None) -> Places:
    """For each frame of the video, the place of its partner among the reference's frames (Viterbi's algorithm).

    Args:
        costs: Video frames x (reference frames + 2). The first and the last column stand for no partner, as the
            reference has not begun, or has ended. The result counts from -1 for the first.
        times: When each frame of the video starts, in the reference's seconds if nothing lags.
        edges: When each frame of the reference starts, and last when they end.
        lag: The reference's time less the video's, as far as it is known.
        start: The place of the partner of the frame before these, and that frame's time. None at the opening.
    """
    begins, ends = np.r_[-FAR_SECONDS, edges], np.r_[edges, FAR_SECONDS]
    places, step = np.arange(len(begins)), float(np.median(np.diff(edges)))
    expected = (times + lag + step / 2)[:, None]
    costs = costs + DRIFT_COST * (np.maximum(begins - expected, expected - ends) / step).clip(0, 3)
    if start is None:
        totals, earlier = np.where(places == 1, 0, JUMP_COST / 2), None
    else:
        totals, earlier = np.where(places == start[0] + 1, 0, np.inf), start[1]
    origins = np.empty(costs.shape, np.intp)
    for row, time in enumerate(times):
        if earlier is not None:
            totals, origins[row] = _advance(totals, begins, ends, time - earlier)
        totals, earlier = totals + costs[row], time
    path = [int(totals.argmin())]
    for row in range(len(times) - 1, 0, -1):
        path.append(origins[row, path[-1]])
    return np.array([place - 1 for place in reversed(path)])


def _advance(totals: Table, begins: Table, ends: Table, seconds: float) -> tuple[Table, Places]:
    """The least cost of reaching each place after `seconds`, and where that way comes from."""
    best, origins = np.full(len(totals), totals.min() + JUMP_COST), np.full(len(totals), totals.argmin())
    best[[0, -1]] = np.inf

    def offer(sources: Places, extra: Table | float) -> None:
        cost = totals[sources] + extra
        origins[cost < best] = sources[cost < best]
        np.minimum(best, cost, out=best)

    # A step is free if the time of the earlier frame, moved on, overlaps that of the later one.
    margin = LEAST_OVERLAP * np.minimum(ends - begins, seconds)
    first = np.searchsorted(ends + seconds, begins + margin).clip(0, len(totals) - 1)
    last = np.maximum(np.searchsorted(begins + seconds, ends - margin) - 1, first)
    for width in range(int((last - first).max()) + 1):
        offer(np.minimum(first + width, last), 0.0)
    offer(np.maximum(np.arange(len(totals)) - 1, 0), NEXT_FRAME_COST)
    return best, origins
