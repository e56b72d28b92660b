"""Sound that goes missing in mid-programme, for longer than an editor would leave it out."""

from collections.abc import Sequence
from dataclasses import dataclass

from framegauge.judge.audio.picture_motion import PictureMotion
from framegauge.judge.audio.quiet_stretches import Ending, QuietStretch
from framegauge.judge.audio.silence import Judgement, Silence


@dataclass(frozen=True, kw_only=True)
class LostSound(Silence):
    """Also finds silence between two sounds that neither a cut, a still picture nor a short pause elsewhere excuses."""

    min_lost_seconds: float
    """From this length on, silence after a sound that was not faded out is a fault."""
    min_pause_ratio: float
    """In a track that pauses by design, it must also last this many times as long as the longest pause nearby."""
    min_sound_seconds: float
    """Some sound before it must have lasted this long. Between the beeps of a countdown nothing is lost."""

    def judge(
        self, stretch: QuietStretch, others: Sequence[QuietStretch], picture: PictureMotion, *, track_ends: bool
    ) -> Judgement:
        if not stretch.is_last and stretch.ending is not Ending.NONE and self._is_lost(stretch, others, picture):
            return "fault"
        return super().judge(stretch, others, picture, track_ends=track_ends)

    def _is_lost(self, stretch: QuietStretch, others: Sequence[QuietStretch], picture: PictureMotion) -> bool:
        earlier = (each for each in (stretch, *others) if each.start_seconds <= stretch.start_seconds)
        if max(each.sound_seconds for each in earlier) < self.min_sound_seconds:
            return False
        pauses = [other.seconds for other in others if other.ending is not Ending.NONE and self._is_pause(other)]
        if stretch.seconds < max(self.min_fault_seconds, self.min_pause_ratio * max(pauses, default=0)):
            return False
        # Such sound has no digital silence of its own. Speech that was gated or synthesised has.
        is_unbroken = stretch.follows_steady_sound or stretch.sound_seconds >= self.min_recorded_seconds
        if stretch.ending is Ending.FADE:
            # Real sound often falls just before it is lost. After a fade-out, it would have died away.
            is_unbroken &= stretch.resumes_at_once
            return is_unbroken and not stretch.has_died_away and stretch.seconds >= self.min_lost_seconds
        if stretch.seconds < self.min_lost_seconds:
            is_mute_shot = picture.is_cut_near(stretch.start_seconds) and picture.is_cut_near(stretch.end_seconds)
            return is_unbroken and stretch.resumes_at_once and not (pauses or stretch.has_died_away or is_mute_shot)
        return is_unbroken or picture.moving_share(stretch.start_seconds, stretch.end_seconds) >= self.min_moving_share
