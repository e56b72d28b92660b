"""Packet loss, from the pixels and from what the stream says; and the decoder's errors themselves."""

import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from framegauge.faults.black import is_black
from framegauge.faults.moments import Moment, with_following
from framegauge.faults.pictures import motion

CERTAIN = 0.7
"""The chance at which the pixels alone start an event."""
AFTER_GAP, AFTER_ERROR = 0.4, 0.25
"""The same, where frames are missing or the stream has shown a loss, since the last I-frame."""
LINGERING = 0.25
"""An event reaches back and on for as long as the chance is above this."""
STILL_MOTION = 0.3
"""Lost packets often freeze the picture, but a picture that is merely held must not pass for them."""
MOST_WAITING = 25
ERROR_LEAD = 20
"""A continuity error can be logged this many frames before the one that it concerns. Hindsight reaches as far."""
DECODER_LEAD = 4
"""The same for the decoder's own errors."""
REORDERED = 8
"""How many frames may be shown between a lost picture's place and the first orphan that it leaves."""
UNSEEN_SECONDS, UNSEEN_EXTENT = 0.4, 0.05
"""What an error or a lost reference picture counts for when its damage is not seen."""
STEADY_FRAMES, STEADY_SHARE = 16, 0.75


class _Stream:
    """Follows errors and missing frames, to say how much the pixels must prove."""

    def __init__(self) -> None:
        self.needed = CERTAIN
        self.last_loss_seconds = -math.inf
        self._heals_from = self._placed_from = 0
        self._last_error = self._last_gap = self._last_orphan = -math.inf
        self._steps: deque[float] = deque(maxlen=STEADY_FRAMES)

    def follow(self, moment: Moment, following: Sequence[Moment]) -> None:
        record = moment.record
        if record.picture_type == "I" and record.index >= self._heals_from:
            self.needed = CERTAIN
        if self._follows_gap() and record.picture_type != "I":
            self.needed, self._last_gap = min(self.needed, AFTER_GAP), record.index
        if record.is_orphan:
            self._last_orphan = record.index
        # Each alone can be harmless: an encoder may skip a frame, and a relay may drop a layer that nothing builds on.
        earlier, later = sorted((self._last_gap, self._last_orphan))
        if later == record.index and later - earlier <= REORDERED:
            self.needed, self.last_loss_seconds = AFTER_ERROR, record.seconds
        if record.decode_errors:
            self.needed, self._heals_from = AFTER_ERROR, record.index + ERROR_LEAD
            self._place_error(moment, following)
        self._steps.append(moment.seconds)

    def _place_error(self, moment: Moment, following: Sequence[Moment]) -> None:
        """An error out of the blue, which the decoder's own will follow, is left to those: they are better timed."""
        record = moment.record
        is_first, self._last_error = record.index - self._last_error > ERROR_LEAD, record.index
        if is_first:
            ahead = [later.record for later in following][DECODER_LEAD:]
            self._placed_from = next((later.index for later in ahead if later.decode_errors), 0)
        if record.index < self._placed_from:
            return
        moment.faults["decode_error"] = record.decode_errors / (record.decode_errors + 2)
        moment.harms["decode_error"] = 1.0
        # Errors at the very start and end come from a stream that was joined late or cut short.
        if record.index and len(following) == ERROR_LEAD:
            self.last_loss_seconds = record.seconds

    def _follows_gap(self) -> bool:
        """Whether frames are missing before this one, in video whose rate doesn't otherwise vary."""
        steps = self._steps
        if len(steps) < STEADY_FRAMES // 2 or steps[-1] < 1.7 * min(steps):
            return False
        usual = statistics.median(steps)
        steady = sum(abs(step / usual - 1) < 0.2 for step in steps)
        return steps[-1] > 1.7 * usual and steady >= STEADY_SHARE * len(steps)


def _chance(moment: Moment, following: Sequence[Moment]) -> float:
    """That the frame is damaged, with hindsight: from the last frame that has been judged, step by step backwards.

    A repair thus speaks for the frames before it. The filter's features for a frame come with the next one.
    """
    chance: float | None = None
    lasted = repaired = 0.0
    for later in reversed(following or (moment,)):
        values = later.record.values
        if "loss.chance" not in values:
            chance = None
            continue
        chance = values["loss.chance"] if chance is None else chance * lasted + (1 - chance) * repaired
        lasted, repaired = values["loss.lasted"], values["loss.repaired"]
    return 0.0 if chance is None or is_black(moment) else chance


def _mark(moment: Moment, extent: float, credit: float = 1.0) -> None:
    moment.faults["packet_loss"] = 1 - math.exp(-3 * extent)
    moment.harms["packet_loss"] = max((credit * extent) ** 2, moment.harms.get("packet_loss", 0))


def find_packet_loss(moments: Iterable[Moment]) -> Iterator[Moment]:
    """Mark `packet_loss` and `decode_error`."""
    stream, damaged = _Stream(), False
    doubtful: deque[tuple[Moment, float, float]] = deque()
    for moment, following in with_following(moments, ERROR_LEAD):
        stream.follow(moment, following)
        if round(moment.record.seconds - stream.last_loss_seconds, 6) < UNSEEN_SECONDS:
            _mark(moment, UNSEEN_EXTENT)
        chance = _chance(moment, following)
        by_pixels_alone = stream.needed == CERTAIN
        starts = chance >= stream.needed and not (by_pixels_alone and motion(moment) < STILL_MOTION)
        damaged = starts or (damaged and chance >= LINGERING)
        doubtful.append((moment, chance, (following[0] if following else moment)["loss.extent"]))
        if damaged:
            # A doubtful frame costs less than a sure one, and less again where the stream shows no loss.
            caution = 2 if by_pixels_alone else 1
            for hit, hit_chance, extent in doubtful:
                _mark(hit, max(extent, UNSEEN_EXTENT), hit_chance**caution)
        while len(doubtful) > (MOST_WAITING if chance >= LINGERING and not damaged else 0):
            yield doubtful.popleft()[0]
    yield from (moment for moment, *_ in doubtful)
