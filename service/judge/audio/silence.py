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

    min_fault_seconds: float
    """Sound that breaks off is a fault from this length on."""
    min_hole_seconds: float
    """A lone hole in steady sound is a fault from this length on. No shorter stretch is an event."""
    min_slight_seconds: float
    """Silence that may be meant is a slight event from this length on."""
    min_faded_seconds: float
    """Silence at the start, after a fade or under a still picture is a slight event from this length on."""
    min_moving_share: float
    """The picture counts as moving if it moves in this share of the stretch."""
    min_faintly_moving_share: float
    """Where most of the sound is lost, it is enough that the picture changes at all in this share of the stretch."""
    min_lost_share: float
    """Sound that stops for good under a moving picture is lost if it leaves this share of the video silent."""
    min_lost_share_under_still: float
    """A track that ends under a still picture is lost if it leaves this share of the video silent."""
    max_mute_ending_seconds: float
    """Edited videos often have a mute ending that is shorter than this, and than `max_mute_ending_share`."""
    max_mute_ending_share: float
    """A mute ending that was meant is less than this share of the video."""
    min_recorded_seconds: float
    """Speech that runs this long without digital silence was recorded with its room, so it has none by design."""
    look_back_seconds: float
    """Other quiet stretches are looked for up to this long before a stretch."""
    look_ahead_seconds: float
    """Other quiet stretches are looked for up to this long after a stretch."""

    def judge(
        self, stretch: QuietStretch, others: Sequence[QuietStretch], picture: PictureMotion, *, track_ends: bool
    ) -> Judgement:
        """What the stretch is. `others` are those near it, and `track_ends` says that it has no samples."""
        is_whole_track = stretch.ending is Ending.NONE and stretch.is_last
        if stretch.seconds < self.min_hole_seconds or is_whole_track:
            return None
        moves = picture.moving_share(stretch.start_seconds, stretch.end_seconds) >= self.min_moving_share
        is_long = stretch.seconds >= self.min_faded_seconds
        if stretch.ending in (Ending.NONE, Ending.FADE):
            return "slight" if moves and is_long else None
        if stretch.is_last and self._loses_most(stretch, picture, moves=moves, track_ends=track_ends):
            return "fault"
        if not moves:
            return "slight" if track_ends and is_long else None
        may_be_meant = any(self._is_pause(other) for other in others) or _is_at_a_cut(stretch, picture)
        if not may_be_meant and self._is_broken_off(stretch, others, picture):
            return "fault"
        return "slight" if stretch.seconds >= self.min_slight_seconds else None

    def _loses_most(self, stretch: QuietStretch, picture: PictureMotion, *, moves: bool, track_ends: bool) -> bool:
        """Whether a stretch that lasts to the end is more of the video than an editor would leave silent."""
        if stretch.seconds < self.min_fault_seconds:
            return False
        share = stretch.seconds / picture.end_seconds
        if track_ends and share >= self.min_lost_share_under_still:
            return True
        faintly_moving_share = picture.faintly_moving_share(stretch.start_seconds, stretch.end_seconds)
        return (moves or faintly_moving_share >= self.min_faintly_moving_share) and share >= self.min_lost_share

    def _is_broken_off(self, stretch: QuietStretch, others: Sequence[QuietStretch], picture: PictureMotion) -> bool:
        """Whether the stretch begins or ends as no sound does by itself."""
        if stretch.seconds < self.min_fault_seconds:
            return _is_hole(stretch) and not any(_is_between_sounds(other) for other in others)
        is_cut = stretch.ending is Ending.CUT
        is_recorded = stretch.sound_seconds >= self.min_recorded_seconds and not stretch.has_died_away
        if stretch.is_last:
            max_meant_seconds = min(self.max_mute_ending_seconds, self.max_mute_ending_share * picture.end_seconds)
            return stretch.seconds >= max_meant_seconds and is_cut and (stretch.follows_steady_sound or is_recorded)
        if is_recorded or (stretch.follows_steady_sound and not stretch.has_died_away):
            return is_cut or stretch.resumes_at_once
        return is_cut and stretch.resumes_at_once

    def _is_pause(self, other: QuietStretch) -> bool:
        """Whether a stretch shows that the track falls silent by design, as synthetic speech and noise gates do."""
        if not _is_between_sounds(other):
            return other.ending is Ending.NONE and other.seconds >= self.min_hole_seconds
        return not (_is_hole(other) and other.seconds >= self.min_fault_seconds)


def _is_between_sounds(stretch: QuietStretch) -> bool:
    return stretch.ending is not Ending.NONE and not stretch.is_last


def _is_hole(stretch: QuietStretch) -> bool:
    """Whether steady sound stops in full flow, and comes back in full flow."""
    return stretch.ending is Ending.CUT and stretch.follows_steady_sound and stretch.resumes_at_once


def _is_at_a_cut(stretch: QuietStretch, picture: PictureMotion) -> bool:
    """Whether the stretch begins or ends with a shot."""
    if picture.is_cut_near(stretch.start_seconds):
        return True
    return not stretch.is_last and picture.is_cut_near(stretch.end_seconds)
