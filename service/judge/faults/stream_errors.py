"""What the stream itself says of lost packets: decode errors, missing frames, and lost reference pictures."""

import math
import statistics
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from framegauge.judge.faults.frames import MarkedFrame

Evidence = Literal["none", "gap", "loss"]
"""What the stream has shown since the last I-frame: nothing, missing frames, or a loss beyond doubt."""


@dataclass(frozen=True, kw_only=True)
class StreamLimits:
    """How errors and missing frames are read."""

    demuxer_lead_frames: int
    """A continuity error can be logged this many frames before the frame that it concerns."""
    decoder_lead_frames: int
    """The decoder's own error can be logged this many frames before the frame that it concerns."""
    half_severe_errors: int
    """This many decode errors in one frame have the severity 0.5."""
    max_reordered_frames: int
    """This many frames may be shown between a lost picture's place and the first frame that builds on it."""
    min_gap_ratio: float
    """A frame that lasts more than this many times the usual stands in for one that is missing."""
    rate_frames: int
    """The usual length of a frame is the median over this many."""
    min_rate_frames: int
    """No gap is seen before this many frames have come."""
    min_steady_share: float
    """The frame rate is steady if this share of those frames has the usual length."""
    length_tolerance: float
    """A frame has the usual length if it is within this fraction of it."""


class StreamErrors:
    """Follows the errors and the missing frames of one video, and marks `decode_error`."""

    def __init__(self, limits: StreamLimits) -> None:
        self.evidence: Evidence = "none"
        self.last_loss_seconds = -math.inf
        """When the stream last showed a loss beyond doubt."""
        self._limits = limits
        self._heals_from_index = 0
        """An I-frame before this frame may itself be what the last error concerns."""
        self._marks_from_index = 0
        """Errors before this frame are the demuxer's early word of one that the decoder will time better."""
        self._last_error_index = self._last_gap_index = self._last_orphan_index = -math.inf
        self._frame_lengths: deque[float] = deque(maxlen=limits.rate_frames)

    def follow(self, frame: MarkedFrame, following: Sequence[MarkedFrame]) -> None:
        """Take in the next frame, given the `demuxer_lead_frames` after it."""
        limits, record = self._limits, frame.record
        if record.picture_type == "I" and record.index >= self._heals_from_index:
            self.evidence = "none"
        if self._follows_gap() and record.picture_type != "I":
            self._last_gap_index = record.index
            if self.evidence == "none":
                self.evidence = "gap"
        if record.is_orphan:
            self._last_orphan_index = record.index
        # Each alone can be harmless: an encoder may skip a frame, and a relay may drop a layer that nothing builds on.
        earlier, later = sorted((self._last_gap_index, self._last_orphan_index))
        if later == record.index and later - earlier <= limits.max_reordered_frames:
            self.evidence, self.last_loss_seconds = "loss", record.seconds
        if record.decode_errors:
            self.evidence, self._heals_from_index = "loss", record.index + limits.demuxer_lead_frames
            self._mark_error(frame, following)
        self._frame_lengths.append(frame.seconds)

    def _mark_error(self, frame: MarkedFrame, following: Sequence[MarkedFrame]) -> None:
        """Mark a decode error, unless it comes out of the blue and the decoder's own, better timed, will follow."""
        limits, record = self._limits, frame.record
        if record.index - self._last_error_index > limits.demuxer_lead_frames:
            ahead = [later.record for later in following][limits.decoder_lead_frames :]
            self._marks_from_index = next((later.index for later in ahead if later.decode_errors), 0)
        self._last_error_index = record.index
        if record.index < self._marks_from_index:
            return
        frame.faults["decode_error"] = record.decode_errors / (record.decode_errors + limits.half_severe_errors)
        frame.impairments["decode_error"] = 1.0
        # Errors at the very start and end come from a stream that was joined late or cut short.
        if record.index and len(following) == limits.demuxer_lead_frames:
            self.last_loss_seconds = record.seconds

    def _follows_gap(self) -> bool:
        """Whether frames are missing before this one, in video whose rate doesn't otherwise vary."""
        limits, lengths = self._limits, self._frame_lengths
        if len(lengths) < limits.min_rate_frames or lengths[-1] < limits.min_gap_ratio * min(lengths):
            return False
        usual = statistics.median(lengths)
        steady_frames = sum(abs(length / usual - 1) < limits.length_tolerance for length in lengths)
        return lengths[-1] > limits.min_gap_ratio * usual and steady_frames >= limits.min_steady_share * len(lengths)
