"""Measuring a video against its reference: a record for each frame, and VMAF, PSNR and SSIM for each pair."""

import contextlib
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

from framegauge.errors import FFmpegError
from framegauge.measure.compare.colours import rms, with_colours
from framegauge.measure.compare.evidence import Evidence
from framegauge.measure.compare.frames import QueuedFrame, eight_bit_plane
from framegauge.measure.compare.meter import Meter, MeterSettings, measurable, vmaf_program
from framegauge.measure.compare.paired_frame import PairedFrame
from framegauge.measure.compare.pairing import Footing, Pair, Pairing
from framegauge.measure.compare.reference import Reference
from framegauge.measure.compare.shown import ShownPair, ShownPicture, assumed_matrix
from framegauge.measure.compare.sides import Sides
from framegauge.measure.compare.threads import decoder_threads, vmaf_threads
from framegauge.measure.compare.views import View
from framegauge.measure.wanted import Wanted
from framegauge.media.audio import POWER_RATE, AudioPower
from framegauge.media.decoder import Decoding
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.messages import describe_video
from framegauge.media.orientation import UPRIGHT
from framegauge.media.pictures import PictureFormat
from framegauge.records.pairs import (
    AudioPowers,
    ColourTags,
    ComparisonEnd,
    ComparisonStart,
    Lengths,
    Metrics,
    PictureShape,
    Power,
    Signalling,
)

Size = tuple[int, int]
MAX_FOOTING_SECONDS = 30.0
"""How much of the opening is paired for a frame that tells the lag."""
MAX_FOOTING_MATCH_SECONDS = 1.0
"""A frame tells the lag if it matches no longer a stretch of the reference."""


class Extent(NamedTuple):
    """How far both sides were read, once every frame of the video has been paired."""

    video_last_seconds: float
    reference_frames: int
    """It counts fields if the reference was deinterlaced."""
    reference_last_seconds: float
    reference_goes_on: bool
    is_reference_damaged: bool
    lacked_disk_space: bool


