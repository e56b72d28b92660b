"""Black frames. Black is often meant, so only a picture that drops out at once costs anything."""

from collections.abc import Iterable, Iterator

from framegauge.faults.moments import Moment
from framegauge.filters.levels import BLACK

LIT_SHARE = 0.002
"""A frame is black if no more than this share of it is lit."""
DARKEST_PICTURE = 8.0
"""Grey levels of mean luma. A picture that was brighter than black by less than this didn't drop out."""
FADE_RATIO = 0.8
"""In a fade, the last picture is at most this bright, against the one before it."""
DROPOUT_FRAMES = 2
LEADER_SECONDS = 0.5
FADED_SECONDS = 2.0
MOST_WAITING = 250
MEANT_SEVERITY = 0.1


def is_black(moment: Moment) -> bool:
    """Whether nothing can be seen in the frame."""
    return moment["cadence.lit"] <= LIT_SHARE and moment["cadence.level"] < BLACK + DARKEST_PICTURE


def _drops_out(earlier: float, last: float, first_black: float) -> bool:
    """By how far above black the last two pictures and the first black frame were."""
    return last >= DARKEST_PICTURE and last > FADE_RATIO * earlier and first_black < last / 3


def find_black(moments: Iterable[Moment]) -> Iterator[Moment]:
    """Mark `black`: a dropout from two frames, a leader from half a second, and black after a fade from two seconds."""
    levels = (0.0, 0.0)
    start, is_event, dropout = None, False, False
    waiting: list[Moment] = []
    for moment in moments:
        if not is_black(moment):
            levels = (levels[1], moment["cadence.level"] - BLACK)
            start, is_event = None, False
            yield from (*waiting, moment)
            waiting.clear()
            continue
        if start is None:
            start, dropout = moment.record.seconds, _drops_out(*levels, moment["cadence.level"] - BLACK)
        waiting.append(moment)
        seconds = moment.record.end_seconds - start
        is_event |= seconds >= (FADED_SECONDS if start else LEADER_SECONDS) - 1e-6 or len(waiting) >= MOST_WAITING
        is_event |= dropout and len(waiting) >= DROPOUT_FRAMES
        if is_event:
            for black in waiting:
                black.faults["black"] = min(0.4 + seconds / 2, 1.0) if dropout else MEANT_SEVERITY
                if dropout:
                    black.harms["black"] = 1.0
            yield from waiting
            waiting.clear()
    yield from waiting
