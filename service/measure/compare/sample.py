"""A sample against its reference.

The offset is found once, in the opening frames. Then the stretches of each side are joined end to end, and compared as
two short videos. If those don't stay in step, the sample says nothing, and the video is scored whole.
"""

import contextlib
from collections.abc import Generator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from framegauge.measure.compare.frames import QueuedFrame
from framegauge.measure.compare.meter import reach_of
from framegauge.measure.compare.reference import FrameFacts, Reference
from framegauge.measure.compare.referencing import Referencing
from framegauge.measure.video import OpenVideo
from framegauge.media.clock import Clock
from framegauge.media.decoder import Decoding
from framegauge.media.fields import first_field_of
from framegauge.media.packet_index import PacketIndex
from framegauge.media.stretches import StretchDecoder
from framegauge.records.frames import FrameRecord
from framegauge.records.sample import OUT_OF_STEP, CannotSampleError, SampleOpening


class JoinedReference(Reference):
    """Stretches of a reference, as one short video without audio."""

    def __init__(self, whole: Reference, index: PacketIndex) -> None:
        super().__init__(whole.input, replace(whole.stream, audio=None, duration=None))
        self.index = index
        self.stretches: list[range] = []
        """Their frames, by their numbers in the index."""
        self.seconds: dict[int, float] = {}
        """The time in the joined video of each of those frames."""
        self.decoded: list[int] = []
        """The numbers of the frames that were decoded so far."""

    def frames(self, decoding: Decoding) -> Generator[QueuedFrame, None, None]:
        if decoding.as_fields:
            raise CannotSampleError("its reference must be deinterlaced")
        decoder = StretchDecoder(self.input, self.stream, self.index, self.stretches)
        with contextlib.closing(decoder.frames(decoding)) as frames:
            for number, info, planes in frames:
                self.first = self.first or info
                self.decoded.append(number)
                kept = planes if decoding.form else (planes[0].copy(),)
                yield QueuedFrame(len(self.decoded) - 1, self.seconds[number], kept, FrameFacts(first_field_of(info)))
        if not self.decoded:
            raise CannotSampleError("a part of its reference can't be decoded by itself")
        self.is_damaged = bool(decoder.errors or self.index.errors)


class SampleReferencing(Referencing):
    """Pairs the stretches of a sample. Call `place` before `pair`, and `check_in_step` after it."""

    def __init__(
        self,
        video: OpenVideo,
        joined: JoinedReference,
        first_frame: int,
        opening: SampleOpening,
        *,
        max_stray_frames: float,
        max_stray_share: float,
    ) -> None:
        """`first_frame` is the reference's first within the excerpt. `SampleLimits` says what the two limits mean."""
        super().__init__(video, replace(video.stream, audio=None, duration=None), joined)
        self.opening = opening
        self.reach_frames = reach_of(video.wanted.vmaf_model) if video.wanted.vmaf_model else (0, 0)
        """How many frames before and after its own the metrics of a frame read."""
        self._joined, self._first_frame, self._max_stray_share = joined, first_frame, max_stray_share
        self._reference_step = Clock(joined.stream.frame_rate).step
        self._longer_step = max(Clock(video.stream.frame_rate).step, self._reference_step)
        self._max_stray_seconds = self._longer_step * max_stray_frames
        self._positions: dict[int, tuple[int, float]] = {}
        """The number and the time in the joined video of each frame of the sample."""
        self._in_step: set[int] = set()

    def place(self, seconds: NDArray[np.float64], stretches: Sequence[range], lag_seconds: float) -> list[range]:
        """Find the stretches in the reference, and return those that it has.

        `seconds` has the time of each frame of the video. The reference shows the same `lag_seconds` later.
        """
        joined, index, margin = self._joined, self._joined.index, self._reference_step / 2
        if not len(index.keyframes):
            raise CannotSampleError("its reference has no keyframes")
        earliest, latest = (
            index.seconds[max(index.keyframes[0], self._first_frame)] - margin,
            index.seconds[-1] + margin,
        )
        placed, start = [], 0.0
        for stretch in stretches:
            ours = seconds[stretch.start : stretch.stop]
            if not earliest < ours[0] + lag_seconds <= ours[-1] + lag_seconds < latest:
                continue
            first, last = index.nearest(ours[[0, -1]] + lag_seconds).tolist()
            theirs = range(max(first, joined.stretches[-1].stop if joined.stretches else 0), last + 1)
            if not theirs:
                continue
            for frame, time in zip(stretch, ours - ours[0] + start, strict=True):
                self._positions[frame] = len(self._positions), float(time)
            joined.seconds |= {frame: float(index.seconds[frame] - lag_seconds - ours[0] + start) for frame in theirs}
            joined.stretches.append(theirs)
            placed.append(stretch)
            start += ours[-1] - ours[0] + self._longer_step
        return placed

    def _position(self, record: FrameRecord) -> tuple[int, float]:
        return self._positions[record.index]

    def _partner_number(self, record: FrameRecord, partner: int) -> int:
        number = self._joined.decoded[partner]
        if abs(self._joined.seconds[number] - self._positions[record.index][1]) <= self._max_stray_seconds:
            self._in_step.add(record.index)
        return number - self._first_frame

    def check_in_step(self, frames: Sequence[int]) -> None:
        """Raise CannotSampleError unless nearly all of these frames have the partner that the offset says."""
        if sum(frame not in self._in_step for frame in frames) > self._max_stray_share * len(frames):
            raise CannotSampleError(OUT_OF_STEP)
