"""Telling sound that was lost from silence that was meant."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from framegauge.judge.audio.picture_motion import PictureMotion
from framegauge.judge.audio.quiet_stretches import Ending, QuietStretch

Judgement = Literal["fault", "slight"] | None


@dataclass(frozen=True, kw_only=True)
class Silence:
    """Judges a quiet stretch by its edges, by the picture, and by whether the track falls silent elsewhere too."""

    least_seconds: float = 1.5
    least_dropout_seconds: float = 0.8
    """The same for a lone hole in steady sound."""
    moving_share: float = 0.5
    """Of the stretch, for the picture to count as moving."""
    stirring_share: float = 0.8
    """The same for the least change, which counts only where most of the sound is lost."""
    most_share: float = 0.5
    nearly_all_share: float = 0.75
    """Of the video. Sound that stops for good is lost if it leaves the first, and under a still picture the second."""
    ending_seconds: float = 5.0
    ending_share: float = 0.3
    """Edited videos often have a mute ending that is shorter than both."""
    unbroken_seconds: float = 10.0
    """Speech that runs this long without digital silence was recorded with its room."""
    notable_seconds: float = 3.0
    long_seconds: float = 10.0
    """Silence that may be meant is a slight event from the first length on, and after a fade from the second."""
    earlier_seconds: float = 120.0
    later_seconds: float = 15.0
    """How far from a stretch others are looked for."""

    def judge(
        self, stretch: QuietStretch, others: Sequence[QuietStretch], picture: PictureMotion, *, track_ends: bool
    ) -> Judgement:
        """What the stretch is. `others` are those near it, and `track_ends` says that it has no samples."""
        if stretch.seconds < self.least_dropout_seconds or (stretch.ending is Ending.NONE and stretch.is_last):
            return None
        moves = picture.moving_share(stretch.start, stretch.end) >= self.moving_share
        is_long = stretch.seconds >= self.long_seconds
        if stretch.ending in (Ending.NONE, Ending.FADE):
            return "slight" if moves and is_long else None
        if stretch.is_last and stretch.seconds >= self.least_seconds:
            share = stretch.seconds / picture.end
            stirs = picture.stirring_share(stretch.start, stretch.end) >= self.stirring_share
            if ((moves or stirs) and share >= self.most_share) or (track_ends and share >= self.nearly_all_share):
                return "fault"
        if not moves:
            return "slight" if track_ends and is_long else None
        if any(map(self._is_pause, others)):
            return "slight" if stretch.seconds >= self.notable_seconds else None
        if stretch.seconds < self.least_seconds:
            is_lone_hole = self._is_hole(stretch) and not any(map(self._is_inner, others))
            return "fault" if is_lone_hole and not self._is_edit(stretch, picture) else None
        if self._is_broken_off(stretch, picture) and not self._is_edit(stretch, picture):
            return "fault"
        return "slight" if stretch.seconds >= self.notable_seconds else None

    def _is_broken_off(self, stretch: QuietStretch, picture: PictureMotion) -> bool:
        """Whether the stretch begins or ends as no sound does by itself."""
        is_cut = stretch.ending is Ending.CUT
        is_recorded = stretch.sound_seconds >= self.unbroken_seconds and not stretch.has_died_away
        if stretch.is_last:
            is_much = stretch.seconds >= min(self.ending_seconds, self.ending_share * picture.end)
            return is_much and is_cut and (stretch.follows_steady_sound or is_recorded)
        hard_edges = is_cut + stretch.resumes_at_once
        is_unbroken = is_recorded or (stretch.follows_steady_sound and not stretch.has_died_away)
        return hard_edges >= (1 if is_unbroken else 2)

    def _is_pause(self, other: QuietStretch) -> bool:
        """Whether a stretch shows that the track falls silent by design, as synthetic speech and noise gates do."""
        if not self._is_inner(other):
            return other.ending is Ending.NONE and other.seconds >= self.least_dropout_seconds
        return not (self._is_hole(other) and other.seconds >= self.least_seconds)

    @staticmethod
    def _is_inner(stretch: QuietStretch) -> bool:
        return stretch.ending is not Ending.NONE and not stretch.is_last

    @staticmethod
    def _is_hole(stretch: QuietStretch) -> bool:
        return stretch.ending is Ending.CUT and stretch.follows_steady_sound and stretch.resumes_at_once

    @staticmethod
    def _is_edit(stretch: QuietStretch, picture: PictureMotion) -> bool:
        return picture.is_cut_near(stretch.start) or (not stretch.is_last and picture.is_cut_near(stretch.end))
