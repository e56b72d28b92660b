"""The mismatches of time: `length`, `speed` and `frames`.

Each frame bounds the lag, which is the reference's time less the video's, by the frames that it can't be told from.
A still bounds it loosely and a moving picture tightly. Where the bounds of two frames contradict each other, frames
were dropped or repeated in between.
"""

import bisect
import math
from collections.abc import Iterator

import numpy as np

from framegauge.judge.mismatches.runs import Run, Runs, mismatch
from framegauge.measure.compare.pairing import Pair
from framegauge.proto.v1.quality_pb2 import Mismatch

FEW_FRAMES, FEW_SECONDS = 3.5, 0.5
"""What may be lacking or added at either end: so many frames, but at a low rate only one frame and these seconds."""
SAME_RATE = 0.0005
"""The share by which two stated frame rates may differ and be the same. 23.976 and 24 are not."""
STAMP_SECONDS, STAMP_SHARE = 0.0015, 0.02
"""How far a frame's length may stray in a steady stream, as containers round timestamps."""
SAME_RATE_SLACK, OTHER_RATE_SLACK = -0.1, 0.75
"""Frames added to each end of the bounds. Converting a rate shows each frame up to a frame early or late."""
SAME_SPEED = 0.002
"""The share by which speeds may differ unnoticed. Playing 30 frames a second as 29.97 is within it."""
LEAST_DRIFT_FRAMES, MOST_SCATTER, FEWEST_STEPS = 2.5, 0.15, 6
"""Another speed adds up to so many frames, along a line whose scatter is this share of them, in so many steps."""
SLIGHT_SPEED = 1.26
"""Up to this factor, a speed that comes from dropping or repeating frames is told as that too."""
GAP_STEPS, GAP_CHANGE = 1.5, 2.0
"""A frame that lasts so many steps has left out others, if they hold more change than this, in grey levels."""
RARE_GAPS, LONG_GAP_SECONDS = 0.05, 0.25
"""Gaps that are neither rare nor long are the video's own variable rate."""
LEAST_STRAY, STRAY_FRAMES, GROSS_STRAY = 1.5, 3, 6.0
"""So many frames must show another frame, by so many grey levels, or one by the last. Starved encoders lag a little."""
LAG_SECONDS = 1.0
"""How often the lag is noted, for the audio to be held against."""


