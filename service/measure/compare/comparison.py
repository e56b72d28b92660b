"""One video against its reference: its frames' metrics as they come, and at the end the mismatches."""

import contextlib
import math
import os
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from framegauge.errors import FFmpegError
from framegauge.judge.mismatches.audio import audio_mismatches
from framegauge.judge.mismatches.colours import Colours, assumed_matrix
from framegauge.judge.mismatches.runs import mismatch
from framegauge.judge.mismatches.timing import Timing
from framegauge.judge.mismatches.totals import Totals
from framegauge.measure.compare.frames import Area, QueuedFrame, View
from framegauge.measure.compare.geometry import SAME_SHAPE
from framegauge.measure.compare.meter import MOST_THREADS, Meter, MeterSettings, Metrics, measurable, vmaf_program
from framegauge.measure.compare.pairing import Pair, Pairing
from framegauge.measure.compare.reference import DAMAGED, Reference
from framegauge.measure.compare.shown import ShownPair, ShownPicture
from framegauge.measure.compare.sides import PairedFrame, Sides, plain_plane, read_rest
from framegauge.media.audio import AudioPower
from framegauge.media.decoder import Decoding
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.messages import describe_video
from framegauge.media.orientation import UPRIGHT, Orientation
from framegauge.media.pictures import PictureFormat
from framegauge.proto.v1 import quality_pb2
from framegauge.proto.v1.quality_pb2 import Mismatch

Size = tuple[int, int]


