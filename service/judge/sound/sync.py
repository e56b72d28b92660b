"""The mismatch `audio_sync`: sound that is shifted against its picture, from the start, after a jump or by a drift."""

from collections.abc import Iterator

from framegauge.judge.sound.limits import SoundLimits
from framegauge.judge.sound.streaks import Streaks, track_mismatch
from framegauge.proto.v1.quality_pb2 import Mismatch
from framegauge.records.sound import SoundBlock


class Sync:
    """Takes the blocks of one pair of tracks in which the sound is alike."""

    def __init__(self, limits: SoundLimits) -> None:
        self._limits, self._shifted = limits.sync, Streaks(limits.min_blocks)
        self._last_late = 0.0
        """How late the last block was that was in time, within the limits."""

    def add(self, block: SoundBlock, picture_lags: tuple[float, float]) -> None:
        """Take in the next block, with the least and the greatest lag that its picture may have."""
        # Some players go by the samples, and others by the timestamps.
        lags = block.lag_seconds, block.stated_lag_seconds
        least_late, most_late = picture_lags[0] - max(lags), picture_lags[1] - min(lags)
        is_shifted = least_late > self._limits.max_late_seconds or most_late < -self._limits.max_early_seconds
        if is_shifted and block.lag_lead < self._limits.min_lead and not self._shifted.is_in_row:
            return
        late = (least_late + most_late) / 2
        self._shifted.add(block, is_flawed=is_shifted, late=late, early=-late, before=abs(self._last_late))
        if not is_shifted:
            self._last_late = late

    def mismatches(self, track: int) -> Iterator[Mismatch]:
        """At most one, for all the time in which the track is shifted."""
        # A drift may pass the limit only in the last block.
        if not (run := self._shifted.finish(min_last_blocks=1)):
            return
        earliest, latest = -run.peaks["early"], run.peaks["late"]
        if max(latest - earliest, run.peaks["before"]) > self._limits.max_steady_range_seconds:
            late = max(earliest, latest, key=abs)
            what = f"drifts until it comes {_in_words(late)}: check its sample rate, and any cuts or joins"
        else:
            late = run.mean("late")
            what = f"comes {_in_words(late)}: check the tracks' start times and delays, and any cuts or joins"
        yield track_mismatch("audio_sync", track, run, what, late, 0)


def _in_words(late_seconds: float) -> str:
    return f"{abs(late_seconds) * 1000:.0f} ms {'late' if late_seconds > 0 else 'early'}"
