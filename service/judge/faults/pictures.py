"""From frames to pictures: a picture is a frame together with the frames that only repeat it."""

import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from framegauge.judge.faults.feature_names import FeatureNames
from framegauge.judge.faults.frames import MarkedFrame, with_following

MAX_PART_FRAMES = 200
"""A picture that is held for more frames is handed on in parts, which bounds the memory."""


@dataclass(slots=True)
class Picture:
    """The frames that show one picture."""

    frames: list[MarkedFrame]
    motion: float
    """The motion that led to it, in grey levels."""
    continues: bool = False
    """Whether this is a later part of a picture that is held for long."""
    repeats: list[float] = field(default_factory=list)
    """The motion of each frame that repeats it."""

    @property
    def seconds(self) -> float:
        """How long it is shown."""
        return self.frames[-1].record.end_seconds - self.frames[0].record.seconds


@dataclass(frozen=True, kw_only=True)
class Repeats:
    """Tells frames that repeat a picture from those that show a new one."""

    names: FeatureNames
    max_motion_ratio: float
    """A frame repeats the picture if it moves less than this share of the usual motion."""
    recent_pictures: int
    """The usual motion is the median over this many pictures."""
    still_pictures_at_start: int
    """A video is taken to begin after this many pictures without motion."""
    max_slowing_ratio: float
    """Where motion slows, the usual motion counts as no more than this many times the latest."""
    always_repeat_grey_levels: float
    """A frame that moves less than this is always a repeat."""
    never_repeat_grey_levels: float
    """A frame that moves this much is never a repeat. An encoder refines a repeated picture by less."""
    max_refresh_shift_grey_levels: float
    """The most that an I-frame moves the cells' means when it codes a held picture anew."""
    max_refresh_shift_ratio: float
    """Any other frame that codes it anew moves them by less than this share of the shift that led to the picture."""
    repeats_after_refresh: int
    """A change is put down to such a refresh only if this many repeats follow."""
    min_cut_motion_ratio: float
    """A cut moves more than this many times the usual motion."""
    max_cut_likeness: float
    """A cut leaves a correlation with the frame before that is below this."""
    max_part_seconds: float
    """A picture that is held for longer is handed on in parts."""

    def group(self, frames: Iterable[MarkedFrame]) -> Iterator[Picture]:
        """Yield the pictures, which hold every frame once."""
        recent_motion = deque([0.0] * self.still_pictures_at_start, maxlen=self.recent_pictures)
        picture, repeat_limit, last_shift = None, self.always_repeat_grey_levels, 0.0
        for frame, following in with_following(frames, self.repeats_after_refresh):
            motion = self.names.motion(frame)
            if (
                picture
                and frame.record.shown_size == picture.frames[-1].record.shown_size
                and (motion < repeat_limit or self._is_refresh(frame, following, picture, repeat_limit, last_shift))
            ):
                if picture.seconds >= self.max_part_seconds or len(picture.frames) >= MAX_PART_FRAMES:
                    yield picture
                    picture = Picture([], 0.0, continues=True)
                picture.frames.append(frame)
                picture.repeats.append(motion)
                continue
            if picture:
                yield picture
            is_sudden = motion > self.min_cut_motion_ratio * statistics.median(recent_motion)
            recent_motion.append(motion)
            if is_sudden and frame[self.names.likeness] < self.max_cut_likeness:
                repeat_limit = self.always_repeat_grey_levels  # After a cut, the earlier motion says nothing.
            else:
                repeat_limit = self._repeat_limit(statistics.median(recent_motion), motion)
            picture, last_shift = Picture([frame], motion), frame[self.names.shift]
        if picture:
            yield picture

    def _repeat_limit(self, usual_motion: float, latest_motion: float) -> float:
        """The motion below which a frame repeats the latest picture."""
        limit = self.max_motion_ratio * min(usual_motion, self.max_slowing_ratio * latest_motion)
        return min(max(limit, self.always_repeat_grey_levels), self.never_repeat_grey_levels)

    def _is_refresh(
        self,
        frame: MarkedFrame,
        following: Sequence[MarkedFrame],
        picture: Picture,
        repeat_limit: float,
        last_shift: float,
    ) -> bool:
        """Whether the frame is a lone change amid repeats, and small enough to be the encoder's doing."""
        if not (picture.repeats and following and all(self.names.motion(each) < repeat_limit for each in following)):
            return False
        max_shift = self.max_refresh_shift_grey_levels
        is_new_i_frame = frame.record.picture_type == "I" and picture.frames[-1].record.picture_type != "I"
        if not is_new_i_frame:
            max_shift = min(max_shift, self.max_refresh_shift_ratio * last_shift)
        return frame[self.names.shift] < max_shift