class Comparison:
    """`follow` pairs the frames, `metrics` gives each pair's once they are measured, and `result` sums up."""

    def __init__(
        self,
        video: VideoStream,
        reference: Reference,
        vmaf_model: str,
        fit: Callable[[Size], Size],
        warn: Callable[[str], None],
    ) -> None:
        """`fit` gives the size at which a picture of the reference's size is to be judged."""
        if not (program := vmaf_program(vmaf_model)):
            raise FFmpegError(f"no FFmpeg here has libvmaf with the model {vmaf_model}: name one in FRAMEGAUGE_FFMPEG")
        self.form = PictureFormat.shared_by(video, reference.stream)
        # Two decoders and libvmaf fill the cores between them, and a decoder's threads cost time of their own.
        self.decoding = Decoding(form=self.form, threads=min(max((os.cpu_count() or 1) // 2, 1), MOST_THREADS))
        """How both sides are decoded."""
        self.metrics: deque[Metrics] = deque()
        """Of the frames that have a partner, in order, for the caller to take."""
        self.size: Size = (0, 0)
        """At which the pictures are compared."""
        self._video, self._reference, self._fit, self._warn = video, reference, fit, warn
        self._program, self._vmaf_model = program, vmaf_model
        self._colours, self._totals = Colours(video, reference.stream), Totals()
        self._mismatches: list[Mismatch] = []
        self._their_power: NDArray[np.float32] | None = None
        self._timing: Timing
        self._described: quality_pb2.Video
        self._offset_frames = 0

    def follow(self, frames: Iterator[QueuedFrame], coded_size: Size, _: Size) -> Generator[PairedFrame, None, None]:
        """Yield each of the frames, which are whole pictures in `form`. The first has `coded_size`."""
        reference = self._reference
        with contextlib.ExitStack() as cleanup:
            audio = cleanup.enter_context(AudioPower(reference.stream.audio)) if reference.stream.audio else None
            sides = Sides(self._video, reference, cleanup)
            pairing = sides.open(frames, coded_size, replace(self.decoding, audio=audio))
            self._timing = Timing(pairing.video.step, pairing.reference.step)
            settings = self._settle(pairing)
            meter = cleanup.enter_context(Meter(settings))
            for pair in pairing.pairs():
                yield self._take(pair, pairing, settings, meter, fields=sides.is_deinterlaced)
            meter.finish()
            self._collect(meter)
            read_rest(pairing.reference)
            self._conclude(pairing, sides)
            assert reference.first
            self._their_power = audio.read(reference.first.seconds or 0) if audio else None

    def _settle(self, pairing: Pairing) -> MeterSettings:
        """Choose what is compared, and at which size."""
        views = pairing.video.view, pairing.reference.view
        if views[0].correction != UPRIGHT:
            # A viewer sees the picture as it is, and so does VMAF.
            views = View(views[0].orientation), View(views[1].orientation)
        first = self._reference.first
        assert first
        left, top, right, bottom = views[1].area.pixels(*views[1].orientation.size(first.width, first.height))
        wanted = self._fit((right - left, bottom - top))
        self.size = measurable(wanted, self._vmaf_model)
        if self.size != wanted:
            self._warn("The picture is too small for VMAF, so both were scaled up to {}x{}.".format(*self.size))
        return MeterSettings(
            program=self._program,
            model=self._vmaf_model,
            form=self.form,
            views=views,
            size=self.size,
            threads=self._reference.input.reading.threads,
        )

    def _take(
        self, pair: Pair, pairing: Pairing, settings: MeterSettings, meter: Meter, *, fields: bool
    ) -> PairedFrame:
        self._timing.add(pair)
        self._colours.add(pair, pair.video.seconds + pairing.video.step)
        ours = pairing.video.planes(pair.video)
        plain = tuple(plain_plane(ours, number, self.form) for number in range(len(ours)))
        if not pair.reference:
            return PairedFrame(pair.video.tag, plain)
        theirs = pairing.reference.planes(pair.reference)
        meter.add(ours, theirs)
        self._collect(meter)
        matrix = self.form.matrix or assumed_matrix(self._reference.stream)
        shown = [
            ShownPicture(planes, self.form, view, matrix, _aspect_of(view.area, aspect), self.size)
            for planes, view, aspect in zip((ours, theirs), settings.views, pairing.aspects, strict=True)
        ]
        difference = math.sqrt(np.square(pair.video.thumbnails.planes - pair.reference.thumbnails.planes).mean())
        partner = pair.reference.index // (1 + fields)
        return PairedFrame(pair.video.tag, plain, partner, None, ShownPair(*shown), difference)

    def _collect(self, meter: Meter) -> None:
        while meter.results:
            self._totals.add(metrics := meter.results.popleft())
            self.metrics.append(metrics)

    def _conclude(self, pairing: Pairing, sides: Sides) -> None:
        reference, queue, per_frame = self._reference, pairing.reference, 1 + sides.is_deinterlaced
        assert queue.last and pairing.video.last and reference.first
        stream, reading = reference.stream, reference.input.reading
        self._described = describe_video(
            stream,
            queue.last.index // per_frame + 1,
            queue.last.seconds + queue.step,
            size=(reference.first.width, reference.first.height),
            judged_size=self.size,
            interlaced=stream.interlaced or sides.is_deinterlaced or sides.stays_woven,
        )
        colours, timing = self._colours, self._timing
        self._mismatches += colours.mismatches()
        if colours.is_unrelated:
            return
        self._offset_frames = int(timing.offset[0] / per_frame)
        lasts = (self._video, pairing.video.last), (stream, queue.last)
        held = [max((each.duration or 0) - last.seconds, 0) for each, last in lasts]
        excerpt = bool(reading.start), bool(reading.duration)
        self._mismatches[:0] = [
            *timing.length_mismatches(queue.last.seconds, not queue.ended, (held[0], held[1]), excerpt),
            *timing.mismatches(queue.last.index + 1),
            *_shape_mismatches(pairing),
        ]
        warnings = {
            DAMAGED: reference.is_damaged,
            "The video was tone-mapped or regraded, so its VMAF means little, and its colours were not compared.": (
                colours.is_regraded and not colours.kept_values
            ),
            "The reference was deinterlaced, as the video was.": sides.is_deinterlaced,
            "The reference should have been deinterlaced, but its pipe can't be read again.": sides.stays_woven,
            "The temporary folder is too full for a search of 10 seconds, so frames may be paired wrongly.": (
                pairing.was_cramped
            ),
        }
        for warning in filter(warnings.get, warnings):
            self._warn(warning)

    def result(self, power: NDArray[np.float32] | None, seconds: float) -> quality_pb2.Comparison:
        """The comparison of a video that lasted `seconds`, and whose audio, if it has any, has this `power`."""
        comparison = quality_pb2.Comparison(
            reference=self._described, mismatches=self._mismatches, vmaf_model=self._vmaf_model
        )
        if not self._colours.is_unrelated:
            lag_bounds = None if self._timing.speed() else self._timing.lag_bounds
            comparison.mismatches.extend(audio_mismatches(power, self._their_power, seconds, lag_bounds))
            comparison.frames_paired, comparison.offset_frames = self._totals.count, self._offset_frames
            for name, figure in self._totals.figures().items():
                setattr(comparison, name, figure)
        return comparison


def _aspect_of(area: Area, whole: float) -> float:
    return whole * (area.columns[1] - area.columns[0]) / (area.rows[1] - area.rows[0])


def _shape_mismatches(pairing: Pairing) -> Iterator[Mismatch]:
    """Those of `orientation` and `aspect`, and a crop."""
    if not (geometry := pairing.geometry):
        return
    ours, theirs = map(_aspect_of, (geometry.video, geometry.reference), pairing.aspects)
    if geometry.correction != UPRIGHT:
        yield mismatch("orientation", _turned(geometry.correction), 90 * geometry.correction.turns, 0)
    elif abs(math.log(ours / theirs)) > SAME_SHAPE:
        message = (
            f"the picture is shown at {ours:.2f}:1 and its reference at {theirs:.2f}:1: it was scaled to another "
            "shape, or its sample aspect ratio was lost"
        )
        yield mismatch("aspect", message, ours, theirs)
    if geometry.cuts_picture:
        (top, bottom), (left, right) = geometry.reference.rows, geometry.reference.columns
        share = (bottom - top) * (right - left)
        yield mismatch("content", f"the video shows only {share:.0%} of the picture: it was cropped", share, 1)


def _turned(correction: Orientation) -> str:
    if correction.flipped:
        how = {0: "upside down, as in a mirror", 2: "mirrored"}.get(correction.turns, "turned and mirrored")
        return f"the picture is {how}: check the display matrix and any flip filter"
    how = {1: "turned clockwise", 2: "upside down", 3: "turned against the clock"}[correction.turns]
    return f"the picture is {how}: the rotation tag was lost, or applied twice"
