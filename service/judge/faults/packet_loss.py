"""Packet loss, from the pixels and from what the stream says.

The loss features of a frame come with the next frame. The first two frames of a video, and those after a change of
size, have none, and count as undamaged.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

from framegauge.judge.faults.empty_frames import BlackTest
from framegauge.judge.faults.feature_names import FeatureNames
from framegauge.judge.faults.frames import QUANTISER, MarkedFrame, with_following
from framegauge.judge.faults.stream_errors import Evidence, StreamErrors, StreamLimits


class _Suspect(NamedTuple):
    """A frame that an event may yet reach back to."""

    frame: MarkedFrame
    chance: float
    extent: float


@dataclass(frozen=True, kw_only=True)
class PacketLoss:
    """Marks `packet_loss` and `decode_error`. The extent of damage is the square root of its share of the blocks."""

    kinds = ("packet_loss", "decode_error")
    names: FeatureNames
    black: BlackTest
    """A black frame is never packet loss."""
    stream: StreamLimits

    # The chance of damage that an event needs.
    min_chance_by_pixels: float
    """An event starts at this chance if the stream shows nothing."""
    min_chance_after_gap: float
    """An event starts at this chance if frames have been missing since the last I-frame."""
    min_chance_to_trust_gap: float
    """Below this chance a gap counts for nothing, since screen recorders and editors drop frames too."""
    min_chance_after_loss: float
    """An event starts at this chance if the stream has shown a loss since the last I-frame."""
    min_chance_to_continue: float
    """An event reaches on, and back, for as long as the chance is this high."""
    max_reach_back_frames: int
    """An event reaches back by no more than this."""

    # Where the pixels alone start no event.
    min_motion_grey_levels: float
    """The frame must move this much. A picture that is merely held must not pass for one that loss has frozen."""
    max_hard_edge_share: float
    """A greater share of hard gradients means a screen or a caption. Those come and go in blocks too."""
    max_flat_share: float | None
    """A greater share of flat cells means a screen too. With None, `scene.flat` is not read."""
    brief_frames: int
    """Damage is brief if it is over within this many frames."""
    min_brief_extent: float
    """Brief damage needs this extent. A title that comes in has less."""

    # Where the event that the pixels alone start is slight.
    min_chance_leap: float
    """The chance must leap by this from one frame to the next. Loss strikes at once, and water ripples."""
    starved_quantiser: float
    """From this quantiser on, an encoder that has run out of bits may have left the blocks behind."""
    quantiser_frames: int
    """The highest quantiser of this many frames, from the damaged one on, is compared with that limit."""

    # What it counts for.
    unseen_seconds: float
    """A loss that the stream shows is an event of this length, even if no damage is seen."""
    min_extent: float
    """The extent that unseen damage counts for, and the least that any does."""
    severity_gain: float
    """Damage of extent e has the severity 1 - exp(-gain e)."""
    chance_power_by_pixels: float
    """The extent is multiplied by the chance of damage. If the stream shows nothing, the chance has this power."""

    def mark(self, frames: Iterable[MarkedFrame]) -> Iterator[MarkedFrame]:
        stream, is_damaged, is_fault = StreamErrors(self.stream), False, False
        suspects: deque[_Suspect] = deque()
        for frame, following in with_following(frames, self.stream.demuxer_lead_frames):
            stream.follow(frame, following)
            if round(frame.record.seconds - stream.last_loss_seconds, 6) < self.unseen_seconds:
                self._mark(frame, self.min_extent, weight=1.0, is_fault=True)
            chance = 0.0 if self.black.is_black(frame) else self._chance(frame, following)
            is_doubted = stream.evidence == "gap" and chance < self.min_chance_to_trust_gap and not is_fault
            evidence: Evidence = "none" if is_doubted else stream.evidence
            by_pixels_alone = evidence == "none"
            starts = chance >= self._min_chance(evidence)
            if starts and by_pixels_alone and self._may_be_meant(frame, following):
                starts = False
            is_damaged = starts or (is_damaged and chance >= self.min_chance_to_continue)
            is_fault = is_damaged and (is_fault or not by_pixels_alone or self._strikes_at_once(frame, following))
            suspects.append(_Suspect(frame, chance, self._extent(following[0] if following else frame)))
            if is_damaged:
                power = self.chance_power_by_pixels if by_pixels_alone else 1
                for each in suspects:
                    self._mark(each.frame, max(each.extent, self.min_extent), each.chance**power, is_fault=is_fault)
            may_yet_start = not is_damaged and chance >= self.min_chance_to_continue
            while len(suspects) > (self.max_reach_back_frames if may_yet_start else 0):
                yield suspects.popleft().frame
        yield from (each.frame for each in suspects)

    def _min_chance(self, evidence: Evidence) -> float:
        if evidence == "none":
            return self.min_chance_by_pixels
        return self.min_chance_after_gap if evidence == "gap" else self.min_chance_after_loss

    def _chance(self, frame: MarkedFrame, following: Sequence[MarkedFrame]) -> float:
        """The chance that the frame is damaged, worked backwards from the last frame that has been measured.

        A repair thus speaks for the frames before it.
        """
        chance_name, lasted_name, repaired_name = (
            self.names.loss_chance,
            self.names.loss_lasted,
            self.names.loss_repaired,
        )
        chance: float | None = None
        lasted = repaired = 0.0
        for later in reversed(following or (frame,)):
            values = later.record.values
            if chance_name not in values:
                chance = None
                continue
            chance = values[chance_name] if chance is None else chance * lasted + (1 - chance) * repaired
            lasted, repaired = values[lasted_name], values[repaired_name]
        return chance or 0.0

    def _extent(self, next_frame: MarkedFrame) -> float:
        """The extent of the damage in the frame before `next_frame`."""
        return next_frame.optional(self.names.loss_extent, if_absent=0.0)

    def _may_be_meant(self, frame: MarkedFrame, following: Sequence[MarkedFrame]) -> bool:
        """Whether what looks like damage may be a held picture, a screen, or a title that comes in."""
        if self.names.motion(frame) < self.min_motion_grey_levels or self._is_screen(frame, following):
            return True
        later = list(following)[self.brief_frames - 1 :]
        is_small = len(later) > 1 and self._extent(following[0]) < self.min_brief_extent
        return is_small and self._chance(later[0], later[1:]) < self.min_chance_to_continue

    def _is_screen(self, frame: MarkedFrame, following: Sequence[MarkedFrame]) -> bool:
        if frame[self.names.hard_edges] > self.max_hard_edge_share:
            return True
        if self.max_flat_share is None:
            return False
        return max(each["scene.flat"] for each in (frame, *islice(following, 1))) > self.max_flat_share

    def _strikes_at_once(self, frame: MarkedFrame, following: Sequence[MarkedFrame]) -> bool:
        """Whether the chance of damage leaps, in frames that aren't known to be starved of bits."""
        frames = (frame, *following)
        quantiser = max(each.optional(QUANTISER, if_absent=0.0) for each in frames[: self.quantiser_frames])
        if quantiser >= self.starved_quantiser:
            return False
        chances = (each.optional(self.names.loss_chance, if_absent=0.0) for each in frames)
        return max((later - earlier for earlier, later in pairwise(chances)), default=0) >= self.min_chance_leap

    def _mark(self, frame: MarkedFrame, extent: float, weight: float, *, is_fault: bool) -> None:
        """Mark a damaged frame. `weight` is below 1 where the damage is in doubt, and lowers what it costs."""
        severity = 1 - math.exp(-self.severity_gain * extent)
        if not is_fault and "packet_loss" not in frame.faults:
            frame.mark_slight("packet_loss", severity)
            return
        frame.faults["packet_loss"] = severity
        frame.impairments["packet_loss"] = max((weight * extent) ** 2, frame.impairments.get("packet_loss", 0))
