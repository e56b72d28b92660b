"""The mismatch `audio`: sound of the reference that a track lacks."""

import bisect
from collections.abc import Iterator

import numpy as np

from framegauge.judge.runs import Run, RunTracker
from framegauge.judge.sound.limits import SoundLimits, power
from framegauge.judge.sound.streaks import track_mismatch
from framegauge.proto.v1.quality_pb2 import Mismatch
from framegauge.records.sound import STEP_SECONDS, SoundBlock

MAX_REPORTED = 20
MIN_REPORTED_STEPS = 3


class LostSound:
    """Takes the blocks of one pair of tracks in order."""

    def __init__(self, limits: SoundLimits) -> None:
        self._limits, self._tracker = limits, RunTracker(limits.lost.max_gap_seconds)
        self._runs: list[Run] = []
        self._quiet_changes: list[float] = []
        """The times at which the reference falls quiet and is heard again, by turns."""
        self.reference_seconds = 0.0
        """For how long the reference can be heard."""

    def add(self, block: SoundBlock, *, is_alike: bool) -> None:
        """Take in the next block. The gain of one that isn't like the reference means nothing."""
        steps, limits = block.steps, self._limits
        is_audible = steps.least_reference_power > power(limits.audible_decibels)
        self.reference_seconds += int(is_audible.sum()) * STEP_SECONDS
        gain = min(block.mix.gain, 1) if is_alike else 1
        is_lost = is_audible & (
            steps.power <= steps.least_reference_power * gain / power(limits.lost.min_drop_decibels)
        )
        for start in block.start_seconds + np.flatnonzero(is_lost) * STEP_SECONDS:
            if (run := self._tracker.close_if_over(start)) and run.count >= MIN_REPORTED_STEPS:
                self._runs.append(run)
            self._tracker.add(float(start), float(start + STEP_SECONDS))
        changes = np.flatnonzero(np.diff(is_audible, prepend=len(self._quiet_changes) % 2 == 0))
        self._quiet_changes += (block.start_seconds + changes * STEP_SECONDS).tolist()

    def quiet_share(self, start_seconds: float, end_seconds: float) -> float:
        """For which share of a stretch of the video the reference can't be heard."""
        first, last = (bisect.bisect(self._quiet_changes, time) for time in (start_seconds, end_seconds))
        lengths = np.diff([start_seconds, *self._quiet_changes[first:last], end_seconds])
        return float(lengths[1 - first % 2 :: 2].sum() / lengths.sum()) if lengths.sum() > 0 else first % 2

    def runs(self) -> list[Run]:
        """The stretches that are long enough for a mismatch."""
        limits = self._limits.lost
        min_steps = round(min(limits.min_seconds, limits.min_share * self.reference_seconds) / STEP_SECONDS)
        runs = (*self._runs, self._tracker.open_run)
        return [run for run in runs if run and run.count >= max(min_steps, MIN_REPORTED_STEPS)]

    def mismatches(self, track: int) -> Iterator[Mismatch]:
        """One for each of the first stretches."""
        for run in self.runs()[:MAX_REPORTED]:
            seconds = run.count * STEP_SECONDS
            what = f"lacks {seconds:.1f} s of its reference's sound: it drops out or ends early"
            yield track_mismatch("audio", track, run, what, seconds, 0)
