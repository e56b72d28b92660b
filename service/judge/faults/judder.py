"""Judder: frames that are shown in the wrong order, as they are when fields are deinterlaced in the wrong order.

The frames of healthy video lie along a path, each nearest to its neighbours. A step is the distance from one frame to
the next. Where some frames are out of order, reversing a few makes the path shorter: that is a beat. A shaking camera
has beats too, but not at a fixed period, and it gets nowhere.
"""

import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from framegauge.judge.faults.frames import MarkedFrame

DISTANCE_FEATURES = ("scene.apart_1", "scene.apart_2", "scene.apart_3", "scene.apart_4", "scene.apart_5")
"""A frame's distance from each of the five frames before it, in grey levels."""
MAX_LAG = len(DISTANCE_FEATURES)
Distances = Sequence[Sequence[float]]
"""The DISTANCE_FEATURES of the latest frames. `distances[-1][0]` is the step that led to the latest frame."""


@dataclass(frozen=True, kw_only=True)
class Judder:
    """Marks `judder`."""

    kinds = ("judder",)

    # What makes a beat.
    min_shortening_ratio: float
    """A reversal changes two steps, and must shorten their sum by this factor."""
    min_two_steps_grey_levels: float
    """The sum of those two steps must be above this. Smaller steps are not seen to be out of order."""
    min_step_grey_levels: float
    """No step among the reversed frames is smaller than this. A smaller one is a repeated frame."""
    min_new_step_ratio: float
    """The new steps are at least this share of the smallest old one. Otherwise a picture has merely come back."""

    # What makes a train of beats.
    max_period_frames: int
    """Beats come at a fixed period of 2 frames up to this."""
    min_beats: int
    """A train has this many beats at least."""
    min_frames: int
    """A train lasts this many frames at least."""
    min_progress_ratio: float
    """Over MAX_LAG frames, the picture moves on by this many times its mean step."""
    min_reach_ratio: float
    """Frames MAX_LAG apart are this many times as far as frames two apart. What only swings to and fro has less."""
    max_irregularity: float
    """A step differs from that a period earlier by at most this share of what it does from its neighbour."""
    min_strict_progress_ratio: float
    """In fast motion all distances are much alike. This progress is then enough, with `max_strict_irregularity`."""
    max_strict_irregularity: float
    """What `max_irregularity` is where the picture makes less progress than `min_progress_ratio`."""
    step_floor_grey_levels: float
    """This is added to each step before steps are compared by their logarithms."""
    min_third_neighbour_ratio: float
    """A frame's third nearest frame is this many times as far as its second nearest."""

    lead_frames: int
    """The event takes in this many frames up to the train's first beat, as those were the ones out of order."""
    severity: float
    """The severity of every event."""

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        window_frames = (self.min_beats - 1) * self.max_period_frames + MAX_LAG
        distances: deque[Sequence[float]] = deque(maxlen=window_frames)
        beats: deque[bool] = deque(maxlen=window_frames)
        waiting: deque[MarkedFrame] = deque()
        for frame in frames:
            waiting.append(frame)
            distances.append([frame[name] for name in DISTANCE_FEATURES])
            beats.append(len(distances) > MAX_LAG and self._is_beat(distances))
            if beats[-1] and (train_frames := self._train_frames(beats, distances)):
                for each in list(waiting)[-train_frames - self.lead_frames :]:
                    each.faults["judder"] = self.severity
                    each.impairments["judder"] = 1.0
            while len(waiting) > (window_frames if True in beats else MAX_LAG):
                yield waiting.popleft()
        yield from waiting

    def _is_beat(self, distances: Distances) -> bool:
        """Whether reversing the 2 to 4 frames before the latest shortens the path."""
        for count in range(2, MAX_LAG):
            # The steps into the reversed frames and out of them, as they are and as they would be.
            old_sum = distances[-count - 1][0] + distances[-1][0]
            new_steps = distances[-2][count - 1], distances[-1][count - 1]
            if old_sum > max(self.min_shortening_ratio * sum(new_steps), self.min_two_steps_grey_levels):
                smallest = min(distances[-back][0] for back in range(1, count + 2))
                if min(new_steps) >= self.min_new_step_ratio * smallest and smallest >= self.min_step_grey_levels:
                    return True
        return False

    def _train_frames(self, beats: Sequence[bool], distances: Distances) -> int:
        """The frames from the first beat of a train to the latest, which ends it; or 0 if there is no train."""
        for period in range(2, self.max_period_frames + 1):
            length = period * max(self.min_beats - 1, math.ceil(self.min_frames / period))
            if length < len(beats) and all(beats[-1 - back] for back in range(0, length + 1, period)):
                train = list(distances)[-length:]
                if self._repeats_and_moves_on(train, period) and self._lie_on_a_path(train):
                    return length
        return 0

    def _repeats_and_moves_on(self, distances: Distances, period: int) -> bool:
        """Whether the steps repeat with the period, and the picture moves on."""
        log_steps = [math.log(each[0] + self.step_floor_grey_levels) for each in distances]
        over_a_period, over_a_frame = _median_difference(log_steps, period), _median_difference(log_steps, 1)
        mean_step = statistics.fmean(each[0] for each in distances)
        progress = statistics.fmean(each[-1] for each in distances)
        if progress < self.min_reach_ratio * statistics.fmean(each[1] for each in distances):
            return False
        if progress >= self.min_progress_ratio * mean_step:
            return over_a_period <= self.max_irregularity * over_a_frame
        is_strictly_regular = over_a_period <= self.max_strict_irregularity * over_a_frame
        return is_strictly_regular and progress >= self.min_strict_progress_ratio * mean_step

    def _lie_on_a_path(self, distances: Distances) -> bool:
        """Whether most frames have two near neighbours and no third, as they do in any order along a path."""
        ratios = []
        for place in range(MAX_LAG // 2, len(distances) - MAX_LAG // 2):
            to_later_frames = [each[lag] for lag, each in enumerate(distances[place + 1 : place + 1 + MAX_LAG])]
            _, second, third, *_ = sorted([*distances[place], *to_later_frames])
            ratios.append(third / (second + 1e-6))
        return statistics.median(ratios) >= self.min_third_neighbour_ratio


def _median_difference(values: Sequence[float], lag: int) -> float:
    return statistics.median(abs(earlier - later) for earlier, later in zip(values, values[lag:], strict=False))
