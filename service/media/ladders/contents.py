"""What a segment's own bytes show of it, in the same terms for each container."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from framegauge.media.ladders.timeline import Keyframe

CUT_SHORT = "is cut short"
REGULAR_RATIO = 1.6
"""Frames come regularly if the longest step is within this factor of the shortest. Film at 60 Hz has 1.5."""


@dataclass(frozen=True, kw_only=True)
class Contents:
    """The times are those of the segment's video, or else of its audio, in seconds of its own timestamps."""

    media: memoryview
    """The bytes that can be passed on: whole packets, fragments or clusters."""
    first: float = 0.0
    seconds: float = 0.0
    """From its first frame to the end of its last. It is 0 if it has none."""
    audio_seconds: float = 0.0
    """From its first frame to the end of any audio beside it."""
    audio_delay_seconds: float | None = None
    """From its first frame to the start of any audio beside it."""
    step: float = 0.0
    """How long a frame lasts."""
    longest_step: float = math.inf
    """The longest time from one frame to the next. Only a transport stream gives it."""
    is_regular: bool = True
    """Whether no frame is held, which would make a segment look shorter than it is."""
    may_hold_frames: bool = True
    """Whether a last frame could be shown for longer than the segment says. One of audio can't."""
    is_cut: bool = False
    """Whether it ends inside a packet, a fragment or a cluster."""
    may_be_cut: bool = False
    """Whether it ends as few whole segments do."""
    is_divisible: bool = True
    """Whether it has several packets, fragments or clusters, so that a cut between two would leave no broken one."""
    keyframe: Keyframe = Keyframe.UNKNOWN
    first_counts: Mapping[int, int] = field(default_factory=dict)
    """For each stream, the number that its first packet or fragment bears."""
    next_counts: Mapping[int, int] = field(default_factory=dict)
    """For each stream, the number that should follow its last."""
