"""Following the lag, which is the reference's time less the video's, and the speed that shows in its drift.

Each frame matches a stretch of the reference, and so allows a range of lags: a wide one in a still, and a narrow one in
motion. The ranges of successive frames are intersected. Where nothing is left, the lag has slipped, because frames
were dropped or repeated.
"""

import bisect
import math
from typing import NamedTuple

import numpy as np

from framegauge.judge.mismatches.limits import TimingLimits
from framegauge.records.pairs import FrameSteps, PairRecord


class Offset(NamedTuple):
    """The place in the reference that the video's first frame shows. It is negative if the video starts earlier."""

    frames: int
    """In frames of the reference."""
    seconds: float
    """In seconds."""


class _Note(NamedTuple):
    """The lags that were possible at the end of an interval of the video."""

    start_seconds: float
    min_lag_seconds: float
    max_lag_seconds: float


class Lag:
    """The lag of one video, from the frames that match their partners."""

    def __init__(self, limits: TimingLimits, steps: FrameSteps) -> None:
        self.offset = Offset(0, 0.0)
        """The best guess so far."""
        self.is_offset_sure = False
        """Whether the picture has moved enough to tell the offset to a frame."""
        self._limits, self._steps = limits, steps
        self._longer_step = max(steps.video_seconds, steps.reference_seconds)
        self._bounds = -math.inf, math.inf
        """The least and the greatest lag that all frames since the last slip allow, with their slack."""
        self._slips = 0
        self._smooth_slips = 0
        """The slips at which the partner was still the reference's next frame, so that only the clock differs."""
        self._fitted_partners = self._steady_points = self._most_steady_points = 0
        """How many different partners were fitted: in all, since the last slip, and at most between two slips."""
        self._last_fitted_partner: int | None = None
        self._moments = np.zeros((3, 3))
        """The sums of the products of 1, the video's time and the lag, for fitting a line."""
        self._notes: list[_Note] = []

    def add(self, pair: PairRecord, previous_seconds: float, *, is_smooth: bool, has_same_rate: bool) -> int:
        """Narrow the lag by a frame. Returns the frames by which it slipped: positive if dropped, negative if repeated.

        Args:
            pair: A frame that matches its partner.
            previous_seconds: When the video's frame before it starts.
            is_smooth: Whether the partner directly follows the previous partner in the reference.
            has_same_rate: Whether both sides have kept to one steady frame rate so far.
        """
        limits, seconds, start, end = self._limits, pair.seconds, pair.match_start_seconds, pair.match_end_seconds
        assert start is not None and end is not None
        slack = self._longer_step * (limits.same_rate_slack_frames if has_same_rate else limits.other_rate_slack_frames)
        own_min, own_max = start - seconds - slack, end - seconds + slack
        drift = limits.speed_tolerance * (seconds - previous_seconds)
        known_min, known_max = self._bounds[0] - drift, self._bounds[1] + drift
        slipped_frames = 0
        if own_min <= known_max and own_max >= known_min:
            self._bounds = max(own_min, known_min), min(own_max, known_max)
        else:
            self._bounds = own_min, own_max
            self._slips, self._steady_points = self._slips + 1, 0
            if is_smooth and (limits.same_rate_slips_may_be_smooth or not has_same_rate):
                self._smooth_slips += 1
            slipped_seconds = max(own_min - known_max, known_min - own_max) + max(2 * slack, 0)
            slipped_frames = math.ceil(slipped_seconds / self._steps.reference_seconds)
            if own_min < known_max:
                slipped_frames = -slipped_frames
        if end - start < limits.max_sharp_match_frames * self._longer_step:
            point = np.array([1, seconds, (start + end - self._steps.reference_seconds) / 2 - seconds])
            self._moments += np.outer(point, point)
            is_new, self._last_fitted_partner = pair.partner_index != self._last_fitted_partner, pair.partner_index
            self._fitted_partners += is_new
            self._steady_points += is_new
            self._most_steady_points = max(self._most_steady_points, self._steady_points)
        self._note(seconds, slack)
        return slipped_frames

    def _note(self, seconds: float, slack: float) -> None:
        """Keep the present bounds for this time, and settle the offset once they are narrower than a frame."""
        low, high = self._bounds[0] + slack, self._bounds[1] - slack - self._steps.reference_seconds
        if not self.is_offset_sure and high - low < self._longer_step:
            # Among stills, any frame would have done as a partner. Only the first change tells the offset.
            self.is_offset_sure, lag = True, (low + high) / 2
            if not self._slips and abs(lag - self.offset.seconds) > self._longer_step + slack:
                self.offset = Offset(round(lag / self._steps.reference_seconds), lag)
        if self._notes and seconds < self._notes[-1].start_seconds + self._limits.lag_interval_seconds:
            seconds = self._notes.pop().start_seconds
        self._notes.append(_Note(seconds, min(low, high), max(low, high)))

    @property
    def latest_bounds(self) -> tuple[float, float]:
        """The least and the greatest lag at the latest frame. Either may be infinite in a still."""
        return self._notes[-1][1:] if self._notes else (self.offset.seconds, self.offset.seconds)

    def bounds_between(self, start_seconds: float, end_seconds: float) -> tuple[float, float]:
        """The least and the greatest lag between two of the video's times. Where only stills were seen, the offset."""
        first, last = (bisect.bisect(self._notes, (time, math.inf, math.inf)) for time in (start_seconds, end_seconds))
        notes = self._notes[max(first - 1, 0) : max(last, 1)]
        known = [note for note in notes if math.isfinite(note.min_lag_seconds + note.max_lag_seconds)]
        if not known:
            return self.offset.seconds, self.offset.seconds
        return min(note.min_lag_seconds for note in known), max(note.max_lag_seconds for note in known)

    @property
    def slips_smoothly(self) -> bool:
        """Whether most slips skipped and repeated no frame, as when the same frames are given another rate."""
        return self._smooth_slips * 2 > self._slips

    def speed(self) -> float | None:
        """How many times as fast as its reference the video plays, from a least-squares line. None if that is 1."""
        limits, (count, time_sum, lag_sum) = self._limits, self._moments[0]
        is_spread = self._most_steady_points <= limits.max_steady_share * self._fitted_partners
        slips_throughout = self._slips >= limits.min_speed_points and is_spread
        if count < limits.min_speed_points or not (slips_throughout or self.slips_smoothly):
            return None
        covariances = self._moments[1:, 1:] / count - np.outer([time_sum, lag_sum], [time_sum, lag_sum]) / count**2
        slope = covariances[0, 1] / covariances[0, 0]
        # Times that are spread evenly over a length L have the variance L^2 / 12.
        drift = abs(slope) * math.sqrt(12 * covariances[0, 0])
        scatter = math.sqrt(max(covariances[1, 1] - slope * covariances[0, 1], 0))
        min_drift = limits.min_drift_frames * min(self._steps.video_seconds, self._steps.reference_seconds)
        is_line = drift > min_drift and scatter < limits.max_drift_scatter_share * drift
        if is_line and abs(slope) > limits.speed_tolerance and slope > -limits.max_slowdown_share:
            return float(1 + slope)
        return None
