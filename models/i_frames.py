"""Finding I-frames from pixels.

Neri takes a frame for an I-frame when its correlation with the one before dips, relative to how much that varies
nearby. This keeps his local yardstick, and applies it to seven measures, which a small perceptron weighs.
"""

import numpy as np

from framegauge.models.method import Arrays, Floats

FEATURES = (
    "change.log_mean",
    "change.mean",
    *(f"refresh.{name}" for name in ("zeros", "detail", "edges", "change_edges", "copied")),
)
WEIGHTS_NAME = "i-frames-1"
REACH = 6
"""Frames on each side that a decision looks at."""
FEWEST_KNOWN = 5
"""How many of those frames, with the one that is judged, must have been measured."""
CHANGE_FLOOR = 0.05
"""Grey levels added to `change.mean` before its logarithm is taken."""
LEAST_SPREADS = np.array([0.02, 0.02, 0.002, 0.004, 0.008, 0.008, 0.005])
"""Per feature, how much it varies by chance."""


def neighbourhood_row(values: Floats, place: int) -> Floats | None:
    """Return the perceptron's inputs for the frame at `place`: how it stands out from the frames around it.

    values: (frames, FEATURES), with NaN for a frame that was not measured.

    Returns None if this frame was not measured, or too few around it were.
    """
    around = np.full((2 * REACH + 1, len(FEATURES)), np.nan)
    first = max(place - REACH, 0)
    near = values[first : place + REACH + 1]
    around[REACH - (place - first) :][: len(near)] = near
    around[:, 1] = np.log(around[:, 1] + CHANGE_FLOOR)
    known = ~np.isnan(around).any(axis=1)
    if not known[REACH] or known.sum() < FEWEST_KNOWN:
        return None
    # At the ends of the video, the frames on the other side stand in, or failing those the nearest.
    around[~known] = around[::-1][~known]
    for side in (range(REACH + 1, len(around)), range(REACH - 1, -1, -1)):
        for index in side:
            if np.isnan(around[index]).any():
                around[index] = around[index - side.step]
    own, others = around[REACH], np.delete(around, REACH, axis=0)
    spread = np.sort(np.abs(np.diff(others, axis=0)), axis=0)[REACH] + LEAST_SPREADS
    closest = others[REACH - 3 : REACH + 3]
    contrasts = np.vstack([closest, others.max(axis=0), others.min(axis=0), others.mean(axis=0)])
    return np.concatenate([np.arcsinh((own - contrasts) / spread).ravel(), np.log(spread), own])


def i_frame_odds(arrays: Arrays, rows: Floats) -> Floats:
    """The logarithm of the odds that each row is an I-frame's."""
    hidden = np.maximum((rows - arrays["centre"]) / arrays["unit"] @ arrays["hidden"] + arrays["hidden_bias"], 0)
    return np.asarray(hidden @ arrays["output"] + arrays["output_bias"])
