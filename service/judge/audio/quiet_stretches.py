"""The stretches of a track without any sound, and how the sound stops before each and comes back after it."""

import enum
from collections import deque
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

EDGE_LEVELS = 4
"""The levels over which a codec smears a cut, with one from before it."""
ONSET_LEVELS = 3
"""The same where the sound comes back."""
REMEMBERED_LEVELS, FADE_LEVELS = 75, 12
"""Three seconds, and half of one."""


class Level(Protocol):
    """What the detectors read of 40 ms of audio. `media.audio_meter.Level` says what each field means."""

    start: float
    end: float
    decibels: float
    errors: int


@dataclass(frozen=True, kw_only=True)
class QuietLimits:
    """Levels are peaks in decibels below full scale, and steps between them are in decibels."""

    dead_level: float = -80.0
    """Below it there is nothing but dither. A microphone in a quiet room gives more."""
    faint_level: float = -62.0
    """A sound that has sunk below it has died away."""
    audible_level: float = -50.0
    """The loss of a sound that stays below it goes unnoticed."""
    least_seconds: float = 0.12
    full_step: float = 13.0
    """A sound within this of its usual level is in full flow."""
    steady_step: float = 21.0
    """Music, noise and tones stay within this of their usual level, and speech doesn't."""
    falling_step: float = 3.0
    """By this, each of the last edges of a fade lies below the one before."""
    tail_step: float = 30.0
    """At a cut the level drops by this at least, though Opus then rings on for some tenths of a second."""
    faded_step: float = 5.0
    """By this, the last half second of a slow fade lies below the usual level."""


class Ending(enum.Enum):
    """How the sound stops."""

    NONE = enum.auto()
    """There was none yet."""
    FADE = enum.auto()
    PAUSE = enum.auto()
    """As a word or a note ends."""
    CUT = enum.auto()


@dataclass
class QuietStretch:
    """A stretch of digital silence, or one for which the track has no samples. Times are in seconds."""

    start: float
    end: float
    ending: Ending = Ending.NONE
    usual_level: float = 0.0
    """Of the seconds before it."""
    follows_steady_sound: bool = False
    has_died_away: bool = False
    sound_seconds: float = 0.0
    """How long the sound had run without such a stretch."""
    resumes_at_once: bool = False
    """Whether the sound comes back in full flow."""
    is_last: bool = False
    """Whether it lasts to the end of the picture."""

    @property
    def seconds(self) -> float:
        return self.end - self.start


class QuietStretches:
    """Follows the levels of one track, whose times count from the first frame. Stretches gather in `ended`."""

    def __init__(self, limits: QuietLimits) -> None:
        self.ended: deque[QuietStretch] = deque()
        self._limits = limits
        self._recent: deque[float] = deque(maxlen=REMEMBERED_LEVELS)
        self._sound_start = self._sound_end = self._level_seconds = 0.0
        self._levels_since = ONSET_LEVELS

    def add(self, level: Level) -> None:
        """Take in the next level."""
        limits = self._limits
        if level.decibels < limits.dead_level:
            return
        if level.start - self._sound_end >= limits.least_seconds:
            self.ended.append(self._stretch_until(level.start))
            self._sound_start, self._levels_since = level.start, 0
        if self._levels_since < ONSET_LEVELS and self.ended:
            self.ended[-1].resumes_at_once |= level.decibels >= self.ended[-1].usual_level - limits.full_step
        self._levels_since += 1
        self._sound_end, self._level_seconds = level.end, level.end - level.start
        self._recent.append(level.decibels)

    def finish(self, picture_end: float) -> None:
        """End the stretch that the track leaves open."""
        if picture_end - self._sound_end >= self._limits.least_seconds:
            self.ended.append(self._stretch_until(picture_end))
            self.ended[-1].is_last = True

    def _stretch_until(self, end: float) -> QuietStretch:
        if not self._recent:
            return QuietStretch(self._sound_end, end)
        limits, levels = self._limits, np.array(self._recent)
        usual = float(np.percentile(levels, 90))
        tail = self._tail(levels)
        levels, start = levels[: len(levels) - tail], self._sound_end - tail * self._level_seconds
        padded = np.r_[np.full(3 * EDGE_LEVELS, levels[0]), levels]
        third, second, last = padded[-3 * EDGE_LEVELS :].reshape(3, -1).max(axis=1)
        earlier = levels[ONSET_LEVELS:-FADE_LEVELS] if len(levels) > FADE_LEVELS + 2 * ONSET_LEVELS else levels
        low = np.percentile(earlier, 5)
        is_steady = bool(usual - low <= limits.steady_step)
        is_falling = second - last >= limits.falling_step and third - last >= 2 * limits.falling_step
        is_full = usual - last <= limits.full_step
        is_sinking = usual - levels[-FADE_LEVELS:].max() >= limits.faded_step and third - last >= limits.falling_step
        if usual < limits.audible_level or (is_falling and is_steady and last < low) or (is_sinking and not is_full):
            ending = Ending.FADE
        else:
            ending = Ending.CUT if is_full and not is_falling else Ending.PAUSE
        return QuietStretch(
            start,
            end,
            ending,
            usual_level=usual,
            follows_steady_sound=is_steady,
            has_died_away=bool(last < limits.faint_level),
            sound_seconds=self._sound_end - self._sound_start,
        )

    def _tail(self, levels: NDArray[np.float64]) -> int:
        """How many of the last levels are only a codec's ringing after a cut."""
        limits = self._limits
        if levels[-1] < limits.faint_level:
            for count in range(min(FADE_LEVELS, len(levels) - 1), 0, -1):
                # The level in which the cut falls is neither sound nor ringing.
                if levels[-count - 2 : -count].max() - levels[-count:].max() >= limits.tail_step:
                    return count
        return 0
