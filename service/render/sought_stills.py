"""The worst frames of a video that was measured in ranges, whose pixels stayed with the workers."""

import contextlib
from collections import deque
from dataclasses import replace

from framegauge.behaviours.catalogue import wanted_for
from framegauge.errors import FFmpegError, InputError, UsageError
from framegauge.execute.defaults import choose_model
from framegauge.filters.base import MEMORY_FRAMES, Frame
from framegauge.measure.excerpt_pictures import seekable
from framegauge.measure.observer import FrameObserver
from framegauge.measure.whole import measure_whole
from framegauge.media.clock import Clock
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ticks import tick_rate
from framegauge.proto.v1.quality_pb2 import Event, Gop, Report
from framegauge.records.frames import FrameRecord
from framegauge.render.worst_frames import SHOWN, Still, WorstFrames, shows_in_a_still
from framegauge.request import Request

EVENT_FRAMES = 12
"""The frames from an event's start on, among which the worst is chosen."""


def seek_stills(request: Request, report: Report) -> list[Still]:
    """Measure a few frames of the worst GOPs and events again, and choose among them as a whole pass would."""
    frames, request = WorstFrames(), replace(request, source=seekable(request.source, request))
    step, wanted = Clock(report.video.frame_rate).step, wanted_for(choose_model(request).method)
    for gop, event in _places(report):
        start = event.start_seconds if event else gop.start_seconds + gop.frame_count // 2 * step
        start = min(start, gop.end_seconds - step)
        end = min(start + EVENT_FRAMES * step, event.end_seconds, gop.end_seconds) if event else start + step
        # The map of packet loss builds on the frames before.
        lead_frames = MEMORY_FRAMES if event and event.kind == "packet_loss" else 2
        first = max(start - lead_frames * step, 0)
        excerpt = replace(request, start=first, duration=end - first + 2 * step, no_audio=True, loudness=False)
        for each in filter(lambda each: each.start_seconds < end and start < each.end_seconds, report.events):
            frames.reported(each)
        with contextlib.suppress(InputError, UsageError, FFmpegError):
            deque(measure_whole(excerpt, wanted, [_Excerpt(frames, gop, start - step / 2, end - step / 2)]), maxlen=0)
        frames.reported(gop)
    return frames.chosen()


def _places(report: Report) -> list[tuple[Gop, Event | None]]:
    """The worst GOPs, and the GOP in which the severest event of each kind starts, in order of time."""
    severest: dict[str, Event] = {}
    for event in sorted(filter(shows_in_a_still, report.events), key=lambda event: -event.severity):
        severest.setdefault(event.kind, event)
    places: list[tuple[Gop, Event | None]] = [
        (next((gop for gop in report.gops if event.start_seconds < gop.end_seconds), report.gops[-1]), event)
        for event in list(severest.values())[:SHOWN]
    ]
    worst = sorted(report.gops, key=lambda gop: (gop.estimated, gop.score))[:SHOWN]
    places += [(gop, None) for gop in worst if all(gop != taken for taken, _ in places)]
    return sorted(places, key=lambda place: place[0].first_frame)


class _Excerpt(FrameObserver):
    """Passes on the frames between two times of one GOP, with the times and numbers that they have in the report."""

    needs_pictures = True

    def __init__(self, frames: WorstFrames, gop: Gop, start_seconds: float, end_seconds: float) -> None:
        self._frames, self._gop, self._start_seconds, self._end_seconds = frames, gop, start_seconds, end_seconds
        self._rate = 1.0

    def opened(self, stream: VideoStream) -> None:
        self._rate = tick_rate(stream.frame_rate)

    def decoded(self, frame: Frame, record: FrameRecord) -> None:
        gop, seconds = self._gop, (record.tick or 0) / self._rate
        if self._start_seconds <= seconds < self._end_seconds:
            place = round(gop.frame_count * (seconds - gop.start_seconds) / (gop.end_seconds - gop.start_seconds))
            index = gop.first_frame + min(max(place, 0), gop.frame_count - 1)
            # An event's times are rounded, and its first frame must lie within them.
            self._frames.decoded(replace(frame, index=index, seconds=seconds + 0.001), record)
