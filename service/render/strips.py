"""Showing faults of motion, which no still can: as a strip of frames, with a short loop and each frame's change."""

import itertools
import os
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image

from framegauge.execute.observer import Observer
from framegauge.filters.base import Frame
from framegauge.measure.compare.seeking import STEADY_CLOCKS
from framegauge.media.clock import Clock
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.proto.v1.quality_pb2 import Event, Gop, Report
from framegauge.records.frames import FrameRecord
from framegauge.render.data_uris import data_uri, picture_in
from framegauge.render.small_frames import SmallFrame, seek_reference, seek_video, shrink
from framegauge.request import Request

OF_MOTION = ("freeze", "judder", "flashing")
LOOP_FRAMES, LEAD_FRAMES, STRIP_FRAMES = 42, 12, 6
"""The frames of a loop, those of them that come before the event, and the frames of a strip."""
FREEZE_LOOP_RATE = 25
"""The loop of a freeze leaves frames out to get about this rate, so that it lasts long enough."""
RECENT_FRAMES = 1000
"""Under VMAF, an event may be reported 500 frames and a GOP after its end."""
KEPT_PER_KIND = 3
"""The report may drop an event that the pass has reported, where a gap explains it."""


@dataclass(frozen=True)
class Loop:
    """The frames of one side."""

    sheet: str
    """A data URI of them all, side by side."""
    shape: float
    """The ratio of width to height of each."""
    changes: list[float]
    """How far each differs from the one before, as a percentage of the greatest change on either side."""


@dataclass(frozen=True)
class Strip:
    """The frames around the start of an event."""

    event: Event
    times: list[float]
    shown: list[int]
    """The numbers of the frames that stand in the strip."""
    loops: list[Loop]
    """The video's, and then any reference's."""
    has_loop: bool = True
    """Without one, the sheets hold only the frames that stand in the strip."""


class RecentFrames(Observer):
    """Cuts the frames of each event from the pass, unless the video is a local file in which a seek is exact."""

    def __init__(self, request: Request) -> None:
        source = request.source
        self._is_file = isinstance(source, str | os.PathLike) and os.path.isfile(source)  # noqa: PTH113
        self._stream: VideoStream | None = None
        """None if the frames are better sought."""
        self._recent: dict[int, SmallFrame] = {}
        self._order: deque[int] = deque()
        self._cuts: list[tuple[Event, list[SmallFrame]]] = []

    @property
    def looks_at_pixels(self) -> bool:
        """A video that can be cut into ranges can also be sought in."""
        return False

    def opened(self, stream: VideoStream) -> None:
        is_sought = self._is_file and stream.container.partition(",")[0] in STEADY_CLOCKS
        self._stream, self._recent, self._order = None if is_sought else stream, {}, deque()

    def decoded(self, frame: Frame, record: FrameRecord) -> None:
        if self._stream:
            self._recent[frame.index] = shrink(frame.seconds, (frame.luma, *frame.chroma), self._stream)
            self._order.append(frame.index)
            if len(self._order) > RECENT_FRAMES:
                self._recent.pop(self._order.popleft(), None)

    def recorded(self, record: FrameRecord) -> None:
        # A frame's time is final only now, once the gaps before it are known.
        if frame := self._recent.get(record.index):
            frame.seconds = record.seconds

    def reported(self, update: Gop | Event) -> None:
        if not (self._stream and isinstance(update, Event) and update.kind in OF_MOTION):
            return
        frames = list(self._recent.values())
        start, seconds = _window(update, self._stream.frame_rate)
        if frames and frames[0].seconds > update.start_seconds:
            # The start of a long event has gone, so its end is shown.
            start = update.end_seconds - seconds * (1 - LEAD_FRAMES / LOOP_FRAMES)
        self._cuts.append((update, [frame for frame in frames if start <= frame.seconds < start + seconds]))
        alike = sorted((cut for cut in self._cuts if cut[0].kind == update.kind), key=lambda cut: _rank(cut[0]))
        self._cuts = [cut for cut in self._cuts if cut[0].kind != update.kind] + alike[:KEPT_PER_KIND]

    def frames_of(self, event: Event) -> list[SmallFrame]:
        """The frames that were cut for an event, if any were."""
        key = event.kind, event.start_seconds
        return next((frames for each, frames in self._cuts if (each.kind, each.start_seconds) == key), [])


