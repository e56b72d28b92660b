"""Measuring one encode against its source, with the pairing and the mismatches of a score, and nothing else."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

from framegauge.bdrate.points import Point
from framegauge.behaviours.behaviour import Behaviour
from framegauge.behaviours.catalogue import behaviour_of, wanted_for
from framegauge.behaviours.v3.tracks import LOSSES
from framegauge.errors import InputError
from framegauge.execute.observer import Observer
from framegauge.execute.run import final_report
from framegauge.formats.plain import valid_unicode
from framegauge.gate.verdicts import incompleteness
from framegauge.judge.video import judge
from framegauge.measure.compare.reference import video_reading
from framegauge.measure.whole import measure_whole
from framegauge.media.coded_bytes import coded_bytes
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.sources.input import Input
from framegauge.media.sources.opening import open_source, source_name
from framegauge.media.sources.reading import Reading
from framegauge.models.store import Model
from framegauge.proto.v1.quality_pb2 import Loss, Mismatch
from framegauge.records.frames import PARTNER, FrameRecord
from framegauge.request import Request

FEATURES = frozenset({"vmaf", "change.mean"})
"""Frames are decoded only if some filter reads them, and `change` is the cheapest."""


class _Frames(Observer):
    """Keeps the video's stream, and each frame's VMAF and partner."""

    stream: VideoStream

    def __init__(self) -> None:
        self.vmafs: list[float | None] = []
        self.partners: list[int | None] = []

    def opened(self, stream: VideoStream) -> None:
        self.stream = stream

    def recorded(self, record: FrameRecord) -> None:
        self.vmafs.append(record.values.get("vmaf"))
        self.partners.append(int(record.values[PARTNER]) if PARTNER in record.values else None)


def measure_point(request: Request, model: Model, checksum: str) -> Point:
    """The point of the request's video. One that is damaged, or shows something else, raises InputError."""
    request, frames, name = replace(request, no_audio=True), _Frames(), source_name(str(request.source))
    wanted = replace(wanted_for(model.method), features=FEATURES, audio=False, losses=False)
    with contextlib.closing(measure_whole(request, wanted, [frames])) as records:
        report = final_report(judge(records, model, _without_faults(behaviour_of(model.method)), observers=[frames]))
    comparison, video = report.comparison, report.video
    if not report.integrity.complete:
        raise InputError(f"{name}: {incompleteness(report).message}")
    if not comparison.frames_paired:
        raise InputError(f"{name}: {'; '.join(f'{each.kind}: {each.message}' for each in comparison.mismatches)}")
    with open_encode(request) as opened:
        kilobits = coded_bytes(opened, frames.stream) * 8 / 1000
    # The metrics are of the frames that are there, so an encoder that dropped every other would seem to gain.
    problems: list[Mismatch | Loss] = [*comparison.mismatches]
    problems += [loss for loss in comparison.losses if loss.kind == "frame_rate"]
    # The report's VMAF has two decimals, which on a flat curve would move the BD-rate by a tenth of a percent.
    vmafs = [vmaf for vmaf in frames.vmafs if vmaf is not None]
    is_aligned = frames.partners == list(range(len(frames.partners)))
    # Containers round times, and a raw stream doesn't say how long its last frame lasts. Neither may move a bitrate.
    has_same_frames = is_aligned and video.frame_count == comparison.reference.frame_count
    seconds = (comparison.reference if has_same_frames else video).duration_seconds
    return Point(
        path=valid_unicode(name),
        checksum=checksum,
        codec=video.codec,
        width=video.width,
        height=video.height,
        frame_count=video.frame_count,
        duration_seconds=seconds,
        kilobits_per_second=round(kilobits / seconds, 4),
        vmaf=round(sum(vmafs) / len(vmafs), 6),
        psnr_y=comparison.psnr_y,
        ssim=comparison.ssim,
        mismatches=[{"kind": each.kind, "message": each.message} for each in problems],
        warnings=list(report.warnings),
        frame_vmaf=[None if vmaf is None else round(vmaf, 2) for vmaf in frames.vmafs],
        source_frames=[] if is_aligned else frames.partners,
    )


@contextlib.contextmanager
def open_encode(request: Request) -> Iterator[Input]:
    """Open the request's video. The options for raw video may be meant for its reference alone."""
    reading = video_reading(request.source, request.reference or "", Reading.of(request), is_read=True)
    with open_source(request.source, reading) as opened:
        yield opened


def _without_faults(behaviour: Behaviour) -> Behaviour:
    """The rules with no detector and no artifact, whose filters would add a tenth to the cost."""
    return replace(
        behaviour,
        faults=replace(behaviour.faults, features=(), detectors=()),
        artifacts=replace(behaviour.artifacts, scales={}, frames="vmaf"),
        audio=None,
        losses=behaviour.losses or LOSSES,
    )
