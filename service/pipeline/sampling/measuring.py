"""From a file to the records of the stretches that stand for it."""

import contextlib
import itertools
import math
import os
from collections.abc import Generator, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from framegauge.behaviours.catalogue import behaviour_of, features_measured, needs_reference
from framegauge.errors import UsageError
from framegauge.filters.combing import Combing
from framegauge.measure.display import fit_display
from framegauge.measure.running_filters import RunningFilters, is_lean, needed_filters
from framegauge.media.audio_spots import AudioSpots
from framegauge.media.decoder import Decoding
from framegauge.media.excerpt import plan_excerpt
from framegauge.media.packet_index import index_packets
from framegauge.media.pictures import Planes
from framegauge.media.probe import probe
from framegauge.media.sources.opening import URL, open_source, source_name
from framegauge.media.sources.partners import is_read_once
from framegauge.media.sources.reading import Source
from framegauge.media.stretches import CannotSampleError, StretchDecoder
from framegauge.models.method import Method
from framegauge.pipeline.listening import Listening
from framegauge.pipeline.measure import Described, Measurement, Observer, paired
from framegauge.pipeline.options import Options
from framegauge.pipeline.sampling.plan import FEWEST_STRETCHES, Stretch, check_samplable, plan_stretches
from framegauge.pipeline.sampling.survey import Survey
from framegauge.records.frames import FrameRecord

if TYPE_CHECKING:
    from framegauge.measure.compare.sample import Power, SampleReferencing

STRETCH_FRAMES, VMAF_STRETCH_FRAMES = 12, 18
"""The fewest in a stretch. Shorter ones are more, and weigh keyframes more."""
KEYFRAME_REACH = 3
"""The frames from a keyframe on whose VMAF is well above that of their GOP. They are left out."""
UNFETCHED = "Only the sample was fetched, so no headers were searched for starved stretches."


def check_seekable(source: Source, name: str | None) -> None:
    """Raise UsageError unless the source is a file or an object, which can be read more than once."""
    if isinstance(source, str | os.PathLike):
        text = os.fsdecode(source)
        is_fetched = isinstance(source, str) and URL.match(text) and not text.lower().startswith(("file:", "s3:"))
        if not (is_fetched or is_read_once(text)):
            return
        name = name or source_name(text)
    raise UsageError(
        f"{name or 'the input'} can't be sampled, as it is a pipe, a URL or a stream, and a sample reads its file "
        "several times: name a file, or leave the sample out"
    )


