"""Packet loss, from the pixels and from what the stream says; and the decoder's errors themselves."""

import math
import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, pairwise

from framegauge.judge.faults.black import Black
from framegauge.judge.faults.frames import MarkedFrame, with_following
from framegauge.judge.faults.pictures import motion

CHANCES = ("loss.chance", "loss.lasted", "loss.repaired")


@dataclass(frozen=True, kw_only=True)
class PacketLoss:
    """Marks `packet_loss` and `decode_error`."""

    kinds = ("packet_loss", "decode_error")
    black: Black = field(default_factory=Black)
    """A black frame is never packet loss."""
    certain: float = 0.7
    """The chance at which the pixels alone start an event."""
    after_gap: float = 0.4
    after_error: float = 0.25
    """The same, where frames are missing or the stream has shown a loss, since the last I-frame."""
    lingering: float = 0.25
    reach_back: int = 25
    """An event reaches on for as long as the chance is above the first, and back as well, by so many frames at most."""
    still_motion: float = 0.3
    """Grey levels. Lost packets often freeze the picture, but a picture that is merely held must not pass for them."""
    most_drawn: float = math.inf
    """Above this `cadence.drawn`, the pixels alone start none. Screens and captions come and go in blocks too."""
    most_flat: float = math.inf
    """The same for `scene.flat`."""
    brief_frames: int = 3
    brief_extent: float = 0.0
    """Nor do they for damage that is over within so many frames, below this `loss.extent`, as when a title comes in."""
    least_leap: float = -math.inf
    """Their event is slight unless `loss.chance` leaps by this much. Loss strikes at once, and water ripples."""
    most_quantiser: float = math.inf
    """So it is from this quantiser on, as an encoder that runs out of bits also leaves blocks behind."""
    error_lead: int = 20
    """A continuity error can be logged this many frames before the one that it concerns. Hindsight reaches as far."""
    decoder_lead: int = 4
    """The same for the decoder's own errors."""
    reordered: int = 8
    """How many frames may be shown between a lost picture's place and the first orphan that it leaves."""
    unseen_seconds: float = 0.4
    unseen_extent: float = 0.05
    """What an error or a lost reference picture counts for when its damage is not seen."""
    gap_ratio: float = 1.7
    """A frame that lasts this many times the usual stands in for one that is missing."""
    steady_frames: int = 16
    steady_share: float = 0.75
    steady_tolerance: float = 0.2
    """A rate is steady if, of so many frames, this share lasts the usual time to within this fraction."""
    severity_gain: float = 3.0
    """Damage of extent e has the severity 1 - exp(-gain e)."""
    half_severe_errors: int = 2
    """The decode errors in one frame at which their severity is a half."""

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        stream, damaged, is_sure = _Stream(self), False, False
        doubtful: deque[tuple[MarkedFrame, float, float]] = deque()
        for frame, following in with_following(frames, self.error_lead):
            stream.follow(frame, following)
            if round(frame.record.seconds - stream.last_loss_seconds, 6) < self.unseen_seconds:
                self._mark_loss(frame, self.unseen_extent)
            chance = 0.0 if self.black.is_black(frame) else _chance(frame, following)
            by_pixels_alone = stream.needed == self.certain
            starts = chance >= stream.needed and not (by_pixels_alone and self._may_be_meant(frame, following))
            damaged = starts or (damaged and chance >= self.lingering)
            is_sure = damaged and (is_sure or not by_pixels_alone or self._strikes(frame, following))
            doubtful.append((frame, chance, (following[0] if following else frame)["loss.extent"]))
            if damaged:
                # A doubtful frame costs less than a sure one, and less again where the stream shows no loss.
                caution = 2 if by_pixels_alone else 1
                for hit, hit_chance, extent in doubtful:
                    self._mark_loss(hit, max(extent, self.unseen_extent), hit_chance**caution, is_sure=is_sure)
            while len(doubtful) > (self.reach_back if chance >= self.lingering and not damaged else 0):
                yield doubtful.popleft()[0]
        yield from (frame for frame, *_ in doubtful)

    def _may_be_meant(self, frame: MarkedFrame, following: Sequence[MarkedFrame]) -> bool:
        flat = max(frame["scene.flat"], following[0]["scene.flat"] if following else 0)
        is_drawn = frame["cadence.drawn"] > self.most_drawn or flat > self.most_flat
        if is_drawn or motion(frame) < self.still_motion:
            return True
        later = list(following)[self.brief_frames - 1 :]
        is_small = len(later) > 1 and following[0]["loss.extent"] < self.brief_extent
        return is_small and _chance(later[0], later[1:]) < self.lingering

    def _strikes(self, frame: MarkedFrame, following: Sequence[MarkedFrame]) -> bool:
        if max(each["header.quantiser"] for each in (frame, *islice(following, 2))) >= self.most_quantiser:
            return False
        chances = (each["loss.chance"] for each in (frame, *following))
        return max((later - earlier for earlier, later in pairwise(chances)), default=0) >= self.least_leap

    def _mark_loss(self, frame: MarkedFrame, extent: float, credit: float = 1.0, *, is_sure: bool = True) -> None:
        severity = 1 - math.exp(-self.severity_gain * extent)
        if not is_sure and "packet_loss" not in frame.faults:
            frame.mark_slight("packet_loss", severity)
            return
        frame.faults["packet_loss"] = severity
        frame.impairments["packet_loss"] = max((credit * extent) ** 2, frame.impairments.get("packet_loss", 0))


