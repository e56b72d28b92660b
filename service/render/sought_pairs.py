"""The worst frames of a video that was compared in ranges. They are chosen by their records, and then sought."""

import contextlib
from collections.abc import Generator, Iterator
from typing import NamedTuple

from framegauge.errors import FFmpegError, InputError, UsageError
from framegauge.execute.observer import Observer
from framegauge.measure.compare.shown import ShownPair, ShownPicture, assumed_matrix
from framegauge.measure.compare.views import View
from framegauge.measure.excerpt_pictures import Picture, reference_pictures, video_pictures
from framegauge.media.clock import Clock
from framegauge.media.pictures import PictureFormat
from framegauge.proto.v1.quality_pb2 import Event, Gop, Report
from framegauge.records.frames import PARTNER, FrameRecord
from framegauge.render.worst_frames import SHOWN, SLOT_SECONDS, Still, shows_in_a_still
from framegauge.request import Request

SHOWN_MISMATCHES = ("chroma", "levels", "crop")
"""A still shows these, and VMAF may miss them."""


class _Paired(NamedTuple):
    """A frame that has a partner. The least is the worst."""

    vmaf: float
    number: int
    seconds: float
    partner: int


class PairedFrames(Observer):
    """Keeps the figures of the worst frame of every SLOT_SECONDS."""

    def __init__(self) -> None:
        self._slots: dict[int, _Paired] = {}

    def recorded(self, record: FrameRecord) -> None:
        if "vmaf" in record.values and PARTNER in record.values:
            frame = _Paired(record.values["vmaf"], record.index, record.seconds, int(record.values[PARTNER]))
            slot = int(record.seconds / SLOT_SECONDS)
            self._slots[slot] = min(self._slots.get(slot, frame), frame)

    def seek_stills(self, request: Request, report: Report) -> list[Still]:
        """The worst frame of each kind of fault and then of the worst GOPs, each beside its partner."""
        stills: dict[int, Still] = {}
        for start, end, event in _stretches(report):
            slots = range(int(start / SLOT_SECONDS), int(end / SLOT_SECONDS) + 1)
            frames = filter(None, map(self._slots.get, slots))
            frame = min((each for each in frames if start - 0.001 <= each.seconds < end - 0.001), default=None)
            if not frame or frame.number in stills:
                continue
            with contextlib.suppress(InputError, UsageError, FFmpegError):
                pair = _seek_pair(request, report, frame)
                still = Still(frame.number, frame.seconds, pair.video.planes[0], None, 0, False, {"vmaf": frame.vmaf})
                still.pair, still.gop, still.event = pair, _gop_of(report, frame), event or _event_at(report, frame)
                stills[frame.number] = still
            if len(stills) == SHOWN:
                break
        return sorted(stills.values(), key=Still.rank)


def _stretches(report: Report) -> Iterator[tuple[float, float, Event | None]]:
    """The starts and ends of the stretches that are most worth a still."""
    severest = {each.kind: each for each in sorted(filter(shows_in_a_still, report.events), key=lambda e: e.severity)}
    for event in sorted(severest.values(), key=lambda event: (event.in_reference, -event.severity)):
        yield event.start_seconds, event.end_seconds, event
    for mismatch in {each.kind: each for each in reversed(report.comparison.mismatches)}.values():
        if mismatch.kind in SHOWN_MISMATCHES:
            yield mismatch.start_seconds, mismatch.end_seconds, None
    for gop in sorted(report.gops, key=lambda gop: (gop.estimated, gop.score))[: 2 * SHOWN]:
        yield gop.start_seconds, gop.end_seconds, None


def _gop_of(report: Report, frame: _Paired) -> Gop:
    return next(gop for gop in reversed(report.gops) if gop.first_frame <= frame.number)


def _event_at(report: Report, frame: _Paired) -> Event | None:
    events = filter(shows_in_a_still, report.events)
    return next((event for event in events if event.start_seconds <= frame.seconds < event.end_seconds), None)


def _seek_pair(request: Request, report: Report, frame: _Paired) -> ShownPair:
    comparison = report.comparison
    step, their_step = (Clock(each.frame_rate).step for each in (report.video, comparison.reference))
    # A number gives a time only at a steady rate, so it is used only where the two don't run side by side.
    has_strayed = any(mismatch.kind in ("frames", "speed") for mismatch in comparison.mismatches)
    their_seconds = frame.partner * their_step if has_strayed else frame.seconds + comparison.offset_frames * their_step
    ours = _first(video_pictures(request, report, frame.seconds - step / 2, 2 * step))
    theirs = _first(reference_pictures(request, ours.stream, their_seconds - their_step / 2, 2 * their_step))
    size = report.video.display_width, report.video.display_height
    return ShownPair(_shown(ours, size), _shown(theirs, size))


def _first(pictures: Generator[Picture, None, None]) -> Picture:
    with contextlib.closing(pictures):
        if picture := next(pictures, None):
            return picture
    raise InputError("there is no frame at that time")


def _shown(picture: Picture, size: tuple[int, int]) -> ShownPicture:
    stream, (height, width) = picture.stream, picture.planes[0].shape
    view, aspect = View(stream.orientation), stream.shown_aspect(width, height)
    return ShownPicture(picture.planes, PictureFormat(), view, assumed_matrix(stream), aspect, size)
