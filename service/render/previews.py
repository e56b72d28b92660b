"""The small pictures with which an overview shows why a video failed."""

import contextlib
import threading
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from PIL import Image

from framegauge.errors import FramegaugeError, InputNotFoundError
from framegauge.gate.file_states import look_at, state_of_rung
from framegauge.gate.outcomes import Cause, Outcome
from framegauge.media.clock import Clock
from framegauge.media.ladders.rendition import split_name
from framegauge.media.ladders.rungs import read_ladder
from framegauge.media.sources.identities import UNKNOWN
from framegauge.media.sources.reading import Reading
from framegauge.proto.v1.quality_pb2 import Event, Report, Video
from framegauge.render.data_uris import data_uri
from framegauge.render.findings import is_own_fault
from framegauge.render.pictures import whole_picture
from framegauge.render.shown_frames import ShownFrames
from framegauge.render.small_frames import LONGEST_SIDE, seek_reference, seek_video
from framegauge.render.strips import Strip, strip_of, without_loop, worst_of_motion
from framegauge.request import Host, Request, parse_size
from framegauge.scan.listing import AGAINST
from framegauge.scan.locating import locate
from framegauge.scan.outline import read_faults
from framegauge.scan.rows import Brief

MOST_SEEK_SECONDS = 15.0
"""A file that can't be sought in is decoded from its start, which is given up after this long."""


@dataclass(frozen=True)
class Preview:
    """A strip, or one frame."""

    strip: Strip | None = None
    seconds: float = 0.0
    pictures: list[str] = field(default_factory=list)
    """The data URIs of the video's frame, and of any reference's."""


def preview_of_frames(frames: ShownFrames, cause: Cause) -> Preview | None:
    """The preview of a video that has just been scored."""
    event = _event_of_motion([strip.event for strip in frames.strips], cause)
    if strip := next((strip for strip in frames.strips if strip.event is event), None):
        return Preview(without_loop(strip))
    if not frames.stills:
        return None
    still = next((still for still in frames.stills if cause.kind and still.cause == cause.kind), frames.stills[0])
    if not still.pair:
        return Preview(None, still.seconds, [_thumbnail(whole_picture(still))])
    sizes = [(max(round(LONGEST_SIDE * side.aspect), 1), LONGEST_SIDE) for side in still.pair]
    pictures = (Image.fromarray(side.rgb()).resize(size) for side, size in zip(still.pair, sizes, strict=True))
    return Preview(None, still.seconds, [_thumbnail(picture) for picture in pictures])


class RowPreview:
    """Keeps what it takes to seek a stored row's preview later, and no more of its report."""

    def __init__(self, brief: Brief, outcome: Outcome | None, cause: Cause) -> None:
        self._brief = brief
        report = outcome.report if outcome and outcome.report else _report_of(brief)
        gaps = [event for event in report.events if event.kind == "gap"]
        self._report = Report(video=report.video, events=gaps)
        if report.comparison.HasField("vmaf"):
            self._report.comparison.CopyFrom(report.comparison)
        event = _event_of_motion(worst_of_motion(report.events), cause)
        self._event = event and Event.FromString(event.SerializeToString())
        self._seconds = _moment(brief, report, outcome, cause)

    def seek(self) -> Preview | None:
        """Decode the preview. None if the file has gone or changed, or takes too long."""
        host = Host(stall_seconds=MOST_SEEK_SECONDS)
        timer = threading.Timer(MOST_SEEK_SECONDS, host.cancel.set)
        timer.start()
        try:
            with contextlib.suppress(FramegaugeError, ValueError, ZeroDivisionError):
                return self._seek(self._request(host))
            return None
        finally:
            timer.cancel()

    def _seek(self, request: Request) -> Preview | None:
        report = self._report
        if self._event and (strip := strip_of(request, report, self._event)):
            return Preview(without_loop(strip))
        step = Clock(report.video.frame_rate).step
        seconds = max(min(self._seconds, report.video.duration_seconds - 2 * step), 0)
        ours = seek_video(request, report, seconds, 2 * step)[:1]
        frames = [*ours, *seek_reference(request, report, ours)]
        return Preview(None, ours[0].seconds, [_thumbnail(frame.picture()) for frame in frames]) if ours else None

    def _request(self, host: Host) -> Request:
        """The row's files as they were scored, with those of its options that say how to read them."""
        brief, reading = self._brief, Reading(**vars(host))
        ours, _, theirs = brief.fingerprint.partition(AGAINST)
        name = locate(brief.path, brief.uri)
        state, source = look_at(name, reading), None
        if state.fingerprint not in (ours, UNKNOWN):
            rungs = read_ladder(name, reading, even_lone=True, joins_periods=bool(theirs))
            if rung := next((rung for rung in rungs if rung.rendition.label == split_name(brief.path)[1]), None):
                state, source = state_of_rung(state, rung, reading), replace(rung.rendition, with_audio=False)
        if state.fingerprint != ours or ours == UNKNOWN:
            raise InputNotFoundError(f"{brief.path} is not known to be as it was scored")
        reference = locate(brief.reference_path, brief.reference_uri) if brief.reference_uri else None
        if reference and (theirs == UNKNOWN or look_at(reference, reading).fingerprint != theirs):
            reference = None
        words = dict(word.partition("=")[::2] for word in brief.settings.split())
        parsers: dict[str, Any] = {"start": float, "stream": int, "size": parse_size, "pix_fmt": str, "rate": Fraction}
        options = {option: parse(words[option]) for option, parse in parsers.items() if option in words}
        return Request(source or name, reference=reference, host=host, **options)


def _report_of(brief: Brief) -> Report:
    """As much of a report as a row's columns hold. They don't say if the reference starts at another frame."""
    report = Report(video=Video(frame_rate=brief.frame_rate, duration_seconds=brief.duration_seconds))
    for kind, start, end in read_faults(brief.faults):
        report.events.add(kind=kind, start_seconds=start, end_seconds=end)
    if brief.reference_uri:
        report.comparison.vmaf, report.comparison.reference.frame_rate = brief.score, brief.frame_rate
    return report


def _event_of_motion(events: list[Event], cause: Cause) -> Event | None:
    """The event whose strip shows the cause. A mismatch of frames is mostly a freeze or judder."""
    shows = (each for each in events if each.kind == cause.kind or (cause.kind == "frames" and is_own_fault(each)))
    return next(shows, None)


def _moment(brief: Brief, report: Report, outcome: Outcome | None, cause: Cause) -> float:
    """The time of the frame that shows the cause best: within its stretch, or else in the worst GOP."""
    failures = outcome.verdict.failures if outcome and outcome.verdict else ()
    stretches = [(each.start_seconds, each.end_seconds) for each in failures[:1] if each.HasField("start_seconds")]
    kinds = ("packet_loss", "decode_error", "gap") if cause.rule == "complete" else (cause.kind,)
    events = [event for kind in kinds for event in report.events if event.kind == kind]
    stretches = [(event.start_seconds, event.end_seconds) for event in events[:1]] or stretches
    start, end = stretches[0] if stretches else (brief.worst_gop_seconds, brief.worst_gop_seconds + 1)
    if any(event.kind == "gap" and event.start_seconds <= start < event.end_seconds for event in report.events):
        return start - 0.1
    return start + min(max(end - start, 0) / 2, 0.2)


def _thumbnail(picture: Image.Image) -> str:
    picture.thumbnail((LONGEST_SIDE, LONGEST_SIDE), Image.Resampling.LANCZOS)
    return data_uri(picture, "jpeg", quality=85)
