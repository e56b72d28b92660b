"""From frames to pictures: a picture is a frame together with the frames that only repeat it."""

import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from framegauge.judge.faults.frames import MarkedFrame, with_following

LONGEST_SECONDS, LONGEST_FRAMES = 1.6, 200
"""A picture that is held longer is handed on in parts, so that memory stays bounded."""


def motion(frame: MarkedFrame) -> float:
    """How much the frame differs from the one before, in grey levels: the geometric mean of two measures of that."""
    return math.sqrt(frame["cadence.change"] * frame["cadence.shift"])


@dataclass(slots=True)
class Picture:
    """The frames that show one picture."""

    frames: list[MarkedFrame]
    motion: float
    """The motion that led to it."""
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
    """Tells frames that repeat a picture from those that show a new one. Motion is in grey levels."""

    repeat_ratio: float = 0.3
    """A frame repeats the picture if it moves less than this share of what the last pictures did."""
    remembered: int = 3
    """How many pictures those are."""
    slowing: float = 1.5
    """Where motion slows, that of the last pictures counts as no more than this many times the latest."""
    sure_repeat: float = 0.12
    loudest_repeat: float = 1.5
    """The bounds of that limit. An encoder goes on refining a repeated picture, but by no more than the second."""
    refresh_shift: float = 2.0
    """The most that an I-frame moves the cells' means when it codes a held picture anew."""
    refresh_share: float = 0.5
    """The same for any other frame, as a share of the shift that led to the picture."""
    cut_ratio: float = 2.5
    cut_likeness: float = 0.6
    """A cut moves this many times the usual, and leaves the picture less like the last than this."""

    def group(self, frames: Iterable[MarkedFrame]) -> Iterator[Picture]:
        """Yield the pictures, which hold every frame once. A scene that never moved has no repeats."""
        recent: deque[float] = deque([0.0] * 3, maxlen=self.remembered)
        picture, limit, usual_shift = None, self.sure_repeat, 0.0
        for frame, following in with_following(frames, 2):
            moved = motion(frame)
            if picture and frame.record.shown_size == picture.frames[-1].record.shown_size:
                settles = picture.repeats and following and all(motion(later) < limit for later in following)
                if moved < limit or (settles and self._is_refresh(frame, picture, usual_shift)):
                    if picture.seconds >= LONGEST_SECONDS or len(picture.frames) >= LONGEST_FRAMES:
                        yield picture
                        picture = Picture([], 0.0, continues=True)
                    picture.frames.append(frame)
                    picture.repeats.append(moved)
                    continue
            if picture:
                yield picture
            usual = statistics.median(recent)
            is_cut = moved > self.cut_ratio * usual and frame["cadence.likeness"] < self.cut_likeness
            recent.append(moved)
            limit = 0 if is_cut else self.repeat_ratio * min(statistics.median(recent), self.slowing * moved)
            limit = min(max(limit, self.sure_repeat), self.loudest_repeat)
            picture, usual_shift = Picture([frame], moved), frame["cadence.shift"]
        if picture:
            yield picture

    def _is_refresh(self, frame: MarkedFrame, picture: Picture, usual_shift: float) -> bool:
        """Whether a lone change amid repeats is the encoder's doing."""
        is_intra = frame.record.picture_type == "I" and picture.frames[-1].record.picture_type != "I"
        most = self.refresh_shift if is_intra else min(self.refresh_shift, self.refresh_share * usual_shift)
        return frame["cadence.shift"] < most
