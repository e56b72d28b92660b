"""Telling the faults of the sound that the reference has too from those that the transcode added."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from framegauge.judge.losses.pairing import TrackPair
from framegauge.judge.mismatches.limits import SourceFaultLimits
from framegauge.proto.v1.quality_pb2 import Comparison, Event

KINDS_OF_TIME = ("length", "speed", "frames", "audio_sync")
"""The mismatches that move the ends of the picture against those of the sound."""


def is_of_sound(event: Event) -> bool:
    """Whether only the reference's sound can show that it has this event."""
    return event.kind in ("silence", "track_gap") or (event.kind == "gap" and event.HasField("track"))


class SourceSoundFaults:
    """Answers for the events of one video, once its comparison is complete."""

    def __init__(
        self,
        limits: SourceFaultLimits,
        comparison: Comparison,
        pairs: Sequence[TrackPair],
        default_track: int | None,
        reference_is_quiet: Callable[[int, float, float], bool],
    ) -> None:
        """`reference_is_quiet` is given the index of a track of the video, and the start and the end of a stretch."""
        self._limits, self._comparison, self._pairs = limits, comparison, pairs
        self._default_track, self._reference_is_quiet = default_track, reference_is_quiet

    def include(self, event: Event) -> bool:
        """Whether the reference has this event of the sound too."""
        track = event.track if event.HasField("track") else self._default_track
        if track is None or not self._comparison.frames_paired:
            return False
        if event.kind == "track_gap":
            return self._has_same_ends(track)
        count = max(math.ceil((event.end_seconds - event.start_seconds) / self._limits.quiet_window_seconds), 1)
        edges = np.linspace(event.start_seconds, event.end_seconds, count + 1).tolist()
        return all(self._reference_is_quiet(track, start, end) for start, end in itertools.pairwise(edges))

    def _has_same_ends(self, track: int) -> bool:
        """Whether the picture lacks nothing, and the track is in step with it and no longer than the reference's."""
        if any(mismatch.kind in KINDS_OF_TIME for mismatch in self._comparison.mismatches):
            return False
        return any(
            our.extent.seconds <= their.extent.seconds + self._limits.max_added_sound_seconds
            for their, our in self._pairs
            if our and our.index == track and our.extent and their.extent
        )
