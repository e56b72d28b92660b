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

from framegauge.filters.base import MEMORY_FRAMES, Frame
from framegauge.filters.combing import Combing
from framegauge.measure.compare.seeking import KEYFRAMES, _first_frame
from framegauge.measure.running_filters import RunningFilters
from framegauge.measure.video import OpenVideo
from framegauge.measure.wanted import Wanted
from framegauge.measure.whole import HEADER_LAG_FRAMES, WholeVideo
from framegauge.media.clock import Clock
from framegauge.media.decoder import Decoder
from framegauge.media.excerpt import Excerpt
from framegauge.media.ffmpeg.log import FrameInfo
from framegauge.media.ffmpeg.timestamps import closes_jumps, listed_tracks
from framegauge.media.ticks import Ticks
from framegauge.records.frames import FrameRecord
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

    @property
    def name(self) -> str:
        """What tells it from the other ranges of its request."""
        return f"{self.start_seconds} to {self.end_seconds}"

    @property
    def reads_audio(self) -> bool:
        """Whether the audio must be decoded too. How long the last frame is shown is read only along with it."""
        return self.has_shared_clock or self.end_seconds is None


class MeasuredFrame(NamedTuple):
    """A frame of a range. The record's number and times count from the range's start, and mean nothing."""

    info: FrameInfo
    record: FrameRecord
    is_combed: bool | None
    """None if it was not looked at for that."""
    follows_loss: bool
    """Whether its packet follows a lost reference picture."""


@dataclass
class RangeEnd:
    """What the decoder of a range says of the stream once it has stopped."""

    is_last: bool = False
    """Whether it stopped at the end of the video."""
    is_cut_off: bool = False
    has_lost_data: bool = False
    """Whether data went missing that no frame's decode errors tell of."""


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


@dataclass
class _FromKeyframe(Excerpt):
    """Every frame from a keyframe on, with the timestamps that it has when the whole video is decoded."""

    def arguments(self) -> list[str]:
        return seek_options(self.seek_seconds) if self.seek_seconds else []

    def holds(self, stamp: float | None) -> bool:
        return True


def seek_options(seconds: float) -> list[str]:
    """FFmpeg's options to begin at the keyframe before a time, and to keep its clock."""
    return ["-ss", f"{seconds:.6f}", "-noaccurate_seek", "-copyts", "-start_at_zero"]


def frame_seconds(video: OpenVideo, seek_seconds: float | None) -> float | None:
    """The time of the keyframe that a seek finds, or else of the first frame, on the clock of the whole video."""
    stream = video.stream
    options, filters = ([], "null") if seek_seconds is None else (seek_options(seek_seconds), KEYFRAMES)
    tracks = listed_tracks(stream) if closes_jumps(stream) else []
    # A track that is read moves the start of a transport stream's clock, even if none of it is kept.
    audio = [word for track in tracks for word in ("-map", f"0:{track}")]
    audio += ["-c", "copy", "-frames:a", "1", "-f", "null", "-"] if tracks else []
    frame = _first_frame(video.input, stream, [*audio, *options], filters)
    return frame.seconds if frame else None


def _combing_of(frame: Frame) -> bool | None:
    combing = Combing()
    combing.look_at(replace(frame, index=frame.tick or 0))
    return bool(combing._combed) if combing._seen else None


class _Range(WholeVideo):
    """Reads a range as the whole video is read, so that its frames get the same packets and errors."""

    def __init__(self, video: OpenVideo, task: RangeTask) -> None:
        self._task = task
        self._completed: deque[tuple[FrameInfo, bool]] = deque()
        super().__init__(video)

    def _choose_decoder(self) -> Decoder:
        self._excerpt = _FromKeyframe(self._task.start_seconds, 0.0, None, Clock(self._video.stream.frame_rate))
        assert self._ticks
        if self._task.start_seconds:
            self._ticks = Ticks(self._ticks.rate, origin_seconds=self._task.first_frame_seconds)
        return super()._choose_decoder()

    def measured(self, end: RangeEnd) -> Iterator[MeasuredFrame]:
        combed: deque[bool | None] = deque()
        records = (each for each in self.complete(self._run_filters(combed, end)) if isinstance(each, FrameRecord))
        # The frames after the overlap are dropped, and so are any that a seek gives before a keyframe.
        frames = (
            MeasuredFrame(info, record, combed.popleft(), follows_loss)
            for record in records
            for info, follows_loss in [self._completed.popleft()]
            if combed
        )
        yield from itertools.dropwhile(self._is_before_keyframe, frames)
        log = self._reader.log
        end.is_cut_off = end.is_last and log.errors.is_cut_off
        end.has_lost_data = log.errors.unplaced_loss or (end.is_last and any(each.follows_loss for each in log.packets))

    def _is_before_keyframe(self, frame: MeasuredFrame) -> bool:
        return bool(self._task.start_seconds) and not (frame.info.is_key and frame.info.picture_type != "P")

    def _run_filters(self, combed: deque[bool | None], end: RangeEnd) -> Iterator[FrameRecord]:
        """Yield the range's frames with their features, and then enough without for the last to get its packet."""
        filters, next_keyframe, frames_left = RunningFilters(self._video.wanted.filters), self._next_keyframe(), None
        with contextlib.closing(self.frames()) as frames:
            for record, planes in frames:
                if frames_left is None and (self._infos[-1].seconds or 0) >= next_keyframe:
                    frames_left = OVERLAP_FRAMES
                _, unscaled_rows = filters.measure(record, planes, None)
                combed.append(_combing_of(unscaled_rows))
                yield record
                if frames_left and not (frames_left := frames_left - 1):
                    yield from (record for record, _ in itertools.islice(frames, HEADER_LAG_FRAMES + 1))
                    return
        end.is_last = True

    def _next_keyframe(self) -> float:
        """The time of the keyframe with which the next range begins."""
        seconds = frame_seconds(self._video, self._task.end_seconds) if self._task.end_seconds else None
        return math.inf if seconds is None else seconds

    def _complete_frame(self, record: FrameRecord, following: FrameRecord | None) -> Iterator[Record]:
        info = self._infos[0]
        if self._task.start_seconds and not self._first:
            self._reader.log.drop_packets_before(info)
        records = list(super()._complete_frame(record, following))
        self._completed.append((info, self._packets.lost_reference))
        self._packets.lost_reference = False
        return iter(records)