def worst_of_motion(events: Iterable[Event]) -> list[Event]:
    """The worst event of each kind that takes a strip, worst first. The video's own faults outrank the rest."""
    worst: dict[str, Event] = {}
    for event in sorted((event for event in events if event.kind in OF_MOTION), key=_rank):
        worst.setdefault(event.kind, event)
    return list(worst.values())


def strip_of(request: Request, report: Report, event: Event, frames: Sequence[SmallFrame] = ()) -> Strip | None:
    """The strip of an event, or None if its frames can't be had. Unless `frames` are given, they are sought."""
    rate = report.video.frame_rate
    frames = frames or seek_video(request, report, *_window(event, rate))
    frames = frames[:: _stride(event, rate)][:LOOP_FRAMES]
    if len(frames) < 2:
        return None
    sides = [[frame.picture() for frame in side] for side in (frames, seek_reference(request, report, frames)) if side]
    times, changes = [frame.seconds for frame in frames], [_changes(side) for side in sides]
    greatest = max(*map(max, changes), 1.0)
    loops = [
        Loop(_sheet(side), round(side[0].width / side[0].height, 4), [round(100 * each / greatest, 1) for each in own])
        for side, own in zip(sides, changes, strict=True)
    ]
    return Strip(event, times, _shown(event, times, changes[0]), loops)


def without_loop(strip: Strip) -> Strip:
    """The strip with only the frames that stand in it, which takes a seventh of the room."""
    loops = []
    for loop in strip.loops:
        cells = np.hsplit(np.asarray(picture_in(loop.sheet)), len(strip.times))
        loops.append(replace(loop, sheet=_sheet([Image.fromarray(cells[number]) for number in strip.shown])))
    return replace(strip, loops=loops, has_loop=False)


def _rank(event: Event) -> tuple[bool, bool, float, float]:
    return event.slight, event.in_reference, -event.severity, event.start_seconds


def _stride(event: Event, frame_rate: float) -> int:
    return max(round(1 / Clock(frame_rate).step / FREEZE_LOOP_RATE), 1) if event.kind == "freeze" else 1


def _window(event: Event, frame_rate: float) -> tuple[float, float]:
    """The start and the length of an event's loop, in seconds."""
    step = Clock(frame_rate).step * _stride(event, frame_rate)
    seconds = LOOP_FRAMES * step
    if event.kind == "freeze":
        seconds = min(seconds, event.end_seconds - event.start_seconds + 2 * LEAD_FRAMES * step)
    return max(event.start_seconds - LEAD_FRAMES * step, 0), seconds


def _changes(pictures: Sequence[Image.Image]) -> list[float]:
    """The mean difference of each picture from the one before, in grey levels. The first has none."""
    greys = [np.asarray(picture.convert("L"), np.float32) for picture in pictures]
    return [0.0, *(float(np.abs(later - earlier).mean()) for earlier, later in itertools.pairwise(greys))]


def _shown(event: Event, times: Sequence[float], changes: Sequence[float]) -> list[int]:
    """The frames of the strip: of a freeze spread over the loop, and else the neighbours that change most."""
    count = min(STRIP_FRAMES, len(times))
    if event.kind == "freeze":
        return [round(number * (len(times) - 1) / (count - 1)) for number in range(count)]
    inside = [
        change if event.start_seconds <= time < event.end_seconds else 0
        for time, change in zip(times, changes, strict=True)
    ]
    first = max(range(len(times) - count + 1), key=lambda first: sum(inside[first + 1 : first + count]))
    return list(range(first, first + count))


def _sheet(pictures: Sequence[Image.Image]) -> str:
    return data_uri(Image.fromarray(np.hstack([np.asarray(picture) for picture in pictures])), "jpeg", quality=72)
