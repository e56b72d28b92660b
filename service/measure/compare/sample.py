"""A sample against its reference.

The offset is found once, in the opening frames. Then the stretches of each side are joined end to end, and compared as
two short videos. If those don't stay in step, the sample says nothing, and the video is scored whole.
"""

import contextlib
import math
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from framegauge.behaviours.comparison import MISMATCHES, PAIRING
from framegauge.errors import InputError
from framegauge.judge.mismatches.audio import audio_mismatches
from framegauge.judge.mismatches.timing import Timing
from framegauge.judge.mismatches.totals import Totals
from framegauge.measure.compare.frames import QueuedFrame
from framegauge.measure.compare.opening import opening_pairs
from framegauge.measure.compare.reference import Reference, cut_short_error
from framegauge.measure.compare.referencing import Referencing
from framegauge.media.audio import POWER_RATE, AudioPower
from framegauge.media.audio_meter import AudioMeter
from framegauge.media.clock import Clock
from framegauge.media.decoder import Decoding
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.packet_index import PacketIndex, index_packets
from framegauge.media.sources.input import Input
from framegauge.media.stretches import CannotSampleError, StretchDecoder
from framegauge.pipeline.options import Options
from framegauge.pipeline.sampling.survey import Survey
from framegauge.proto.v1.quality_pb2 import Comparison
from framegauge.records.frames import PARTNER, FrameRecord
from framegauge.records.pairs import METRICS, AudioPowers

Power = NDArray[np.float32] | None
OUT_OF_STEP = "it doesn't stay in step with its reference"
MOST_STRAY_SHARE = 0.05
"""Of the sample's frames, those whose partner may be another than the offset says. Starved encoders lag a little."""
STRAY_STEPS, OTHER_RATE_STRAY_STEPS = 0.5, 1.5
"""How many frames away such a partner is. Converting a rate shows each frame up to a frame early or late."""


def index_with_audio(opened: Input, stream: VideoStream, meter: AudioMeter | None = None) -> tuple[PacketIndex, Power]:
    """A file's index, and the power of its audio from the beginning. That is empty if the track can't be decoded."""
    if not stream.audio:
        return index_packets(opened, stream), None
    with AudioPower(stream.audio) as audio:
        try:
            return index_packets(opened, stream, audio.arguments(), meter), audio.read(0)
        except InputError as error:
            if type(error) is not InputError:
                raise
            return index_packets(opened, stream, meter=meter), np.empty(0, np.float32)


class JoinedReference(Reference):
    """Stretches of a reference, as one short video without audio."""

    def __init__(self, whole: Reference, index: PacketIndex) -> None:
        super().__init__(whole.input, replace(whole.stream, audio=None, duration=None))
        self.index = index
        self.stretches: list[range] = []
        self.times: dict[int, float] = {}
        """Of each of their frames in the joined video, by its number in the index."""
        self.given: list[int] = []
        """The numbers of the frames that were decoded so far."""

    def frames(self, decoding: Decoding) -> Generator[QueuedFrame, None, None]:
        if decoding.as_fields:
            raise CannotSampleError("its reference must be deinterlaced")
        decoder = StretchDecoder(self.input, self.stream, self.index, self.stretches)
        with contextlib.closing(decoder.frames(decoding)) as frames:
            for number, info, planes in frames:
                self.first = self.first or info
                self.given.append(number)
                kept = planes if decoding.form else (planes[0].copy(),)
                yield QueuedFrame(len(self.given) - 1, self.times[number], kept)
        if not self.given:
            raise CannotSampleError("a part of its reference can't be decoded by itself")
        self.is_damaged = bool(decoder.errors or self.index.errors)


