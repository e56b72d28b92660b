"""The mismatch `audio_sync`: sound that is shifted against its picture, from the start, after a jump or by a drift."""

import math
import statistics
from collections.abc import Iterator

from framegauge.judge.runs import RunTracker
from framegauge.judge.sound.limits import SoundLimits, SyncLimits
from framegauge.judge.sound.streaks import Streaks, track_mismatch
from framegauge.proto.v1.quality_pb2 import Mismatch
from framegauge.records.sound import SoundBlock, Speed


class Sync:
    """Takes the blocks of one pair of tracks: in `add` those whose sound is alike, and in `add_unlike` the others."""

    def __init__(self, limits: SoundLimits) -> None:
        self._limits, self._shifted = limits.sync, Streaks(limits.min_blocks)
        self._last_late = 0.0
        """How late the last block was that was in time, within the limits."""
        self._alike, self._unlike = _Speeds(limits.sync), _Speeds(limits.sync)
        self.has_left_search = False
        """Whether the last block that was alike had drifted nearly as far as the search reaches."""

    def add(self, block: SoundBlock, picture_lags: tuple[float, float]) -> None:
        """Take in the next block, with the least and the greatest lag that its picture may have."""
        self._alike.add(block)
        # Some players go by the samples, and others by the timestamps.
        lags = block.lag_seconds, block.stated_lag_seconds
        least_late, most_late = picture_lags[0] - max(lags), picture_lags[1] - min(lags)
        is_shifted = least_late > self._limits.max_late_seconds or most_late < -self._limits.max_early_seconds
        if is_shifted and block.lag_lead < self._limits.min_lead and not self._shifted.is_in_row:
            return
        late = (least_late + most_late) / 2
        self._shifted.add(block, is_flawed=is_shifted, late=late, early=-late, before=abs(self._last_late))
        self.has_left_search = abs(late) > self._limits.lost_beyond_seconds
        if not is_shifted:
            self._last_late = late

    def add_unlike(self, block: SoundBlock) -> None:
        """Take in the next block, which fits at no lag."""
        self._unlike.add(block)

    def other_speed(self, track: int) -> Mismatch | None:
        """The mismatch of a track whose unlike blocks are, for the most part, the reference's at one other speed."""
        return self._unlike.mismatch(track)

    def mismatches(self, track: int) -> Iterator[Mismatch]:
        """At most one, for all the time in which the track is shifted."""
        # A drift may pass the limit only in the last block.
        if not (run := self._shifted.finish(min_last_blocks=1)):
            # A block has one lag, which in a fast drift may be that of its start.
            drift, limits = self._alike.mismatch(track), self._limits
            is_shifted = drift and not -limits.max_early_seconds <= drift.value <= limits.max_late_seconds
            if drift and is_shifted and self._last_late / drift.value > 0.5:
                yield drift
            return
        earliest, latest = -run.peaks["early"], run.peaks["late"]
        if max(latest - earliest, run.peaks["before"]) > self._limits.max_steady_range_seconds:
            late = max(earliest, latest, key=abs)
            what = f"drifts until it comes {_in_words(late)}: check its sample rate, and any cuts or joins"
        else:
            late = run.mean("late")
            what = f"comes {_in_words(late)}: check the tracks' start times and delays, and any cuts or joins"
        yield track_mismatch("audio_sync", track, run, what, late, 0)


class _Speeds:
    """The speeds that were measured in some blocks."""

    def __init__(self, limits: SyncLimits) -> None:
        self._limits, self._blocks = limits, RunTracker(math.inf)
        self._speeds: list[Speed] = []

    def add(self, block: SoundBlock) -> None:
        self._blocks.add(block.start_seconds, block.end_seconds)
        if block.speed:
            self._speeds.append(block.speed)

    def mismatch(self, track: int) -> Mismatch | None:
        """The drift at the speed that most of the blocks agree on, unless that is the reference's."""
        limits = self._limits
        ratios = [speed.ratio for speed in self._speeds if speed.likeness >= limits.min_speed_likeness]
        ratio = statistics.median_low(ratios or [1.0])
        agreeing = sum(abs(each - ratio) < limits.min_speed_difference for each in ratios)
        if abs(ratio - 1) < limits.min_speed_difference or 2 * agreeing <= len(self._speeds):
            return None
        run = self._blocks.open_run
        assert run
        late = (1 - ratio) * run.end_seconds
        speed = f"{abs(ratio - 1):.1%} too {'fast' if ratio > 1 else 'slowly'}"
        what = f"plays {speed}, and drifts until it comes {_in_words(late)}: check its sample rate"
        return track_mismatch("audio_sync", track, run, what, late, 0)


def _in_words(late_seconds: float) -> str:
    return f"{abs(late_seconds) * 1000:.0f} ms {'late' if late_seconds > 0 else 'early'}"
