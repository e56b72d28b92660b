"""Neri's I-frames: dips in the correlation of consecutive frames (eqs. 7 to 9)."""

from collections import deque

LAG = 7
"""M_h: the frames after one that its verdict waits for."""
NEAR_FRAMES, MOST_DISTORTED, DISTORTED = 5, 2, 0.25
"""Q, P and lambda_I: on one side of an I-frame, at most P of Q frames are distorted beyond lambda_I."""


class IFrameFinder:
    """Finds I-frames. It takes the frames in order, and judges each LAG frames later."""

    def __init__(self) -> None:
        self._correlations: deque[float] = deque(maxlen=NEAR_FRAMES + 1 + LAG)
        self._distorted: deque[bool] = deque(maxlen=NEAR_FRAMES + 1 + LAG)
        self._change = 0.0
        self._changes = 0
        self._since_i_frame = LAG

    def add(self, correlation: float, distortion: float) -> bool:
        """Count the next frame, and say whether the one LAG frames before it is an I-frame."""
        self._correlations.append(correlation)
        self._distorted.append(distortion > DISTORTED)
        rho, place = list(self._correlations), len(self._correlations) - 1 - LAG
        if place < 1:
            return False
        self._since_i_frame += 1
        self._change += abs(rho[place] - rho[place - 1])
        self._changes += 1
        if self._since_i_frame < LAG or not self._is_dip(rho, place):
            return False
        if any(rho[later] < rho[place] and self._is_dip(rho, later) for later in range(place + 1, len(rho) - 1)):
            return False
        self._change, self._changes, self._since_i_frame = 0.0, 0, 0
        return True

    def _is_dip(self, rho: list[float], place: int) -> bool:
        """Whether the correlation at `place` in `rho` dips as eq. 7 asks, with few distorted frames on one side."""
        ahead = [abs(rho[later] - rho[later - 1]) for later in range(place + 1, len(rho))]
        before, after = self._change / self._changes, sum(ahead) / len(ahead)
        if rho[place - 1] - rho[place] <= 2 * before or rho[place + 1] - rho[place] <= 2 * after:
            return False
        distorted = list(self._distorted)
        sides = distorted[:place][-NEAR_FRAMES:], distorted[place + 1 :][:NEAR_FRAMES]
        return min(map(sum, sides)) <= MOST_DISTORTED
