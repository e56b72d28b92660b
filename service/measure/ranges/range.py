"""Measuring the picture of one range, as a worker does.

A range runs from the keyframe at or before one time to that before the next, and then OVERLAP_FRAMES further.
"""

import contextlib
import itertools
import math
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from framegauge.filters.base import MEMORY_FRAMES
from framegauge.filters.combing import look_for_combing
from framegauge.measure.compare.comparison import Extent
from framegauge.measure.compare.meter import reach_of
from framegauge.measure.ranges.pairs import MeasuredPair, RangeReferencing, ReferenceStart
from framegauge.measure.ranges.seeking import frame_seconds, from_keyframe, is_keyframe
from framegauge.measure.running_filters import RunningFilters
from framegauge.measure.video import OpenVideo
from framegauge.measure.wanted import Wanted
from framegauge.measure.whole import HEADER_LAG_FRAMES, WholeVideo
from framegauge.media.clock import Clock
from framegauge.media.excerpt import Excerpt
from framegauge.media.ffmpeg.log import FrameInfo
from framegauge.media.pictures import Planes
from framegauge.media.ticks import Ticks, tick_rate
from framegauge.records.frames import PARTNER, FrameRecord
from framegauge.records.stream import Record
from framegauge.request import Request

CHECKED_FRAMES = 12
"""So many frames are measured by the ranges on both sides of a cut, once the later one's filters have settled."""
OVERLAP_FRAMES = MEMORY_FRAMES + CHECKED_FRAMES
MOST_HELD_FRAMES = 12_000
"""This bounds the memory where keyframes are far apart."""


@dataclass(frozen=True, kw_only=True)
class RangeTask:
    """All that a worker needs to measure one range."""

    request: Request
    wanted: Wanted
    first_frame_seconds: float
    """The time of the video's first frame on FFmpeg's clock."""
    start_seconds: float
    """The range begins with the keyframe that a seek to this time finds."""
    end_seconds: float | None
    """Where the next range is sought. None for the last."""
    has_shared_clock: bool
    """Whether FFmpeg starts the picture's clock by the audio too, if that is read, as in a transport stream."""
    reference_start: ReferenceStart | None = None

    @property
    def name(self) -> str:
        """What tells it from the other ranges of its request."""
        return f"{self.start_seconds} to {self.end_seconds}"

    @property
    def reads_audio(self) -> bool:
        """Whether the audio must be decoded too. How long the last frame is shown is read only along with it."""
        return self.has_shared_clock or self.end_seconds is None


class MeasuredFrame(NamedTuple):
    """A frame of a range. The record's number and times mean nothing."""

    info: FrameInfo
    record: FrameRecord
    is_combed: bool | None
    """None if it was not looked at for that."""
    follows_loss: bool
    """Whether its packet follows a lost reference picture."""
    pair: MeasuredPair | None
    """None without a reference."""


@dataclass
class RangeEnd:
    """What the decoder of a range says of the stream once it has stopped."""

    is_last: bool = False
    """Whether it stopped at the end of the video."""
    is_cut_off: bool = False
    has_lost_data: bool = False
    """Whether data went missing that no frame's decode errors tell of."""
    reference_rest: Extent | None = None
    """What the last range read of the reference after its last pair."""


@dataclass
class MeasuredRange:
    """The result of a task."""

    frames: list[MeasuredFrame] = field(default_factory=list)
    end: RangeEnd = field(default_factory=RangeEnd)


def measure_range(task: RangeTask) -> MeasuredRange:
    """Measure a range. One with too many frames is broken off, and then doesn't meet the next."""
    measured = MeasuredRange()
    with contextlib.closing(range_frames(task, measured.end)) as frames:
        measured.frames.extend(itertools.islice(frames, MOST_HELD_FRAMES))
    return measured


def range_frames(task: RangeTask, end: RangeEnd) -> Generator[MeasuredFrame, None, None]:
    """Yield the frames of a range from its keyframe on, and then fill in `end`."""
    request = replace(task.request, loudness=False, no_audio=task.request.no_audio or not task.reads_audio)
    with contextlib.ExitStack() as cleanup:
        yield from _Range(OpenVideo(request, task.wanted, (), cleanup), task).measured(end)


class _Finding(NamedTuple):
    """What is noted of a frame as it is measured, beside its record."""

    is_combed: bool | None
    pair: MeasuredPair | None


