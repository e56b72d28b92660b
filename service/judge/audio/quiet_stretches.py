"""The stretches of a track without any sound, and how the sound stops before each and comes back after it.

A level is the peak of 40 ms of audio, in decibels from full scale (dBFS).
"""

import enum
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from framegauge.records.audio import Level


@dataclass(frozen=True, kw_only=True)
class QuietLimits:
    """What makes a quiet stretch, and what tells a cut from a pause and a fade."""

    min_sound_dbfs: float
    """Below this level there is nothing but dither. A microphone in a quiet room gives more."""
    died_away_dbfs: float
    """A sound that has sunk below this level has died away."""
    min_audible_dbfs: float
    """The loss of a sound that stays below this level goes unnoticed."""
    min_seconds: float
    """A shorter silence is no quiet stretch."""

    remembered_levels: int
    """The sound before a stretch is judged by this many levels."""
    usual_percentile: float
    """This percentile of those levels is the sound's usual level."""
    low_percentile: float
    """This percentile of those levels, without their start and end, is the sound's low level."""
    edge_levels: int
    """A codec smears a cut over this many levels, with one from before it. The sound's end is read in such blocks."""
    onset_levels: int
    """A codec smears the return of the sound over this many levels."""
    fade_levels: int
    """A slow fade, and a codec's ringing after a cut, are looked for in this many levels at the sound's end."""

    max_full_flow_db: float
    """A sound within this of its usual level is in full flow."""
    max_steady_range_db: float
    """The low level of music, noise and tones is within this of their usual level. That of speech isn't."""
    min_fall_db: float
    """In a fade, each of the last blocks lies this much below the one before."""
    min_slow_fade_db: float
    """In a slow fade, all of the last `fade_levels` lie this much below the usual level."""
    min_cut_drop_db: float
    """At a cut the level drops by this much at least, though Opus then rings on for some tenths of a second."""


class Ending(enum.Enum):
    """How the sound stops."""

    NONE = enum.auto()
    """There was no sound yet."""
    FADE = enum.auto()
    """It fades out, or was too faint to be missed."""
    PAUSE = enum.auto()
    """It ends as a word or a note does."""
    CUT = enum.auto()
    """It stops in full flow."""


@dataclass
class QuietStretch:
    """A stretch of digital silence, or one for which the track has no samples."""

    start_seconds: float
    end_seconds: float
    ending: Ending = Ending.NONE
    """How the sound before it stops."""
    usual_dbfs: float = 0.0
    """The usual level of the sound before it."""
    follows_steady_sound: bool = False
    """Whether the sound before it was steady, as music, noise and tones are."""
    has_died_away: bool = False
    """Whether the sound before it had sunk to almost nothing."""
    sound_seconds: float = 0.0
    """How long the sound had run without a quiet stretch."""
    resumes_at_once: bool = False
    """Whether the sound comes back in full flow."""
    is_last: bool = False
    """Whether it lasts to the end of the picture."""

    @property
    def seconds(self) -> float:
        """How long the stretch lasts."""
        return self.end_seconds - self.start_seconds


class QuietStretches:
    """Follows the levels of one track, whose times count from the first frame. Stretches gather in `ended`."""

    def __init__(self, limits: QuietLimits) -> None:
        self.ended: deque[QuietStretch] = deque()
        self._limits = limits
        self._recent_dbfs: deque[float] = deque(maxlen=limits.remembered_levels)
        self._sound_start_seconds = self._sound_end_seconds = self._level_seconds = 0.0
        self._levels_since_stretch = limits.onset_levels

    def add(self, level: Level) -> None:
        """Take in the next level."""
        limits = self._limits
        if level.decibels < limits.min_sound_dbfs:
            return
        if level.start - self._sound_end_seconds >= limits.min_seconds:
            self.ended.append(self._stretch_until(level.start))
            self._sound_start_seconds, self._levels_since_stretch = level.start, 0
        if self._levels_since_stretch < limits.onset_levels and self.ended:
            stretch = self.ended[-1]
            if level.decibels >= stretch.usual_dbfs - limits.max_full_flow_db:
                stretch.resumes_at_once = True
        self._levels_since_stretch += 1
        self._sound_end_seconds, self._level_seconds = level.end, level.end - level.start
        self._recent_dbfs.append(level.decibels)

    def finish(self, picture_end_seconds: float) -> None:
        """End the stretch that the track leaves open."""
        if picture_end_seconds - self._sound_end_seconds >= self._limits.min_seconds:
            self.ended.append(self._stretch_until(picture_end_seconds))
            self.ended[-1].is_last = True

    def _stretch_until(self, end_seconds: float) -> QuietStretch:
        if not self._recent_dbfs:
            return QuietStretch(self._sound_end_seconds, end_seconds)
        limits, levels = self._limits, np.array(self._recent_dbfs)
        usual = float(np.percentile(levels, limits.usual_percentile))
        ringing = self._ringing_levels(levels)
        levels = levels[: len(levels) - ringing]
        low = self._low_level(levels)
        is_steady = usual - low <= limits.max_steady_range_db
        return QuietStretch(
            self._sound_end_seconds - ringing * self._level_seconds,
            end_seconds,
            self._ending(levels, usual, low, is_steady=is_steady),
            usual_dbfs=usual,
            follows_steady_sound=is_steady,
            has_died_away=bool(levels[-limits.edge_levels :].max() < limits.died_away_dbfs),
            sound_seconds=self._sound_end_seconds - self._sound_start_seconds,
        )

    def _low_level(self, levels: NDArray[np.float64]) -> float:
        """How low the sound sinks in its course. Its onset and a fade are left out, if enough remains."""
        limits = self._limits
        if len(levels) > limits.fade_levels + 2 * limits.onset_levels:
            levels = levels[limits.onset_levels : -limits.fade_levels]
        return float(np.percentile(levels, limits.low_percentile))

    def _ending(self, levels: NDArray[np.float64], usual: float, low: float, *, is_steady: bool) -> Ending:
        """How a sound ends, by the peaks of its last three blocks of levels."""
        limits, count = self._limits, 3 * self._limits.edge_levels
        padded = np.concatenate([np.full(count, levels[0]), levels])
        third_last, second_last, last = padded[-count:].reshape(3, -1).max(axis=1)
        is_full = usual - last <= limits.max_full_flow_db
        falls = second_last - last >= limits.min_fall_db and third_last - last >= 2 * limits.min_fall_db
        fades_fast = falls and is_steady and last < low
        fades_slowly = (
            not is_full
            and usual - levels[-limits.fade_levels :].max() >= limits.min_slow_fade_db
            and third_last - last >= limits.min_fall_db
        )
        if usual < limits.min_audible_dbfs or fades_fast or fades_slowly:
            return Ending.FADE
        return Ending.CUT if is_full and not falls else Ending.PAUSE

    def _ringing_levels(self, levels: NDArray[np.float64]) -> int:
        """How many of the last levels are only a codec's ringing after a cut."""
        limits = self._limits
        if levels[-1] < limits.died_away_dbfs:
            for count in range(min(limits.fade_levels, len(levels) - 1), 0, -1):
                # The level in which the cut falls is neither sound nor ringing, so two levels are looked at.
                if levels[-count - 2 : -count].max() - levels[-count:].max() >= limits.min_cut_drop_db:
                    return count
        return 0
