"""The mismatches of time: `length`, `speed` and `frames`."""

import functools
import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from framegauge.judge.mismatches.lag import Lag, Offset
from framegauge.judge.mismatches.limits import TimeMismatchLimits
from framegauge.judge.mismatches.runs import Runs, mismatch, run_mismatch
from framegauge.judge.runs import Run
from framegauge.proto.v1.quality_pb2 import Mismatch
from framegauge.records.pairs import FrameSteps, Lengths, PairRecord


class _Partner(NamedTuple):
    """A frame of the reference, and when the video's frame that was paired with it starts."""

    number: int
    seconds: float
    video_seconds: float


class Timing:
    """Takes the pairs of one video in order, and says where its frames are not when they should be."""

    def __init__(self, limits: TimeMismatchLimits, steps: FrameSteps) -> None:
        self._limits, self._steps = limits.timing, steps
        self._longer_step = max(steps.video_seconds, steps.reference_seconds)
        self._lag = Lag(limits.timing, steps)
        self._plain_lag = Lag(limits.timing, steps)
        """The lag by the frames that change plainly. Only its slips are reported."""
        self._partner_changes: deque[float] = deque(maxlen=limits.timing.still_frames)
        self._passed_over: PairRecord | None = None
        """The latest frame, if it was left out of that."""
        self._still_since_seconds = 0.0
        self._is_video_steady = self._is_reference_steady = True
        self._last: PairRecord | None = None
        self._last_partner: _Partner | None = None
        self._frame_count = self._gap_count = 0
        self.has_just_fallen_behind = False
        """Whether the latest frame showed that frames were repeated or put in."""
        self._slips = Runs(limits.runs)
        """Where the lag slipped, or a frame showed another than its partner."""
        self._short_gaps, self._long_gaps = Runs(limits.runs), Runs(limits.runs)
        """Where the timestamps leave a hole, in which the reference has frames that differ."""
        self._jumps = Runs(limits.runs)
        """Where a partner was not the reference's next frame, whether or not the pictures prove it."""

    @property
    def offset(self) -> Offset:
        """The place in the reference that the video's first frame shows."""
        return self._lag.offset

    @property
    def is_offset_sure(self) -> bool:
        """Whether the picture has moved enough to tell the offset to a frame."""
        return self._lag.is_offset_sure

    @property
    def end_tolerance_seconds(self) -> float:
        """How much may be lacking or added at either end."""
        limits, step = self._limits, self._longer_step
        return min(limits.end_tolerance_frames * step, step + limits.max_end_tolerance_seconds)

    @property
    def has_same_rate(self) -> bool:
        """Whether both sides have kept to one steady frame rate so far."""
        difference = abs(self._steps.video_seconds / self._steps.reference_seconds - 1)
        return self._is_video_steady and self._is_reference_steady and difference < self._limits.same_rate_tolerance

    def add(self, pair: PairRecord) -> None:
        """Take in the next frame."""
        steps, last, earlier = self._steps, self._last, self._last_partner
        self._frame_count, self._last = self._frame_count + 1, pair
        self.has_just_fallen_behind = False
        if last:
            self._is_video_steady &= self._is_steady(pair.seconds - last.seconds, 1, steps.video_seconds)
        if pair.partner_index is None or pair.partner_seconds is None:
            return
        partner = self._last_partner = _Partner(pair.partner_index, pair.partner_seconds, pair.seconds)
        end_seconds, is_smooth = pair.seconds + steps.video_seconds, False
        if earlier:
            advance = partner.number - earlier.number
            self._is_reference_steady &= self._is_steady(
                partner.seconds - earlier.seconds, advance, steps.reference_seconds
            )
            if advance > 1 and last and last.partner_index is not None:
                self._look_for_gap(last.seconds, pair, advance - 1)
            if not (is_smooth := advance == 1):
                dropped, repeated = max(advance - 1, 0), max(1 - advance, 0)
                self._jumps.add(earlier.video_seconds, end_seconds, dropped=dropped, repeated=repeated)
        else:
            lag = partner.seconds - pair.seconds
            self._lag.offset = Offset(round(lag / steps.reference_seconds) if pair.index else partner.number, lag)
            self._plain_lag.offset = self._lag.offset
        self._look_for_stray(pair, end_seconds)
        if pair.matches_partner:
            last_seconds = last.seconds if last else 0.0
            self._lag.add(pair, last_seconds, is_smooth=is_smooth, has_same_rate=self.has_same_rate)
            follows_still = self._passed_over is not None
            slipped = self._plain_slip(pair, last_seconds)
            if slipped < 0:
                self.has_just_fallen_behind = True
                self._slips.add(last_seconds, end_seconds, repeated=-slipped)
            elif slipped > 0 and (follows_still or not is_smooth):
                self._slips.add(last_seconds, end_seconds, dropped=slipped)

    def _plain_slip(self, pair: PairRecord, last_seconds: float) -> int:
        """The frames by which the lag has slipped, as `Lag.add` gives them. A still tells only by how it ends."""
        assert pair.partner_change_levels is not None
        limits = self._limits
        self._partner_changes.append(pair.partner_change_levels)
        is_faint = max(pair.change_levels, pair.partner_change_levels) < limits.max_refresh_levels
        if is_faint and min(self._partner_changes) < limits.max_still_change_levels:
            if not self._passed_over:
                self._still_since_seconds = last_seconds
            self._passed_over = pair
            return 0
        add = functools.partial(self._plain_lag.add, is_smooth=False, has_same_rate=self.has_same_rate)
        slipped = add(self._passed_over, self._still_since_seconds) if self._passed_over else 0
        self._passed_over = None
        return slipped + add(pair, last_seconds)

    def _is_steady(self, seconds: float, frames: int, step: float) -> bool:
        """Whether `frames` frames that took `seconds` kept to the stated step."""
        jitter = self._limits.timestamp_jitter_seconds + self._limits.timestamp_jitter_share * step * abs(frames)
        return abs(seconds - frames * step) <= jitter

    def _look_for_gap(self, last_seconds: float, pair: PairRecord, skipped_frames: int) -> None:
        """Note a hole in the timestamps before a frame whose partner skipped frames of the reference."""
        assert pair.partner_change_levels is not None
        limits, seconds = self._limits, pair.seconds - last_seconds
        if seconds > limits.min_gap_frames * min(self._steps.video_seconds, self._steps.reference_seconds):
            self._gap_count += 1
        hidden_change = pair.change_levels - pair.partner_change_levels
        if seconds > limits.min_gap_frames * self._longer_step and hidden_change > limits.min_gap_change_levels:
            is_long = seconds > max(limits.min_long_gap_seconds, limits.end_tolerance_frames * self._longer_step)
            (self._long_gaps if is_long else self._short_gaps).add(last_seconds, pair.seconds, dropped=skipped_frames)

    def _look_for_stray(self, pair: PairRecord, end_seconds: float) -> None:
        """Note a frame that clearly shows another frame of the reference than its partner."""
        limits, levels = self._limits, pair.stray_levels
        if levels is None or pair.stray_seconds is None or levels <= limits.min_stray_levels:
            return
        if self.has_same_rate or pair.stray_seconds > limits.min_other_rate_stray_frames * self._longer_step:
            self._slips.add(pair.seconds, end_seconds, strayed=1, stray_levels=levels)

    def lag_bounds(self, start_seconds: float, end_seconds: float) -> tuple[float, float]:
        """The least and the greatest lag of the picture between two of the video's times, as a viewer sees it."""
        low, high = self._lag.bounds_between(start_seconds, end_seconds)
        if self.has_same_rate and abs(low) + abs(high) < self._longer_step / 2:
            return low, high
        # A picture can be moved only by whole frames.
        return low - self._longer_step / 2, high + self._longer_step / 2

    def speed(self) -> float | None:
        """How many times as fast as its reference the video plays. None if that is 1."""
        return self._lag.speed()

    def mismatches(self, lengths: Lengths) -> Iterator[Mismatch]:
        """All mismatches of time, after the last frame."""
        assert self._last
        seconds = self._last.seconds + self._steps.video_seconds
        both_seconds = seconds, lengths.reference_last_seconds + self._steps.reference_seconds
        if not lengths.is_start_chosen:
            yield from self.start_mismatches(both_seconds)
        yield from self._end_mismatches(lengths, both_seconds)
        if speed := self.speed():
            how = "faster" if speed > 1 else "slower"
            message = f"the video plays {how}, at {speed:.3g} times the speed: check the frame rate that it was given"
            yield mismatch("speed", message, speed, 1)
            slight = self._limits.max_slight_speed_ratio
            if self._lag.slips_smoothly or not 1 / slight < speed < slight:
                return
        for run in self._misplaced_runs(lengths.reference_frames):
            yield _frames_mismatch(run, names_the_most_frames=self._limits.names_the_most_frames)

    def start_mismatches(self, both_seconds: tuple[float, float]) -> Iterator[Mismatch]:
        """A `length` mismatch if the video starts elsewhere. `both_seconds` are its length and its reference's."""
        if abs(head := self.offset.seconds) > self.end_tolerance_seconds:
            if head > 0:
                what = f"lacks the first {head:.2f} s of its reference"
            else:
                what = f"starts with {-head:.2f} s that its reference doesn't have"
            yield mismatch("length", f"the video {what}: check how it was cut or joined", *both_seconds, (0, -head))

    def _end_mismatches(self, lengths: Lengths, both_seconds: tuple[float, float]) -> Iterator[Mismatch]:
        """A `length` mismatch if the video ends elsewhere."""
        if not (self._last and (partner := self._last_partner)):
            return
        ours, theirs, end = self._last.seconds, lengths.reference_last_seconds, both_seconds[0]
        missing = theirs - partner.seconds - (ours - partner.video_seconds)
        # Among stills the partner is one of many, and any lag within the bounds is as likely.
        for min_lag, max_lag in (self._lag.latest_bounds, self._plain_lag.latest_bounds):
            if math.isfinite(min_lag + max_lag):
                missing = min(missing, min(max(0, theirs - ours - max_lag), theirs - ours - min_lag), key=abs)
        # At a variable rate, the side that seems to end first may hold its last frame instead.
        if missing < 0:
            allowance = 0 if self._is_reference_steady else lengths.reference_hold_seconds
        else:
            allowance = 0 if self._is_video_steady else lengths.video_hold_seconds
        if lengths.is_end_chosen:
            allowance += abs(self.offset.seconds)
        if abs(missing) <= self.end_tolerance_seconds + allowance:
            return
        if missing > 0:
            amount = f"more than {missing:.2f} s" if lengths.reference_goes_on else f"{missing:.2f} s"
            message = f"the video ends {amount} before its reference: the transcode may have stopped early"
            yield mismatch("length", message, *both_seconds, (end, end))
        else:
            what = f"goes on for {-missing:.2f} s after its reference has ended"
            message = f"the video {what}: check that it is the source"
            yield mismatch("length", message, *both_seconds, (end + missing, end))

    def _misplaced_runs(self, reference_frames: int) -> list[Run]:
        """The runs of dropped, repeated and reordered frames that are to be reported, in order of time."""
        limits, count = self._limits, self._frame_count
        runs = [
            run
            for run in self._slips.found(count)
            if run.sums["strayed"] < run.count
            or run.count >= limits.min_stray_run_frames
            or run.peaks["stray_levels"] > limits.min_lone_stray_levels
        ]
        # Where little moves, a jump of the partners may be a starved encoder's lag. It is real if it explains why
        # two videos that start and end on the same frames have other lengths.
        if not runs and self.has_same_rate and count != reference_frames and self._ends_meet(reference_frames):
            runs = self._jumps.found(count)
        runs += self._long_gaps.found(count)
        if self._gap_count <= limits.max_rare_gap_share * count:
            runs += self._short_gaps.found(count)
        return sorted(runs, key=lambda run: run.start_seconds)

    def _ends_meet(self, reference_frames: int) -> bool:
        """Whether the video starts on the reference's first frame, and ends on its last."""
        if self.offset.frames or not self._last or self._last.partner_index is None:
            return False
        frames_left, tolerance = reference_frames - 1 - self._last.partner_index, self._limits.end_tolerance_frames
        return frames_left <= (tolerance if abs(reference_frames - self._frame_count) > tolerance else 0)


def _frames_mismatch(run: Run, *, names_the_most_frames: bool) -> Mismatch:
    dropped, repeated, strayed = (round(run.sums[name]) for name in ("dropped", "repeated", "strayed"))
    if names_the_most_frames and strayed > abs(dropped - repeated):
        dropped = repeated = 0
    if dropped > repeated:
        count, what = dropped - repeated, "drops {}: the decoder or the encoder may have lost or skipped them"
    elif repeated > dropped:
        count, what = repeated - dropped, "falls behind by {}: a picture is repeated, or something was put in"
    else:
        count, what = strayed or dropped, "shows {} out of place: it freezes, or repeats or reorders frames"
    frames = "1 frame" if count == 1 else f"{count} frames"
    return run_mismatch(run, "frames", f"the video {what.format(frames)}", count, 0)
