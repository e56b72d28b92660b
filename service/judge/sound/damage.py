"""The mismatch `audio_damage`: holes, clicks and clipping that the reference lacks."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from framegauge.formats.words import counted
from framegauge.judge.runs import Run, RunTracker
from framegauge.judge.sound.limits import SoundLimits, power
from framegauge.judge.sound.streaks import track_mismatch
from framegauge.proto.v1.quality_pb2 import Mismatch
from framegauge.records.sound import STEP_SECONDS, Floats, SoundBlock


class Damage:
    """Takes all the blocks of one pair of tracks in order."""

    def __init__(self, limits: SoundLimits) -> None:
        self._limits, self._audible = limits.damage, power(limits.audible_decibels)
        self._holes: list[Run] = []
        self._gaps: list[Run] = []
        """The block of each short gap in the timestamps."""
        self._clicks: list[Run] = []
        self._clipped = RunTracker(math.inf)
        self._first_sound_seconds, self._last_sound_seconds = math.inf, 0.0
        self._last_alike: SoundBlock | None = None
        self._doubted: list[Run] = []
        """The pairs of blocks between which the lag jumps."""

    def add(self, block: SoundBlock, *, is_alike: bool) -> None:
        """Take in the next block. Only one that is like the reference can be held to it."""
        steps, limits = block.steps, self._limits
        starts = block.start_seconds + STEP_SECONDS * np.arange(len(steps.power))
        if len(heard := starts[steps.power > self._audible]):
            self._first_sound_seconds = min(self._first_sound_seconds, heard[0])
            self._last_sound_seconds = heard[-1] + STEP_SECONDS
        gap = Run(block.start_seconds, block.end_seconds)
        self._gaps += [gap] * block.new_gaps
        if not is_alike:
            return
        last, self._last_alike = self._last_alike, block
        if last and abs(block.lag_seconds - last.lag_seconds) > limits.max_lag_step_seconds:
            self._doubted.append(Run(last.start_seconds, block.end_seconds))
        is_hole = (steps.hole_decibels >= limits.min_hole_decibels) & (steps.least_reference_power > self._audible)
        _extend(self._holes, starts[is_hole].tolist(), steps.hole_seconds[is_hole])
        is_click = (steps.click_decibels >= limits.min_click_decibels) & (steps.power > self._audible)
        _extend(self._clicks, starts[is_click].tolist(), steps.click_decibels[is_click])
        for start in starts[steps.full_scale_share - steps.reference_flat_share >= limits.min_clipped_share].tolist():
            self._clipped.add(start, start + STEP_SECONDS)

    def mismatches(self, track: int, lost: Sequence[Run]) -> Iterator[Mismatch]:
        """One for each sort of damage. What lies in or beside a stretch of `lost` sound is no news."""
        limits = self._limits
        if (clipped := self._clipped.open_run) and clipped.count >= round(limits.min_clipped_seconds / STEP_SECONDS):
            seconds = clipped.count * STEP_SECONDS
            what = (
                f"clips for {seconds:.1f} s in all, and its reference doesn't: lower the gain of the filter or downmix"
            )
            yield track_mismatch("audio_damage", track, clipped, what, seconds, 0)
        holes = self._counted(self._holes, lost)
        longest = max((hole.sums["size"] for hole in holes), default=0)
        if len(holes) >= limits.min_count or longest >= limits.min_lone_hole_seconds:
            what = f"has {counted(len(holes), 'hole')} of up to about {longest * 1000:.0f} ms that its reference lacks"
            cause = "check for lost packets, and for parts that were coded apart and joined"
            yield track_mismatch("audio_damage", track, _spanning(holes), f"{what}: {cause}", len(holes), 0)
        elif len(self._gaps) >= limits.min_count:
            what = f"has {counted(len(self._gaps), 'short gap')} that its reference lacks: check for lost packets"
            yield track_mismatch("audio_damage", track, _spanning(self._gaps), what, len(self._gaps), 0)
        clicks = self._counted(self._clicks, [*lost, *holes])
        highest = max((click.peaks["size"] for click in clicks), default=0)
        if len(clicks) >= limits.min_count or highest >= limits.min_lone_click_decibels:
            what = f"has {counted(len(clicks), 'click')} that its reference lacks: check for damaged packets and joins"
            yield track_mismatch("audio_damage", track, _spanning(clicks), what, len(clicks), 0)

    def _counted(self, runs: Sequence[Run], known: Sequence[Run]) -> list[Run]:
        """The runs that lie clear of the ends of the sound, of jumps and of known faults."""
        ends = Run(-math.inf, self._first_sound_seconds), Run(self._last_sound_seconds, math.inf)
        others = np.array([(run.start_seconds, run.end_seconds) for run in (*ends, *self._doubted, *known)])
        starts, stops = others[:, 0] - self._limits.edge_seconds, others[:, 1] + self._limits.edge_seconds
        return [run for run in runs if not ((run.end_seconds > starts) & (run.start_seconds < stops)).any()]


def _extend(runs: list[Run], starts: Sequence[float], sizes: Floats) -> None:
    """Add steps to a list of runs, each to the last run if it follows on from it."""
    for start, size in zip(starts, sizes.tolist(), strict=True):
        tracker = RunTracker(STEP_SECONDS / 2)
        tracker.open_run = runs.pop() if runs else None
        runs += filter(None, (tracker.close_if_over(start), tracker.add(start, start + STEP_SECONDS, size=size)))


def _spanning(runs: Sequence[Run]) -> Run:
    return Run(runs[0].start_seconds, runs[-1].end_seconds)
