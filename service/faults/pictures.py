"""From frames to pictures: a picture is a frame together with the frames that only repeat it."""

import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from framegauge.faults.moments import Moment, with_following

# Motion is in grey levels: the geometric mean of `cadence.change` and `cadence.shift`.
REPEAT_RATIO = 0.3
"""A frame repeats the picture if it moves less than this share of what the last pictures did."""
LOUDEST_REPEAT = 1.5
"""An encoder goes on refining a repeated picture, but not by more than this."""
SURE_REPEAT = 0.12
REFRESH_SHIFT = 2.0
"""The most that an I-frame moves the cells' means when it codes a held picture anew."""
CUT_RATIO, CUT_LIKENESS = 2.5, 0.6
"""A cut moves this many times the usual, and leaves the picture less like the last than this."""
LONGEST_SECONDS, LONGEST_FRAMES = 1.6, 200
"""A picture that is held longer is handed on in parts, so that memory stays bounded."""


def motion(moment: Moment) -> float:
    """How much the frame differs from the one before."""
    return math.sqrt(moment["cadence.change"] * moment["cadence.shift"])


@dataclass(slots=True)
class Picture:
    """The frames that show one picture."""

    moments: list[Moment]
    motion: float
    """The motion that led to it."""
    continues: bool = False
    """Whether this is a later part of a picture that is held for long."""
    stirs: list[float] = field(default_factory=list)
    """The motion of its repeats."""

    @property
    def seconds(self) -> float:
        return self.moments[-1].record.end_seconds - self.moments[0].record.seconds


def group_pictures(moments: Iterable[Moment]) -> Iterator[Picture]:
    """Every frame once. Repeats are told by the motion before them, so a scene that never moved has none."""
    recent: deque[float] = deque([0.0] * 3, maxlen=3)
    picture, limit, usual_shift = None, SURE_REPEAT, 0.0
    for moment, following in with_following(moments, 2):
        moved = motion(moment)
        if picture and moment.record.shown_size == picture.moments[-1].record.shown_size:
            settles = bool(picture.stirs) and bool(following) and all(motion(later) < limit for later in following)
            if moved < limit or (settles and _is_refresh(moment, picture, usual_shift)):
                if picture.seconds >= LONGEST_SECONDS or len(picture.moments) >= LONGEST_FRAMES:
                    yield picture
                    picture = Picture([], 0.0, continues=True)
                picture.moments.append(moment)
                picture.stirs.append(moved)
                continue
        if picture:
            yield picture
        usual = statistics.median(recent)
        is_cut = moved > CUT_RATIO * usual and moment["cadence.likeness"] < CUT_LIKENESS
        recent.append(moved)
        limit = SURE_REPEAT if is_cut else REPEAT_RATIO * min(statistics.median(recent), 1.5 * moved)
        limit = min(max(limit, SURE_REPEAT), LOUDEST_REPEAT)
        picture, usual_shift = Picture([moment], moved), moment["cadence.shift"]
    if picture:
        yield picture


def _is_refresh(moment: Moment, picture: Picture, usual_shift: float) -> bool:
    """Whether a lone change amid repeats is the encoder's doing."""
    is_intra = moment.record.picture_type == "I" and picture.moments[-1].record.picture_type != "I"
    return moment["cadence.shift"] < (REFRESH_SHIFT if is_intra else min(REFRESH_SHIFT, 0.5 * usual_shift))
