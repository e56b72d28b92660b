"""A picture that stops, or starts late, while the sound runs."""

from dataclasses import dataclass

from framegauge.judge.audio.picture_motion import PictureMotion
from framegauge.judge.audio.silence import Judgement


@dataclass(frozen=True, kw_only=True)
class TrackGap:
    """Judges by how much a track outlasts the picture at either end."""

    least_seconds: float = 0.9
    """Encoder delay, padding and a cut at packets leave less."""
    plain_seconds: float = 2.0
    plain_share: float = 0.1
    """A gap that is shorter than the first, and than this share of the picture, is slight."""
    moving_share: float = 0.3
    latest_frames: int = 3
    """A picture stops in mid-motion if that share of its last frames moves, and one of so many at the very end."""
    stirring_share: float = 0.75
    """Where the gap is longer than the picture, it is enough that this share of them changes at all."""

    def judge_start(
        self, seconds: float, heard_seconds: float, picture: PictureMotion, *, is_joined: bool
    ) -> Judgement:
        """Judge a track that starts `seconds` before the picture, and its sound `heard_seconds`.

        A stream that `is_joined` was entered between keyframes, and has no picture until the next.
        """
        if seconds < self.least_seconds:
            return None
        return "fault" if self._is_plain(heard_seconds, picture) and not is_joined else "slight"

    def judge_end(self, seconds: float, heard_seconds: float, picture: PictureMotion) -> Judgement:
        """Judge a track that ends `seconds` after the picture, and its sound `heard_seconds`."""
        if seconds < self.least_seconds or picture.frame_count == 1:
            return None
        last, stirred = picture.last_moved(), picture.last_stirred()
        moves = sum(last) >= self.moving_share * len(last) and any(last[-self.latest_frames :])
        if picture.holds and (not moves or picture.holds >= self.moving_share * picture.frame_count):
            return None
        moves |= heard_seconds >= picture.end and sum(stirred) >= self.stirring_share * len(stirred)
        is_broken_off = moves and not picture.ends_black and picture.holds < 2
        return "fault" if is_broken_off and self._is_plain(heard_seconds, picture) else "slight"

    def _is_plain(self, seconds: float, picture: PictureMotion) -> bool:
        return seconds >= max(self.least_seconds, min(self.plain_seconds, self.plain_share * picture.end))