class _Range(WholeVideo):
    """Reads a range as the whole video is read, so that its frames get the same packets and errors."""

    referencing: RangeReferencing | None

    def __init__(self, video: OpenVideo, task: RangeTask) -> None:
        self._task = task
        self._completed: deque[tuple[FrameInfo, bool]] = deque()
        self._findings: dict[int, _Finding] = {}
        self._unmeasured: deque[tuple[FrameInfo, FrameRecord]] = deque()
        """The frames that pairing has read ahead."""
        super().__init__(video)

    def _plan_excerpt(self) -> Excerpt:
        return from_keyframe(self._video.stream, self._task.start_seconds)

    def _plan_ticks(self) -> Ticks:
        rate = tick_rate(self._video.stream.frame_rate)
        return Ticks(rate, origin_seconds=self._task.first_frame_seconds if self._task.start_seconds else None)

    def _new_clock(self) -> Clock:
        task = self._task
        return Clock(self._video.stream.frame_rate, task.first_frame_seconds if task.start_seconds else None)

    def _open_referencing(self) -> RangeReferencing:
        task = self._task
        if not task.start_seconds:
            return RangeReferencing(self._video, None, 0.0)
        keyframe_seconds = min(self._keyframe_seconds(task.start_seconds), task.start_seconds)
        return RangeReferencing(self._video, task.reference_start, keyframe_seconds - task.first_frame_seconds)

    def _keyframe_seconds(self, seek_seconds: float | None) -> float:
        """The time of the keyframe that a seek finds, or infinity."""
        seconds = frame_seconds(self._video.input, self._video.stream, seek_seconds) if seek_seconds else None
        return math.inf if seconds is None else seconds

    def measured(self, end: RangeEnd) -> Iterator[MeasuredFrame]:
        records = self.complete(self._run_filters(end))
        for record in self.referencing.with_metrics(records) if self.referencing else records:
            if isinstance(record, FrameRecord):
                info, follows_loss = self._completed.popleft()
                if finding := self._findings.pop(record.index, None):
                    record.values.pop(PARTNER, None)
                    yield MeasuredFrame(info, record, finding.is_combed, follows_loss, finding.pair)
        log = self._reader.log
        end.is_cut_off = end.is_last and log.errors.is_cut_off
        end.has_lost_data = log.errors.unplaced_loss or (end.is_last and any(each.follows_loss for each in log.packets))

    def _run_filters(self, end: RangeEnd) -> Iterator[FrameRecord]:
        """Yield the range's frames with their features, and around them those that the packets must be paired with."""
        with contextlib.closing(self.frames()) as frames:
            for first in frames:
                if not self._task.start_seconds or is_keyframe(self._infos[-1]):
                    break
                yield first[0]
            else:
                return
            end.is_last = yield from self._measure(self._noted(itertools.chain([first], frames)))
            if end.is_last and self.referencing:
                end.reference_rest = self.referencing.rest()
            later = itertools.chain((record for _, record in self._unmeasured), (record for record, _ in frames))
            yield from itertools.islice(later, HEADER_LAG_FRAMES + 1)

    def _noted(self, frames: Iterator[tuple[FrameRecord, Planes]]) -> Iterator[tuple[FrameRecord, Planes]]:
        for record, planes in frames:
            self._unmeasured.append((self._infos[-1], record))
            yield record, planes

    def _measure(self, decoded: Iterator[tuple[FrameRecord, Planes]]) -> Generator[FrameRecord, None, bool]:
        """Measure frames to the end of the overlap. Return whether the video ended first."""
        referencing, filters = self.referencing, RunningFilters(self._video.wanted.filters)
        next_keyframe, overlap_frames = self._keyframe_seconds(self._task.end_seconds), 0
        # The VMAF of a pair reads the next ones too.
        last_frame = OVERLAP_FRAMES + (reach_of(self._video.wanted.vmaf_model or "")[1] if referencing else 0)
        frames = referencing.pair(decoded) if referencing else ((*frame, None) for frame in decoded)
        with contextlib.closing(frames):
            for record, planes, _ in frames:
                info, _ = self._unmeasured.popleft()
                overlap_frames += bool(overlap_frames or (info.seconds or 0) >= next_keyframe)
                pair = referencing.latest_pair() if referencing else None
                if overlap_frames <= OVERLAP_FRAMES:
                    _, unscaled_rows = filters.measure(record, planes, None)
                    self._findings[record.index] = _Finding(look_for_combing(unscaled_rows, record.tick or 0), pair)
                yield record
                if overlap_frames == last_frame:
                    if referencing:
                        referencing.comparison.finish_metrics()
                    return False
        return overlap_frames <= OVERLAP_FRAMES

    def _complete_frame(self, record: FrameRecord, following: FrameRecord | None) -> Iterator[Record]:
        info = self._infos[0]
        if self._task.start_seconds and not self._first:
            self._reader.log.drop_packets_before(info)
        records = list(super()._complete_frame(record, following))
        self._completed.append((info, self._packets.lost_reference))
        self._packets.lost_reference = False
        return iter(records)