class SampleMeasurement:
    """Surveys a file, and measures a sample of it. It raises CannotSampleError if the video must be scored whole."""

    def __init__(
        self,
        source: Source,
        method: Method,
        options: Options,
        observers: Iterable[Observer],
        cleanup: contextlib.ExitStack,
        audio_spots: AudioSpots | None = None,
    ) -> None:
        """Read all that needs no decoding, and choose the stretches. The files are closed with `cleanup`."""
        assert options.sample
        self._method, self._observers = method, tuple(observers)
        self._features = {
            *features_measured(method, are_shown=options.features),
            *(name for each in self._observers for name in each.features),
        }
        self._kinds = needed_filters(self._features, behaviour_of(method).gops)
        self.reads_headers = any(feature.startswith("header.") for feature in self._features)
        behaviour, reading = behaviour_of(method), options.reading
        # This holds the options to the model, and opens nothing.
        whole = Measurement(source, self._features, behaviour.gops, options, vmaf_model=method.vmaf_model)
        self.warnings, self.warn = whole.warnings, whole.warn
        if options.reference is not None:
            from framegauge.measure.compare.reference import video_reading

            reading = video_reading(source, options.reference, reading, is_read=needs_reference(method))
        self.input = opened = cleanup.enter_context(open_source(source, reading))
        stream = probe(opened)
        self.stream = stream = replace(stream, audio=None) if options.no_audio else stream
        if stream.rivals:
            self.warn(f"The input holds {stream.rivals + 1} videos, of which the largest was scored.")
        if stream.first_field or stream.container in ("hls", "dash", "concat"):
            raise CannotSampleError("it is coded as fields" if stream.first_field else "it is a playlist")
        for observer in self._observers:
            observer.opened(stream)
        self.interlaced = stream.interlaced
        self.shown_size = fit_display((stream.width, stream.height), None if method.vmaf_model else options.display)
        self.referencing: SampleReferencing | None = None
        self.listening: Listening | None = None
        if stream.audio and behaviour.audio:
            excerpt = plan_excerpt(opened, stream, may_seek=False)
            self.listening = Listening(stream.audio, behaviour.audio, options, excerpt, self.warn)
        power, meter = None, self.listening.meter if self.listening else None
        if meter and audio_spots:
            meter.end, meter.peak = audio_spots
            meter = None
        if method.vmaf_model:
            from framegauge.measure.compare.sample import index_with_audio

            index, power = index_with_audio(opened, stream, meter)
        else:
            index = index_packets(opened, stream, meter=meter)
        length = behaviour.span_frames if method.published else STRETCH_FRAMES
        length = VMAF_STRETCH_FRAMES if method.vmaf_model else length
        check_samplable(index, index.excerpt(reading.start, reading.duration), options.sample, length)
        self.survey = survey = Survey(opened, stream, index, self._observers)
        survey.make(source, behaviour.gops)
        if opened.stored:
            self.warn(UNFETCHED)
        if self.listening:
            self.listening.origin = survey.index.start_seconds
            if self.listening.outlasts(float(survey.seconds[-1])):
                raise CannotSampleError("its audio goes on after its picture")
        self.complete, self.decode_errors, self.frames_decoded = survey.complete, survey.decode_errors, 0
        weights = np.ones(survey.frame_count) if behaviour.softness == math.inf else np.diff(survey.seconds)
        self.stretches = plan_stretches(survey.index, weights, survey.ranked_spans, options.sample, length)
        self._edges = 0, 0
        """How many frames at each end of a stretch only serve to measure those between."""
        if needs_reference(method):
            self._open_reference(options, power, cleanup)

    def _open_reference(self, options: Options, power: "Power", cleanup: contextlib.ExitStack) -> None:
        from framegauge.measure.compare.meter import reach_of
        from framegauge.measure.compare.reference import Reference, open_reference
        from framegauge.measure.compare.sample import SampleReferencing, power_from

        assert options.reference is not None
        if self.survey.index.is_cut_short:
            raise CannotSampleError("it doesn't end where its reference does")
        self.referencing = SampleReferencing(
            Reference(self.input, self.stream),
            power_from(power, self.survey.index.start_seconds),
            cleanup.enter_context(open_reference(options.reference, options.reading, self.stream)),
            options=options,
            vmaf_model=self._method.vmaf_model,
            warn=self.warn,
        )
        skipped = 0
        if self._method.vmaf_model:
            self._edges = reach_of(self._method.vmaf_model)
            skipped = max(KEYFRAME_REACH - self._edges[0], 0)
        # A stretch that holds all of its section leaves no frames out, and so weighs the keyframe rightly.
        stretches = [replace(each, frames=each.frames[skipped * bool(each.unseen_share) :]) for each in self.stretches]
        placed = set(self.referencing.place(self.survey, [each.frames for each in stretches if each.frames]))
        self.stretches = [each for each in stretches if each.frames in placed]
        if len(self.stretches) < FEWEST_STRETCHES:
            raise CannotSampleError("too little of it has a partner in its reference")

    def measured(self) -> Generator[tuple[Stretch, list[FrameRecord]], None, None]:
        """Each stretch that could be decoded, with the records of its measured frames."""
        decoder = StretchDecoder(self.input, self.stream, self.survey.index, [each.frames for each in self.stretches])
        owners = {frame: stretch for stretch in self.stretches for frame in stretch.frames}
        judged: list[FrameRecord] = []
        with contextlib.closing(self._measure(decoder, owners)) as measured:
            records = self.referencing.with_metrics(measured) if self.referencing else measured
            for stretch, group in itertools.groupby(records, key=lambda record: owners[record.index]):
                own = list(group)
                if own := own[self._edges[0] : max(len(own) - self._edges[1], 0)]:
                    judged += own if self.referencing else ()
                    yield stretch, own
        if self.referencing:
            self.referencing.check(judged)
        self.frames_decoded = decoder.frames_decoded
        self.decode_errors = max(self.decode_errors, decoder.errors)
        self.complete &= not decoder.errors

    def _decode(self, decoder: StretchDecoder) -> Generator[tuple[Described, Planes], None, None]:
        quantisers = any(kind.needs_quantisers for kind in self._kinds)
        decoding = Decoding(size=self.shown_size, coded_picture=True, quantisers=quantisers)
        decoding = self.referencing.adapt(decoding) if self.referencing else decoding
        with contextlib.closing(decoder.frames(decoding, lean=is_lean(self._kinds) and not self.referencing)) as frames:
            for frame, info, planes in frames:
                record = self.survey.record(frame, self.shown_size, with_headers=self.reads_headers)
                record.picture_type, record.coded_size = info.picture_type, (info.width, info.height)
                record.shown_size = self.shown_size or record.coded_size
                self.interlaced |= info.interlaced
                yield (info, record), planes

    def _measure(self, decoder: StretchDecoder, owners: dict[int, Stretch]) -> Generator[FrameRecord, None, None]:
        """Run the filters, which start anew with each stretch."""
        combing, filters, owner = Combing(), RunningFilters(self._kinds), None
        with contextlib.ExitStack() as running:
            decoded = running.enter_context(contextlib.closing(self._decode(decoder)))
            pictures = running.enter_context(contextlib.closing(paired(decoded, self.referencing, self._observers)))
            for (_, record), planes, original in pictures:
                if owners[record.index] is not owner:
                    filters, owner = RunningFilters(self._kinds), owners[record.index]
                shown, sharp = filters.measure(record, planes, original)
                if not self.interlaced:
                    combing.look_at(sharp)
                for observer in self._observers:
                    observer.decoded(shown, record)
                    observer.progressed(record.seconds)
                yield record
        self.interlaced |= combing.found