class Comparison:
    """`follow` pairs the frames. `start` is known from its first frame on, and `end` after its last."""

    def __init__(
        self,
        video: VideoStream,
        reference: Reference,
        wanted: Wanted,
        fit: Callable[[Size], Size],
        warn: Callable[[str], None],
        signalling: tuple[Signalling, Signalling],
    ) -> None:
        """`fit` gives the size at which a picture of the reference's size is to be judged.

        `signalling` is the video's and the reference's.
        """
        vmaf_model, limits = wanted.vmaf_model, wanted.pairing
        assert vmaf_model
        if not (program := vmaf_program(vmaf_model)):
            raise FFmpegError(f"no FFmpeg here has libvmaf with the model {vmaf_model}: name one in FRAMEGAUGE_FFMPEG")
        self.form = PictureFormat.shared_by(video, reference.stream)
        """The pixel format in which both sides are compared."""
        self.decoding = Decoding(form=self.form, threads=decoder_threads())
        """How both sides are decoded."""
        self.metrics: deque[Metrics] = deque()
        """The metrics of the frames that have a partner, in order, for the caller to take. They come in batches."""
        self.start: ComparisonStart
        """Set before `follow` yields its first frame."""
        self._video, self._reference, self._limits, self._fit, self._warn = video, reference, limits, fit, warn
        self._program, self._vmaf_model, self._tells_depth = program, vmaf_model, wanted.tells_vmaf_bit_depth
        self._signalling = signalling
        self._evidence = limits.crops and Evidence(self.form, limits.crops, reference.stream.stated_first_field)
        self.footing: Footing | None = None
        """Set it before `follow`, if the frames of both sides begin in the middle."""
        self.pairing: Pairing
        """Set before `follow` yields its first frame."""
        self._sides: Sides
        self._meter: Meter
        self._reference_power: Power | None = None

    def follow(self, frames: Iterator[QueuedFrame], coded_size: Size, _: Size) -> Generator[PairedFrame, None, None]:
        """Yield each of the frames, which are whole pictures in `form`. `coded_size` is that of the opening frame."""
        reference = self._reference
        with contextlib.ExitStack() as cleanup:
            audio = cleanup.enter_context(AudioPower(reference.stream.audio)) if reference.stream.audio else None
            settings = self._open(frames, coded_size, replace(self.decoding, audio=audio), cleanup)
            meter = self._meter = cleanup.enter_context(Meter(settings, self.metrics))
            pairing, geometry = self.pairing, self.pairing.geometry
            for pair in pairing.pairs():
                if pairing.geometry != geometry:
                    geometry, settings = pairing.geometry, self._meter_settings(pairing)
                    meter.change(settings)
                yield self._measure(pair, pairing, settings, meter)
            meter.finish()
            pairing.reference.skip_rest(self._limits.search.max_shift_seconds)
            assert reference.first
            self._reference_power = audio.read(reference.first.seconds or 0) if audio else None

    def finish_metrics(self) -> None:
        """Have the pairs so far measured, for a caller that takes no more from `follow`."""
        self._meter.finish()

    def find_footing(self, frames: Iterator[QueuedFrame], coded_size: Size) -> Footing | None:
        """Pair the opening frames as `follow` would, and measure nothing. None if they don't show the geometry."""
        with contextlib.ExitStack() as cleanup:
            self._open(frames, coded_size, self.decoding, cleanup)
            pairing = self.pairing
            for _, _, record in pairing.pairs():
                start, end = record.match_start_seconds, record.match_end_seconds
                tells_lag = start is not None and end is not None and end - start <= MAX_FOOTING_MATCH_SECONDS
                if (pairing.geometry and tells_lag) or record.seconds > MAX_FOOTING_SECONDS:
                    break
        if not pairing.geometry:
            return None
        # This warns of a picture that is too small, if the geometry was found only after the first pair.
        self._meter_settings(pairing)
        return Footing(pairing.geometry, pairing.reading.lag_seconds, self._sides.is_deinterlaced)

    def _open(
        self, frames: Iterator[QueuedFrame], coded_size: Size, decoding: Decoding, cleanup: contextlib.ExitStack
    ) -> MeterSettings:
        """Begin to pair, and set `start`."""
        self._sides = Sides(self._video, self._reference, self._limits, cleanup)
        self.pairing = self._sides.open(frames, coded_size, decoding, self.footing)
        settings = self._meter_settings(self.pairing)
        self.start = ComparisonStart(
            steps=self.pairing.steps,
            video_tags=_colour_tags(self._video),
            reference_tags=_colour_tags(self._reference.stream),
            vmaf_model=self._vmaf_model,
            size=settings.size,
            is_deinterlaced=self._sides.is_deinterlaced,
            video_signalling=self._signalling[0],
            reference_signalling=self._signalling[1],
        )
        return settings

    @property
    def extent(self) -> Extent:
        """How far `follow` has read."""
        pairing, ours, theirs = self.pairing, self.pairing.video.last, self.pairing.reference.last
        assert ours and theirs
        return Extent(
            video_last_seconds=ours.seconds,
            reference_frames=theirs.index + 1,
            reference_last_seconds=theirs.seconds,
            reference_goes_on=not pairing.reference.ended,
            is_reference_damaged=self._reference.is_damaged,
            lacked_disk_space=pairing.reading.lacked_disk_space,
        )

    def end(self, power: Power | None) -> ComparisonEnd:
        """What is known once `follow` has ended. `power` is the video's audio from its first frame on, or None."""
        return self.describe_end(self.extent, AudioPowers(power, self._reference_power, POWER_RATE))

    def _meter_settings(self, pairing: Pairing) -> MeterSettings:
        """Choose which parts of the pictures are compared, and at which size."""
        views = pairing.video.view, pairing.reference.view
        if views[0].correction != UPRIGHT:
            # A viewer sees the wrongly turned picture as it is, and so does VMAF.
            views = View(views[0].orientation), View(views[1].orientation)
        first = self._reference.first
        assert first
        left, top, right, bottom = views[1].area.pixels(*views[1].orientation.size(first.width, first.height))
        wanted = self._fit((right - left, bottom - top))
        size = measurable(wanted, self._vmaf_model)
        if size != wanted:
            self._warn("The picture is too small for VMAF, so both were scaled up to {}x{}.".format(*size))
        return MeterSettings(
            program=self._program,
            model=self._vmaf_model,
            form=self.form,
            views=views,
            size=size,
            threads=vmaf_threads(self._reference.input.reading.threads),
            coded_depth=self._video.bit_depth
            if self._tells_depth and self._video.bit_depth < self.form.depth
            else None,
        )

    def _measure(self, pair: Pair, pairing: Pairing, settings: MeterSettings, meter: Meter) -> PairedFrame:
        """Send a pair to the meter, and measure its colours."""
        ours = pairing.video.planes(pair.video)
        for_filters = tuple(eight_bit_plane(ours, number, self.form) for number in range(len(ours)))
        if not pair.reference:
            return PairedFrame(pair.video.tag, for_filters, pair.record)
        theirs = pairing.reference.planes(pair.reference)
        meter.add(ours, theirs)
        matrix = self.form.matrix or self.start.reference_tags.matrix
        shown = [
            ShownPicture(planes, self.form, view, matrix, view.area.aspect(aspect), settings.size)
            for planes, view, aspect in zip((ours, theirs), settings.views, pairing.aspects, strict=True)
        ]
        thumbnails = pair.video.thumbnails, pair.reference.thumbnails
        record = with_colours(pair.record, *thumbnails)
        return PairedFrame(
            pair.video.tag,
            for_filters,
            self._evidence.add_to(record, pair, pairing, ours, theirs) if self._evidence else record,
            partner=self.frame_number(pair.reference.index),
            pictures=ShownPair(*shown),
            difference=rms(thumbnails[0].planes - thumbnails[1].planes),
        )

    def frame_number(self, index: int) -> int:
        """The number of the reference's frame with this index in its queue, which may count fields."""
        return index // 2 if self.start.is_deinterlaced else index

    def describe_end(self, extent: Extent, audio: AudioPowers) -> ComparisonEnd:
        """What is known of a comparison that was read this far, here or in ranges."""
        reference, sides = self._reference, self._sides
        assert reference.first
        described = describe_video(
            reference.stream,
            self.frame_number(extent.reference_frames - 1) + 1,
            extent.reference_last_seconds + self.start.steps.reference_seconds,
            size=(reference.first.width, reference.first.height),
            judged_size=self.start.size,
            interlaced=reference.stream.interlaced or sides.is_deinterlaced or sides.stays_interlaced,
        )
        lengths = Lengths(
            reference_frames=extent.reference_frames,
            reference_last_seconds=extent.reference_last_seconds,
            reference_goes_on=extent.reference_goes_on,
            video_hold_seconds=max((self._video.duration or 0) - extent.video_last_seconds, 0.0),
            reference_hold_seconds=max((reference.stream.duration or 0) - extent.reference_last_seconds, 0.0),
            is_start_chosen=bool(reference.input.reading.start),
            is_end_chosen=bool(reference.input.reading.duration),
        )
        return ComparisonEnd(
            reference=described,
            lengths=lengths,
            shape=_picture_shape(self.pairing),
            audio=audio,
            is_reference_damaged=extent.is_reference_damaged,
            stays_interlaced=sides.stays_interlaced,
            lacked_disk_space=extent.lacked_disk_space,
        )


def _colour_tags(stream: VideoStream) -> ColourTags:
    return ColourTags(
        hdr_transfer=stream.hdr_transfer,
        primaries=stream.primaries,
        matrix=assumed_matrix(stream),
        names_matrix=bool(stream.matrix),
    )


def _picture_shape(pairing: Pairing) -> PictureShape | None:
    if not (geometry := pairing.geometry):
        return None
    return PictureShape(
        aspect=float(geometry.video.aspect(pairing.aspects[0])),
        reference_aspect=float(geometry.reference.aspect(pairing.aspects[1])),
        quarter_turns=geometry.correction.turns,
        is_flipped=geometry.correction.flipped,
        is_cropped=geometry.is_cropped,
        shown_share=float(geometry.reference.share),
        video_share=float(geometry.video.share),
    )
