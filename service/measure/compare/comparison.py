"""Measuring a video against its reference: a record for each frame, and VMAF, PSNR and SSIM for each pair."""

import contextlib
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace

from framegauge.errors import FFmpegError
from framegauge.measure.compare.colours import rms, with_colours
from framegauge.measure.compare.evidence import Evidence
from framegauge.measure.compare.frames import QueuedFrame, eight_bit_plane
from framegauge.measure.compare.meter import Meter, MeterSettings, measurable, vmaf_program
from framegauge.measure.compare.paired_frame import PairedFrame
from framegauge.measure.compare.pairing import Pair, Pairing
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
        self._end: ComparisonEnd

    def follow(self, frames: Iterator[QueuedFrame], coded_size: Size, _: Size) -> Generator[PairedFrame, None, None]:
        """Yield each of the frames, which are whole pictures in `form`. `coded_size` is that of the opening frame."""
        reference = self._reference
        with contextlib.ExitStack() as cleanup:
            audio = cleanup.enter_context(AudioPower(reference.stream.audio)) if reference.stream.audio else None
            sides = Sides(self._video, reference, self._limits, cleanup)
            pairing = sides.open(frames, coded_size, replace(self.decoding, audio=audio))
            settings = self._meter_settings(pairing)
            self.start = ComparisonStart(
                steps=pairing.steps,
                video_tags=_colour_tags(self._video),
                reference_tags=_colour_tags(reference.stream),
                vmaf_model=self._vmaf_model,
                size=settings.size,
                is_deinterlaced=sides.is_deinterlaced,
                video_signalling=self._signalling[0],
                reference_signalling=self._signalling[1],
            )
            meter = cleanup.enter_context(Meter(settings, self.metrics))
            geometry = pairing.geometry
            for pair in pairing.pairs():
                if pairing.geometry != geometry:
                    geometry, settings = pairing.geometry, self._meter_settings(pairing)
                    meter.change(settings)
                yield self._measure(pair, pairing, settings, meter)
            meter.finish()
            pairing.reference.skip_rest(self._limits.search.max_shift_seconds)
            assert reference.first
            self._end = self._describe_end(pairing, sides, audio.read(reference.first.seconds or 0) if audio else None)

    def end(self, power: Power | None) -> ComparisonEnd:
        """What is known once `follow` has ended. `power` is the video's audio from its first frame on, or None."""
        return replace(self._end, audio=replace(self._end.audio, video=power))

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
            partner=self._frame_number(pair.reference),
            pictures=ShownPair(*shown),
            difference=rms(thumbnails[0].planes - thumbnails[1].planes),
        )

    def _frame_number(self, partner: QueuedFrame) -> int:
        """The number of the reference's frame, where the queue may count fields."""
        return partner.index // 2 if self.start.is_deinterlaced else partner.index

    def _describe_end(self, pairing: Pairing, sides: Sides, reference_power: Power | None) -> ComparisonEnd:
        reference, our_last, their_last = self._reference, pairing.video.last, pairing.reference.last
        assert our_last and their_last and reference.first
        described = describe_video(
            reference.stream,
            self._frame_number(their_last) + 1,
            their_last.seconds + pairing.steps.reference_seconds,
            size=(reference.first.width, reference.first.height),
            judged_size=self.start.size,
            interlaced=reference.stream.interlaced or sides.is_deinterlaced or sides.stays_interlaced,
        )
        lengths = Lengths(
            reference_frames=their_last.index + 1,
            reference_last_seconds=their_last.seconds,
            reference_goes_on=not pairing.reference.ended,
            video_hold_seconds=max((self._video.duration or 0) - our_last.seconds, 0.0),
            reference_hold_seconds=max((reference.stream.duration or 0) - their_last.seconds, 0.0),
            is_start_chosen=bool(reference.input.reading.start),
            is_end_chosen=bool(reference.input.reading.duration),
        )
        return ComparisonEnd(
            reference=described,
            lengths=lengths,
            shape=_picture_shape(pairing),
            audio=AudioPowers(None, reference_power, POWER_RATE),
            is_reference_damaged=reference.is_damaged,
            stays_interlaced=sides.stays_interlaced,
            lacked_disk_space=pairing.reading.lacked_disk_space,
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