class Timing:
    """Follows the pairs of one video."""

    def __init__(self, video_step: float, reference_step: float) -> None:
        """The steps are the seconds between frames that each stream states."""
        self._steps = video_step, reference_step
        self._step = max(self._steps)
        self._steady = [True, True]
        self._bounds = -math.inf, math.inf
        self._last: Pair | None = None
        self._last_partner: tuple[int, float, float] | None = None
        """Its index and time, and the time of its frame in the video."""
        self._frame_count = self._gap_count = self._slips = self._smooth_slips = 0
        self._opening: tuple[int, float] | None = None
        """The offset in frames and in seconds."""
        self.is_offset_sure = False
        self._moments = np.zeros((3, 3))
        """The sums of the products of 1, the video's time and the lag, over the frames that are sure."""
        self._slipped, self._gaps, self._long_gaps, self._jumps = Runs(), Runs(), Runs(), Runs()
        self._noted: list[tuple[float, float, float]] = []

    @property
    def offset(self) -> tuple[int, float]:
        """The reference's frame that the video's first frame shows, and its time. Negative if it starts earlier."""
        return self._opening or (0, 0.0)

    @property
    def few_seconds(self) -> float:
        """What may be lacking or added at either end."""
        return min(FEW_FRAMES * self._step, self._step + FEW_SECONDS)

    @property
    def has_same_rate(self) -> bool:
        """Whether both sides have kept to one steady frame rate so far."""
        return all(self._steady) and abs(self._steps[0] / self._steps[1] - 1) < SAME_RATE

    def add(self, pair: Pair) -> None:
        """Take in the next pair."""
        ours, theirs, last = pair.video, pair.reference, self._last
        self._frame_count, self._last = self._frame_count + 1, pair
        if last:
            self._note_step(0, ours.seconds - last.video.seconds, 1)
        if not theirs:
            return
        earlier, self._last_partner = self._last_partner, (theirs.index, theirs.seconds, ours.seconds)
        if earlier:
            self._note_step(1, theirs.seconds - earlier[1], theirs.index - earlier[0])
        else:
            lag = theirs.seconds - ours.seconds
            self._opening = round(lag / self._steps[1]) if ours.index else theirs.index, lag
        if last and last.reference and theirs.index > last.reference.index + 1:
            self._look_for_gap(last, pair, ours.change - theirs.change)
        when = ours.seconds, ours.seconds + self._steps[0]
        if earlier and (skipped := theirs.index - earlier[0] - 1):
            self._jumps.add(earlier[2], when[1], dropped=max(skipped, 0), repeated=max(-skipped, 0))
        levels, away = pair.stray or (0, 0)
        if levels > LEAST_STRAY and (self.has_same_rate or away > 2 * self._step):
            self._slipped.add(*when, strayed=1, gross=levels > GROSS_STRAY)
        if pair.shown:
            is_smooth = bool(earlier and theirs.index == earlier[0] + 1)
            self._bound_lag(pair.shown, ours.seconds, last.video.seconds if last else 0.0, is_smooth)

    def _note_step(self, side: int, seconds: float, frames: int) -> None:
        step = self._steps[side]
        self._steady[side] &= abs(seconds - frames * step) <= STAMP_SECONDS + STAMP_SHARE * step * abs(frames)

    def _look_for_gap(self, last: Pair, pair: Pair, hidden_change: float) -> None:
        start, end = last.video.seconds, pair.video.seconds
        self._gap_count += (is_gap := end - start > GAP_STEPS * min(self._steps))
        if is_gap and end - start > GAP_STEPS * self._step and hidden_change > GAP_CHANGE:
            assert pair.reference and last.reference
            runs = self._long_gaps if end - start > max(LONG_GAP_SECONDS, FEW_FRAMES * self._step) else self._gaps
            runs.add(start, end, dropped=pair.reference.index - last.reference.index - 1)

    def _bound_lag(self, shown: tuple[float, float], seconds: float, last_seconds: float, is_smooth: bool) -> None:
        slack = self._step * (SAME_RATE_SLACK if self.has_same_rate else OTHER_RATE_SLACK)
        least, most = shown[0] - seconds - slack, shown[1] - seconds + slack
        drift = SAME_SPEED * (seconds - last_seconds)
        earliest, latest = self._bounds[0] - drift, self._bounds[1] + drift
        if least <= latest and most >= earliest:
            self._bounds = max(least, earliest), min(most, latest)
        else:
            self._bounds = least, most
            self._slips, self._smooth_slips = self._slips + 1, self._smooth_slips + is_smooth
            frames = math.ceil((max(least - latest, earliest - most) + max(2 * slack, 0)) / self._steps[1])
            if least < latest:
                self._slipped.add(last_seconds, seconds + self._steps[0], repeated=frames)
            elif not is_smooth:
                self._slipped.add(last_seconds, seconds + self._steps[0], dropped=frames)
        if shown[1] - shown[0] < 2.5 * self._step:
            row = np.array([1, seconds, (shown[0] + shown[1] - self._steps[1]) / 2 - seconds])
            self._moments += np.outer(row, row)
        earliest, latest = self._bounds[0] + slack, self._bounds[1] - slack - self._steps[1]
        if not self.is_offset_sure and latest - earliest < self._step:
            # Among stills, any frame would have done as a partner. Only the first change tells the offset.
            self.is_offset_sure, lag = True, (earliest + latest) / 2
            if not self._slips and abs(lag - self.offset[1]) > self._step + slack:
                self._opening = round(lag / self._steps[1]), lag
        if not self._noted or seconds >= self._noted[-1][0] + LAG_SECONDS:
            self._noted.append((seconds, 0, 0))
        self._noted[-1] = self._noted[-1][0], min(earliest, latest), max(earliest, latest)

    def lag_bounds(self, start: float, end: float) -> tuple[float, float]:
        """The least and the most by which the picture lags between two of the video's times, as a viewer sees it."""
        first, last = (bisect.bisect(self._noted, (seconds, math.inf, math.inf)) for seconds in (start, end))
        noted = self._noted[max(first - 1, 0) : max(last, 1)] or [(0, -math.inf, math.inf)]
        # Where only stills were seen so far, what comes next tells the lag.
        known = [bounds for bounds in noted if math.isfinite(bounds[1] + bounds[2])] or [
            (0, self.offset[1], self.offset[1])
        ]
        least, most = min(bounds[1] for bounds in known), max(bounds[2] for bounds in known)
        # A picture can be moved only by whole frames.
        slack = 0 if self.has_same_rate and abs(least) + abs(most) < self._step / 2 else self._step / 2
        return least - slack, most + slack

    def speed(self) -> float | None:
        """How many times as fast as its reference the video plays, if that is not 1."""
        count, time_sum, lag_sum = self._moments[0]
        if count < FEWEST_STEPS or not (self._slips >= FEWEST_STEPS or self._smooth_slips * 2 > self._slips):
            return None
        spreads = self._moments[1:, 1:] / count - np.outer([time_sum, lag_sum], [time_sum, lag_sum]) / count**2
        slope = spreads[0, 1] / spreads[0, 0]
        drift = abs(slope) * math.sqrt(12 * spreads[0, 0])
        scatter = math.sqrt(max(spreads[1, 1] - slope * spreads[0, 1], 0))
        is_line = drift > LEAST_DRIFT_FRAMES * min(self._steps) and scatter < MOST_SCATTER * drift
        # A video that has stopped is frozen, not slow.
        return float(1 + slope) if is_line and abs(slope) > SAME_SPEED and slope > -0.9 else None

    def mismatches(self, reference_frames: int) -> Iterator[Mismatch]:
        """Those of `speed` and `frames`, against a reference of so many frames."""
        if speed := self.speed():
            how = "faster" if speed > 1 else "slower"
            message = f"the video plays {how}, at {speed:.3g} times the speed: check the frame rate that it was given"
            yield mismatch("speed", message, speed, 1)
            if self._smooth_slips * 2 > self._slips or not 1 / SLIGHT_SPEED < speed < SLIGHT_SPEED:
                return
        gaps = self._gaps.found(self._frame_count)
        are_rare = self._gap_count <= RARE_GAPS * self._frame_count
        slipped = [
            run
            for run in self._slipped.found(self._frame_count)
            if run.sums.get("strayed", 0) < run.frames or run.frames >= STRAY_FRAMES or run.sums["gross"]
        ]
        # Where little moves, a shift of the partners may be a starved encoder's lag. It is real if it explains why
        # two videos that start and end on the same frames have other lengths.
        spare = FEW_FRAMES if abs(reference_frames - self._frame_count) > FEW_FRAMES else 0
        ends_meet = self._last_partner and reference_frames - 1 - self._last_partner[0] <= spare and not self.offset[0]
        if not slipped and self.has_same_rate and ends_meet and self._last and self._last.reference:
            slipped = self._jumps.found(self._frame_count) * (self._frame_count != reference_frames)
        runs = [*slipped, *self._long_gaps.found(self._frame_count), *gaps * are_rare]
        yield from map(_frames_mismatch, sorted(runs, key=lambda run: run.start))

    def start_mismatches(self, lengths: tuple[float, float]) -> Iterator[Mismatch]:
        """That of `length`, if the video starts elsewhere. `lengths` are its own and its reference's, in seconds."""
        if abs(head := self.offset[1]) > self.few_seconds:
            what = "lacks the first" if head > 0 else "starts with"
            after = "of its reference" if head > 0 else "that its reference doesn't have"
            message = f"the video {what} {abs(head):.2f} s {after}: check how it was cut or joined"
            yield mismatch("length", message, *lengths, (0, -head))

    def length_mismatches(
        self, reference_seconds: float, has_more: bool, held: tuple[float, float], is_excerpt: tuple[bool, bool]
    ) -> Iterator[Mismatch]:
        """Those of `length`.

        Args:
            reference_seconds: When the reference's last frame starts.
            has_more: Whether the reference goes on after that.
            held: How long the container of each side says that its last frame may be held.
            is_excerpt: Whether the user chose where both start, and where they end.
        """
        assert self._last
        last, head = self._last.video.seconds, self.offset[1]
        few = self.few_seconds
        lengths = last + self._steps[0], reference_seconds + self._steps[1]
        if not is_excerpt[0]:
            yield from self.start_mismatches(lengths)
        if not self._last_partner:
            return
        _, partner_seconds, seconds = self._last_partner
        tail = reference_seconds - partner_seconds - (last - seconds)
        # Among stills the partner is one of many, and any lag within the bounds is as likely.
        earliest, latest = self._noted[-1][1:] if self._noted else (head, head)
        if math.isfinite(earliest + latest):
            tail = min(
                tail, min(max(0, reference_seconds - last - latest), reference_seconds - last - earliest), key=abs
            )
        side = int(tail < 0)
        few += (0 if self._steady[side] else held[side]) + (abs(head) if is_excerpt[1] else 0)
        if tail > few:
            amount = f"{'more than ' * has_more}{tail:.2f} s"
            message = f"the video ends {amount} before its reference: the transcode may have stopped early"
            yield mismatch("length", message, *lengths, (lengths[0], lengths[0]))
        elif -tail > few:
            message = f"the video goes on for {-tail:.2f} s after its reference has ended: check that it is the source"
            yield mismatch("length", message, *lengths, (lengths[0] + tail, lengths[0]))


def _frames_mismatch(run: Run) -> Mismatch:
    dropped, repeated, strayed = (round(run.sums.get(name, 0)) for name in ("dropped", "repeated", "strayed"))

    def frames(count: int) -> str:
        return f"{count} frame{'s' * (count != 1)}"

    if dropped > repeated:
        count, what = dropped - repeated, "drops {}: the decoder or the encoder may have lost or skipped them"
    elif repeated > dropped:
        count, what = repeated - dropped, "falls behind by {}: a picture is repeated, or something was put in"
    else:
        count, what = strayed or dropped, "shows {} out of place: it freezes, or repeats or reorders frames"
    return run.mismatch("frames", f"the video {what.format(frames(count))}", count, 0)
