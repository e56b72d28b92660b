"""The mismatch `audio_channels`: a channel that is silent, left out of a downmix, or in another speaker."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from framegauge.judge.runs import Run
from framegauge.judge.sound.limits import SoundLimits, power
from framegauge.judge.sound.routes import Routes, channel_name, routes_between
from framegauge.judge.sound.streaks import Streaks, track_mismatch
from framegauge.proto.v1.quality_pb2 import Mismatch
from framegauge.records.sound import Mix, SoundBlock, Speakers


class Channels:
    """Takes the blocks of one pair of tracks in which the sound is alike."""

    def __init__(self, limits: SoundLimits, speakers: Speakers, reference_speakers: Speakers) -> None:
        self._limits, self._audible = limits.channels, power(limits.audible_decibels)
        self._ours, self._theirs = speakers, reference_speakers
        self._routes = routes_between(speakers, reference_speakers)
        self._silent, self._left_out, self._moved = (
            defaultdict[int, Streaks](lambda: Streaks(limits.min_blocks)) for _ in range(3)
        )
        self._destinations = np.zeros((len(speakers), len(reference_speakers)))
        self._blocks = self._traced_blocks = 0

    @property
    def unchecked_reason(self) -> str | None:
        """Why it can't be said where the channels went, if it can't."""
        if not self._routes:
            return "has another number of channels, and a layout that names no speakers"
        if self._traced_blocks < self._blocks / 2 and len(self._theirs) > 1:
            return "keeps too little of the waveform"
        return None

    def add(self, block: SoundBlock) -> None:
        """Take in the next block."""
        self._blocks += 1
        if self._routes:
            self._look_for_silence(block, self._routes)
        if self._routes and block.mix.coherence >= self._limits.min_coherence:
            self._traced_blocks += 1
            self._trace(block, self._routes)

    def _look_for_silence(self, block: SoundBlock, routes: Routes) -> None:
        mix = block.mix
        expected = routes.expected @ mix.reference_power
        least = max(self._limits.min_expected_share * float(mix.reference_power.sum()), self._audible)
        is_silent = mix.power * power(self._limits.min_silent_decibels) <= expected * mix.gain
        for channel in np.flatnonzero(expected >= least).tolist():
            self._silent[channel].add(block, is_flawed=is_silent[channel])

    def _trace(self, block: SoundBlock, routes: Routes) -> None:
        """Follow the part of each of the reference's channels that no other has."""
        mix, limits = block.mix, self._limits
        least = max(limits.min_own_share * float(mix.reference_power.sum()), self._audible)
        for channel in np.flatnonzero(mix.own_power >= least).tolist():
            carried, allowed = mix.carried_power[:, channel], routes.allowed[:, channel]
            is_left_out = carried.sum() * power(limits.min_left_out_decibels) <= mix.own_power[channel] * mix.gain
            if not _may_be_dropped(mix, channel):
                self._left_out[channel].add(block, is_flawed=is_left_out)
            if not is_left_out:
                in_wrong_speaker = carried[~allowed].max(initial=0)
                has_moved = in_wrong_speaker > carried[allowed].sum() * power(limits.min_moved_decibels)
                self._moved[channel].add(block, is_flawed=has_moved)
                self._destinations[:, channel] += has_moved * carried

    def mismatches(self, track: int, audible_blocks: int) -> Iterator[Mismatch]:
        """At most one, which names all that is wrong."""
        silent, left_out, moved = (
            {channel: run for channel, streaks in sorted(each.items()) if (run := streaks.finish(audible_blocks))}
            for each in (self._silent, self._left_out, self._moved)
        )
        if not (runs := [*silent.values(), *left_out.values(), *moved.values()]):
            return
        assert self._routes
        faults = [f"its {channel_name(self._ours, channel)} is silent" for channel in silent]
        for channel in left_out:
            if not self._routes.expected[list(silent), channel].any():
                dialogue = ", which carries the dialogue," if self._theirs[channel] == "FC" else ""
                faults.append(f"the reference's {channel_name(self._theirs, channel)}{dialogue} is left out")
        for channel in moved:
            destination = channel_name(self._ours, int(self._destinations[:, channel].argmax()))
            faults.append(f"the reference's {channel_name(self._theirs, channel)} is in its {destination}")
        whole = Run(min(run.start_seconds for run in runs), max(run.end_seconds for run in runs))
        what = f"has wrong channels ({'; '.join(faults)}): check the channel map or the downmix"
        yield track_mismatch("audio_channels", track, whole, what)


def _may_be_dropped(mix: Mix, channel: int) -> bool:
    """Whether the channel is LFE and the video has none. The usual downmixes leave it out."""
    return mix.reference_speakers[channel].startswith("LFE") and "LFE" not in mix.speakers