class _Stream:
    """Follows errors and missing frames, to say how much the pixels must prove."""

    def __init__(self, limits: PacketLoss) -> None:
        self._limits = limits
        self.needed = limits.certain
        """The chance of loss at which an event starts."""
        self.last_loss_seconds = -math.inf
        self._heals_from = self._placed_from = 0
        self._last_error = self._last_gap = self._last_orphan = -math.inf
        self._steps: deque[float] = deque(maxlen=limits.steady_frames)

    def follow(self, frame: MarkedFrame, following: Sequence[MarkedFrame]) -> None:
        """Take in the next frame, given those after it."""
        limits, record = self._limits, frame.record
        if record.picture_type == "I" and record.index >= self._heals_from:
            self.needed = limits.certain
        if self._follows_gap() and record.picture_type != "I":
            self.needed, self._last_gap = min(self.needed, limits.after_gap), record.index
        if record.is_orphan:
            self._last_orphan = record.index
        # Each alone can be harmless: an encoder may skip a frame, and a relay may drop a layer that nothing builds on.
        earlier, later = sorted((self._last_gap, self._last_orphan))
        if later == record.index and later - earlier <= limits.reordered:
            self.needed, self.last_loss_seconds = limits.after_error, record.seconds
        if record.decode_errors:
            self.needed, self._heals_from = limits.after_error, record.index + limits.error_lead
            self._place_error(frame, following)
        self._steps.append(frame.seconds)

    def _place_error(self, frame: MarkedFrame, following: Sequence[MarkedFrame]) -> None:
        """Mark a decode error, unless it comes out of the blue and the decoder's own, better timed, will follow."""
        limits, record = self._limits, frame.record
        is_first, self._last_error = record.index - self._last_error > limits.error_lead, record.index
        if is_first:
            ahead = [later.record for later in following][limits.decoder_lead :]
            self._placed_from = next((later.index for later in ahead if later.decode_errors), 0)
        if record.index < self._placed_from:
            return
        frame.faults["decode_error"] = record.decode_errors / (record.decode_errors + limits.half_severe_errors)
        frame.impairments["decode_error"] = 1.0
        # Errors at the very start and end come from a stream that was joined late or cut short.
        if record.index and len(following) == limits.error_lead:
            self.last_loss_seconds = record.seconds

    def _follows_gap(self) -> bool:
        """Whether frames are missing before this one, in video whose rate doesn't otherwise vary."""
        limits, steps = self._limits, self._steps
        if len(steps) < limits.steady_frames // 2 or steps[-1] < limits.gap_ratio * min(steps):
            return False
        usual = statistics.median(steps)
        steady = sum(abs(step / usual - 1) < limits.steady_tolerance for step in steps)
        return steps[-1] > limits.gap_ratio * usual and steady >= limits.steady_share * len(steps)


def _chance(frame: MarkedFrame, following: Sequence[MarkedFrame]) -> float:
    """The chance that the frame is damaged, worked backwards from the last frame that has been judged.

    A repair thus speaks for the frames before it. The filter's features for a frame come with the next one.
    """
    chance: float | None = None
    lasted = repaired = 0.0
    own, if_damaged, if_clean = (frame.stand_ins.get(name, name) for name in CHANCES)
    for later in reversed(following or (frame,)):
        values = later.record.values
        if own not in values:
            chance = None
            continue
        chance = values[own] if chance is None else chance * lasted + (1 - chance) * repaired
        lasted, repaired = values[if_damaged], values[if_clean]
    return chance or 0.0