class SampleReferencing(Referencing):
    """`place` comes before `pair`, and `check` and `count` after it."""

    def __init__(
        self,
        video: Reference,
        power: Power,
        reference: Reference,
        *,
        options: Options,
        vmaf_model: str | None,
        warn: Callable[[str], None],
    ) -> None:
        """`video` is the side that is scored, and `power` is that of its audio from its first frame on."""
        if options.no_audio:
            reference.stream = replace(reference.stream, audio=None)
        index, their_power = index_with_audio(reference.input, reference.stream)
        if index.is_cut_short:
            raise cut_short_error(reference.input)
        self._video, self._whole = video, reference
        self._theirs = index.excerpt(options.reading.start, options.reading.duration)
        self._timing = _follow_opening(video, reference)
        self._origin = float(index.seconds[self._theirs.start])
        self._powers = power, power_from(their_power, index.start_seconds + self._origin)
        self._joined = JoinedReference(reference, index)
        self._steps = Clock(video.stream.frame_rate).step, Clock(reference.stream.frame_rate).step
        self._places: dict[int, tuple[int, float]] = {}
        self._totals, self._paired = Totals(), 0
        silent = replace(video.stream, audio=None, duration=None)
        super().__init__(silent, options, vmaf_model, warn, contextlib.ExitStack(), reference=self._joined)

    def place(self, survey: Survey, stretches: Sequence[range]) -> list[range]:
        """Find the stretches in the reference, and return those that it has."""
        joined, index, lag = self._joined, self._joined.index, self._origin + self._timing.offset[1]
        tail = index.seconds[self._theirs[-1]] - lag - survey.seconds[-2]
        if abs(tail) > self._timing.end_tolerance_seconds + abs(self._timing.offset[1]) * bool(
            joined.input.reading.duration
        ):
            raise CannotSampleError("it doesn't end where its reference does")
        if not len(index.keyframes):
            raise CannotSampleError("its reference has no keyframes")
        earliest = index.seconds[max(index.keyframes[0], self._theirs.start)] - self._steps[1] / 2
        placed, start = [], 0.0
        for stretch in stretches:
            ours = survey.seconds[stretch.start : stretch.stop]
            if not earliest < ours[0] + lag <= ours[-1] + lag < index.seconds[-1] + self._steps[1] / 2:
                continue
            first, last = index.nearest(ours[[0, -1]] + lag).tolist()
            theirs = range(max(first, joined.stretches[-1].stop if joined.stretches else 0), last + 1)
            if not theirs:
                continue
            for frame, seconds in zip(stretch, ours - ours[0] + start, strict=True):
                self._places[frame] = len(self._places), float(seconds)
            joined.times |= {frame: float(index.seconds[frame] - lag - ours[0] + start) for frame in theirs}
            joined.stretches.append(theirs)
            placed.append(stretch)
            start += ours[-1] - ours[0] + max(self._steps)
        return placed

    def _position(self, record: FrameRecord) -> tuple[int, float]:
        return self._places[record.index]

    def check(self, records: Sequence[FrameRecord]) -> None:
        """Raise unless the measured frames were in step. Give them their partners' numbers in the whole reference."""
        joined, strays = self._joined, 0
        limit = max(self._steps) * (STRAY_STEPS if self._timing.has_same_rate else OTHER_RATE_STRAY_STEPS)
        for record in records:
            if PARTNER not in record.values:
                strays += 1
                continue
            partner = joined.given[int(record.values[PARTNER])]
            strays += abs(joined.times[partner] - self._places[record.index][1]) > limit
            record.values[PARTNER] = float(partner - self._theirs.start)
        if strays > MOST_STRAY_SHARE * len(records):
            raise CannotSampleError(OUT_OF_STEP)
        found = super().result(0)
        if found and not found.frames_paired:
            raise CannotSampleError(OUT_OF_STEP)
        for mismatch in found.mismatches if found else ():
            if mismatch.kind in ("length", "speed", "frames") or mismatch.HasField("start_seconds"):
                raise CannotSampleError(f"the sample shows a mismatch of {mismatch.kind}, which it can't measure")

    def count(self, records: Iterable[FrameRecord], times: float) -> None:
        """Add frames to the comparison's figures, each for so many of the video's."""
        for record in records:
            if "vmaf" in record.values:
                self._totals.add({name: record.values[name] for name in METRICS}, times)
                self._paired += 1

    def result(self, seconds: float) -> Comparison | None:
        if (comparison := super().result(seconds)) is None:
            return None
        timing, powers = self._timing, AudioPowers(*self._powers, POWER_RATE)
        for name, figure in self._totals.figures().items():
            setattr(comparison, name, figure)
        comparison.frames_paired, comparison.offset_frames = self._paired, timing.offset[0]
        length = float(self._joined.index.seconds[self._theirs[-1]]) - self._origin + self._steps[1]
        described = comparison.reference
        described.frame_count, described.duration_seconds = len(self._theirs), round(length, 6)
        described.frame_rate = round(len(self._theirs) / length, 3)
        if not self._whole.input.reading.start:
            for mismatch in timing.start_mismatches((seconds, length)):
                comparison.mismatches.insert(0, mismatch)
        bounds = timing.lag_bounds(math.inf, math.inf)
        comparison.mismatches.extend(audio_mismatches(MISMATCHES, powers, seconds, lambda *_: bounds))
        return comparison


def power_from(power: Power, seconds: float) -> Power:
    """The power from this time on."""
    return None if power is None else power[round(seconds * POWER_RATE) :]


def _follow_opening(video: Reference, reference: Reference) -> Timing:
    """Pair the first frames of both sides, until their offset is sure or can't be."""
    timing = None
    with contextlib.closing(opening_pairs(video, reference, PAIRING)) as pairs:
        for steps, pair in pairs:
            timing = timing or Timing(MISMATCHES, steps)
            timing.add(pair)
            if timing.is_offset_sure and pair.index >= PAIRING.search.window_frames // 2:
                break
    assert timing
    return timing
