"""The mismatch `audio_level`: a track, or a part of one, that is far quieter than its reference."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from framegauge.judge.sound.limits import SoundLimits, power
from framegauge.judge.sound.streaks import Streaks, track_mismatch
from framegauge.proto.v1.quality_pb2 import Mismatch
from framegauge.records.sound import SILENCE, SoundBlock, main_channels

LUFS_OFFSET, GATE_DECIBELS = -0.691, 10
"""Loudness as ITU-R BS.1770 defines it: blocks that lie this far below the mean are left out."""


class Loudness:
    """Takes the blocks of one pair of tracks in which the sound is alike."""

    def __init__(self, limits: SoundLimits) -> None:
        self._limits, self._quiet = limits.loudness, Streaks(limits.min_blocks)
        self._power = self._reference_power = 0.0
        self._blocks_by_level: Counter[int] = Counter()
        self._other_gains = self._other_blocks = 0.0
        """The sum of the gains, in decibels, of the blocks that aren't too quiet, and their number."""

    def add(self, block: SoundBlock) -> None:
        """Take in the next block."""
        mix, steps = block.mix, block.steps
        ours, theirs = main_channels(mix.speakers), main_channels(mix.reference_speakers)
        # A downmix that can't clip is quieter by about the ratio of the channels.
        allowance = max(float(theirs.sum() / ours.sum()), 1)
        our_power = float(mix.power[ours].sum()) * allowance
        their_power = float(mix.reference_power[theirs].sum())
        if not (our_power > 0 and their_power > 0 and block.weighted_power > 0):
            return
        self._power += our_power
        self._reference_power += their_power
        self._blocks_by_level[round(10 * _decibels(block.weighted_power))] += 1
        is_loud = steps.reference_power >= np.median(steps.reference_power)
        ratios = (steps.power[is_loud] + SILENCE) / (steps.reference_power[is_loud] + SILENCE)
        gain = _decibels(float(np.median(ratios)) * allowance)
        is_quiet = gain < -self._limits.max_drop_decibels
        self._quiet.add(block, is_flawed=is_quiet, gain=gain)
        if not is_quiet:
            self._other_gains += gain
            self._other_blocks += 1

    def mismatches(self, track: int, audible_blocks: int) -> Iterator[Mismatch]:
        """At most one: for the whole track, or else for the part that is quieter than the rest."""
        if not self._power:
            return
        drop, max_drop = _decibels(self._reference_power / self._power), self._limits.max_drop_decibels
        if drop > max_drop and (lufs := self._integrated_lufs()) < self._limits.min_target_lufs:
            what = (
                f"is {drop:.0f} LU quieter than its reference, at about {lufs:.0f} LUFS: check the gain of its filters"
            )
            yield track_mismatch("audio_level", track, None, what, -drop, 0)
        elif (run := self._quiet.finish(audible_blocks)) and self._other_blocks:
            gain = run.mean("gain")
            if self._other_gains / self._other_blocks - gain > max_drop:
                what = f"is {-gain:.0f} LU quieter than its reference, unlike the rest: check the gain of its filters"
                yield track_mismatch("audio_level", track, run, what, gain, 0)

    def _integrated_lufs(self) -> float:
        """The gated loudness, from blocks that are longer than the standard's."""

        def mean_above(least_power: float) -> float:
            counts = {power(level / 10): count for level, count in self._blocks_by_level.items()}
            kept = {each: count for each, count in counts.items() if each >= least_power}
            return sum(each * count for each, count in kept.items()) / sum(kept.values())

        return LUFS_OFFSET + _decibels(mean_above(mean_above(0) / power(GATE_DECIBELS)))


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio)
