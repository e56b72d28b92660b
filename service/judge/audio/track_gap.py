"""A picture that stops, or starts late, while the sound runs."""

from dataclasses import dataclass

from framegauge.judge.audio.picture_motion import PictureMotion
from framegauge.judge.audio.silence import Judgement


@dataclass(frozen=True, kw_only=True)
class TrackGap:
    """Judges by how much a track outlasts the picture at either end."""

    min_seconds: float
    """A shorter gap is no event. Encoder delay, padding and a cut at packets leave less."""
    max_slight_seconds: float
    """A gap is slight if its sound is shorter than this, and than `max_slight_share`."""
    max_slight_share: float
    """The sound in a slight gap lasts less than this share of the picture's length."""
    min_moving_share: float
    """A picture stops in mid-motion if this share of its last frames moves, and one of its `final_frames`."""
    final_frames: int
    """One of this many frames at the very end must move."""
    min_faintly_moving_share: float
    """Where the gap is longer than the picture, it is enough that this share of the last frames changes at all."""
    min_slideshow_held_share: float
    """A video with this share of held frames is a slideshow, whose last slide is meant to stay."""
    max_held_frames: int
    """A video with more held frames than this may mean to hold its last one, so its gap is slight."""

    def judge_start(
        self, seconds: float, heard_seconds: float, picture: PictureMotion, *, is_joined: bool
    ) -> Judgement:
        """Judge a track that starts `seconds` before the picture, and whose sound starts `heard_seconds` before it.

        A stream that `is_joined` was entered between keyframes, and has no picture until the next.
        """
        if seconds < self.min_seconds:
            return None
        return "fault" if self._is_long(heard_seconds, picture) and not is_joined else "slight"

    def judge_end(self, seconds: float, heard_seconds: float, picture: PictureMotion) -> Judgement:
        """Judge a track that ends `seconds` after the picture, and whose sound ends `heard_seconds` after it."""
        if seconds < self.min_seconds or picture.frame_count == 1:
            return None
        moved, held_frames = picture.last_moved(), picture.held_frame_count
        moves = sum(moved) >= self.min_moving_share * len(moved) and any(moved[-self.final_frames :])
        if held_frames and (not moves or held_frames >= self.min_slideshow_held_share * picture.frame_count):
            return None
        if not moves and heard_seconds >= picture.end_seconds:
            moved_faintly = picture.last_moved_faintly()
            moves = sum(moved_faintly) >= self.min_faintly_moving_share * len(moved_faintly)
        is_broken_off = moves and not picture.ends_black and held_frames <= self.max_held_frames
        return "fault" if is_broken_off and self._is_long(heard_seconds, picture) else "slight"

    def _is_long(self, seconds: float, picture: PictureMotion) -> bool:
        max_slight_seconds = min(self.max_slight_seconds, self.max_slight_share * picture.end_seconds)
        return seconds >= max(self.min_seconds, max_slight_seconds)
