"""The first half of the pass: from a source to a record of features per frame."""

import contextlib
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from framegauge.errors import UsageError
from framegauge.filters.base import Frame
from framegauge.filters.combing import Combing
from framegauge.judge.audio.finder import AudioRules
from framegauge.judge.gops import GopRules
from framegauge.measure.display import fit_display
from framegauge.measure.running_filters import RunningFilters, is_lean, needed_filters
from framegauge.media.bitstream.packets import PacketPairing
from framegauge.media.clock import Clock
from framegauge.media.containers.completeness import has_long_padding, is_cut_short
from framegauge.media.decoder import Decoder, Decoding
from framegauge.media.demuxer import Demuxer
from framegauge.media.excerpt import ends_too_soon, plan_excerpt
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.log import FrameInfo
from framegauge.media.lean import LeanDecoder
from framegauge.media.pictures import PictureFormat, Planes
from framegauge.media.probe import probe
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Source
from framegauge.pipeline.listening import Listening
from framegauge.pipeline.options import Options
from framegauge.records.frames import FrameRecord

if TYPE_CHECKING:
    from framegauge.measure.compare.referencing import Referencing
    from framegauge.measure.compare.shown import ShownPair
    from framegauge.proto.v1.quality_pb2 import Event, Gop

HEADER_LAG = 32
"""Frames to wait before pairing one with its packet, by when FFmpeg has surely traced that packet."""
Described = tuple[FrameInfo, FrameRecord]


class Observer:
    """Looks on while a video is measured. Override what you need."""

    features: tuple[str, ...] = ()
    """What it wants measured as well."""
    needs_pictures = False
    """Whether `decoded` must be given every frame at its full size."""

    def opened(self, stream: VideoStream) -> None:
        """The input has been probed."""

    def compared(self, pair: "ShownPair | None", difference: float) -> None:
        """The frame that comes next has been paired for VMAF, or has no partner. `difference` is in grey levels."""

    def decoded(self, frame: Frame, record: FrameRecord) -> None:
        """A frame has been measured. Its pixels are valid only during the call, and its record is not yet whole."""

    def recorded(self, record: FrameRecord) -> None:
        """A frame's record is whole."""

    def reported(self, update: "Gop | Event") -> None:
        """A GOP has been scored, or an event has ended."""

    def progressed(self, seconds: float) -> None:
        """The survey or the decoding of a sample has come this far. Its records are whole only at the end."""

    def sampled(self, stretch: "Gop") -> None:
        """The frames of a sample that came last have been scored."""


def paired(
    decoded: Iterator[tuple[Described, Planes]], referencing: "Referencing | None", observers: Iterable[Observer]
) -> Generator[tuple[Described, Planes, NDArray[np.uint8] | None], None, None]:
    """Each frame with its planes, and with the luma of its partner where filters measure against one."""
    if referencing:
        return referencing.pair(decoded, observers)
    return ((described, planes, None) for described, planes in decoded)


class Measurement:
    """Opens a source and measures the given features on it. FFmpeg ends when the `with` block does."""

    def __init__(
        self,
        source: Source,
        features: Iterable[str],
        gops: GopRules,
        options: Options,
        observers: Iterable[Observer] = (),
        *,
        vmaf_model: str | None = None,
        audio: AudioRules | None = None,
        concealment: bool = False,
    ) -> None:
        """`vmaf_model` is libvmaf's name for the model that measures the feature `vmaf`.

        `audio` and `concealment` are those of a `Behaviour`.
        """
        observers = tuple(observers)
        features = {*features, *(feature for observer in observers for feature in observer.features)}
        self.warnings: list[str] = []
        self.interlaced = False
        self.decode_errors = 0
        self.complete = False
        """Set after the last record, if nothing shows that the video is cut short or damaged."""
        self._source, self._options, self._observers = source, options, observers
        self._gops, self._audio_rules, self._concealment = gops, audio, concealment
        self.listening: Listening | None = None
        self._wants_headers = any(feature.startswith("header.") for feature in features)
        self._wants_matrices = "header.matrices" in features
        self._filters = needed_filters(features, gops)
        self._vmaf_model = vmaf_model
        self.referencing: Referencing | None = None
        self._needs_reference = bool(vmaf_model) or any(kind.needs_reference for kind in self._filters)
        self._pairing = PacketPairing()
        self._form: tuple[tuple[int, int], str] | None = None
        self._cleanup = contextlib.ExitStack()
        if self._needs_reference and options.reference is None:
            raise UsageError("this model compares the video with its source: give that with --reference")
        if options.reference is not None and not self._needs_reference:
            self.warn("The reference was not read: this model scores without one. Use `vmaf`, which needs libvmaf.")

    def __enter__(self) -> Self:
        options = self._options
        with contextlib.ExitStack() as cleanup:
            reading = options.reading
            if options.reference is not None:
                from framegauge.measure.compare.reference import video_reading

                reading = video_reading(self._source, options.reference, reading, is_read=self._needs_reference)
            self.input = opened = cleanup.enter_context(open_source(self._source, reading))
            stream = probe(opened)
            self.stream = stream = replace(stream, audio=None) if options.no_audio else stream
            if stream.rivals:
                self.warn(f"The input holds {stream.rivals + 1} videos, of which the largest was scored.")
            # Only the trace tells the losses of a transport stream from its splices, and when they were.
            # In raw H.264, nothing else shows that a reference picture is missing.
            self._traces = self._wants_headers or stream.is_transport_stream or stream.container == "h264"
            # VMAF scales for itself, and faults are plainest in the picture as it was coded.
            self._shown_size = fit_display((stream.width, stream.height), None if self._vmaf_model else options.display)
            self._excerpt = excerpt = plan_excerpt(opened, stream, may_seek=not self._needs_reference)
            self._reader: Decoder | Demuxer
            if self._filters:
                decoding = Decoding(size=self._shown_size, trace=self._traces, coded_picture=True)
                if self._needs_reference:
                    from framegauge.measure.compare.referencing import Referencing

                    self.referencing = Referencing(stream, options, self._vmaf_model, self.warn, cleanup)
                    decoding = self.referencing.adapt(decoding)
                if stream.audio and self._audio_rules:
                    self.listening = Listening(stream.audio, self._audio_rules, options, excerpt, self.warn)
                meter = self.listening.meter if self.listening else None
                decoding = replace(decoding, meter=meter, concealment=self._concealment)
                if self.referencing or not is_lean(self._filters):
                    self._reader = Decoder(opened, stream, decoding, excerpt)
                elif stream.first_field:
                    self._reader = Decoder(opened, stream, replace(decoding, form=PictureFormat()), excerpt)
                else:
                    all_whole = any(each.needs_pictures for each in self._observers)
                    all_whole |= any(kind.view == "luma" for kind in self._filters)
                    decoding = replace(decoding, quantisers=any(kind.needs_quantisers for kind in self._filters))
                    self._reader = LeanDecoder(opened, stream, decoding, excerpt, all_whole=all_whole)
            else:
                self._reader = Demuxer(opened, stream, excerpt)
            for observer in self._observers:
                observer.opened(self.stream)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def warn(self, warning: str) -> None:
        """Add a warning for the report, once."""
        if warning not in self.warnings:
            self.warnings.append(warning)

    def records(self) -> Iterator[FrameRecord]:
        """Every frame once, in display order, with its GOP boundary."""
        reader = self._reader
        measured = self._measure(reader) if isinstance(reader, Decoder) else self._list(reader)
        records = self._complete(self._cleanup.enter_context(contextlib.closing(measured)))
        for record in self._gops.mark(self.referencing.with_metrics(records) if self.referencing else records):
            for observer in self._observers:
                observer.recorded(record)
            yield record

    def take_events(self) -> Iterator["Event"]:
        """Remove the audio's events that have ended."""
        while self.listening and self.listening.faults.ended:
            yield self.listening.faults.ended.popleft()

    def _is_wanted(self, info: FrameInfo) -> bool:
        """Whether the frame is in the excerpt. What was logged of the run-up to that is dropped."""
        if self._excerpt.holds(info.seconds):
            return True
        if not self._excerpt.has_begun:
            self._pairing.skip(self._reader.log)
            self._reader.log.take_errors(info)
            self._reader.log.take_orphans(info)
        return False

    def _record(self, index: int, info: FrameInfo, clock: Clock) -> FrameRecord:
        self.interlaced |= info.interlaced
        seconds, size = clock.time(info.seconds), (info.width, info.height)
        if self._form not in (None, (size, info.pixel_format)):
            how = "scaled to the display" if self._shown_size or self._vmaf_model else "measured as it is"
            self.warn(f"The size or the pixel format changes in mid-stream. Each part was {how}.")
        self._form = size, info.pixel_format
        return FrameRecord(index, seconds, seconds + clock.step, info.picture_type, size, self._shown_size or size, {})

    def _list(self, demuxer: Demuxer) -> Generator[Described, None, None]:
        clock = Clock(self.stream.frame_rate)
        with contextlib.closing(demuxer.frames()) as frames:
            for index, info in enumerate(filter(self._is_wanted, frames)):
                yield info, self._record(index, info, clock)

    def _decode(self, decoder: Decoder) -> Generator[tuple[Described, Planes], None, None]:
        clock = Clock(self.stream.frame_rate)
        with contextlib.closing(decoder.frames()) as frames:
            for index, (info, planes) in enumerate(frame for frame in frames if self._is_wanted(frame[0])):
                yield (info, self._record(index, info, clock)), planes

    def _measure(self, decoder: Decoder) -> Generator[Described, None, None]:
        combing, filters = Combing(), RunningFilters(self._filters)
        with contextlib.ExitStack() as running:
            decoded = running.enter_context(contextlib.closing(self._decode(decoder)))
            pictures = running.enter_context(contextlib.closing(paired(decoded, self.referencing, self._observers)))
            for (info, record), planes, original in pictures:
                shown, sharp = filters.measure(record, planes, original)
                if not self.interlaced:
                    combing.look_at(sharp)
                for observer in self._observers:
                    observer.decoded(shown, record)
                yield info, record
            self.interlaced |= combing.found

    def _complete(self, measured: Iterator[Described]) -> Iterator[FrameRecord]:
        """Add what is known only later: when each frame ends, its packet, and its decode errors."""
        waiting: deque[Described] = deque()

        def release() -> FrameRecord:
            (info, record), log = waiting.popleft(), self._reader.log
            if waiting:
                record.end_seconds = waiting[0][1].seconds
            headers = self._pairing.features(log, record.picture_type == "I") if self._traces else {}
            if not self._wants_matrices:
                headers.pop("header.matrices", None)  # The models of 1.0.0 show the features that they did.
            if self._wants_headers:
                record.values.update(headers)
            record.decode_errors = log.take_errors(info if waiting else None)
            record.is_orphan = log.take_orphans(info)
            self.decode_errors += record.decode_errors
            if self.listening:
                self.listening.follow(info, record)
            return record

        for described in measured:
            waiting.append(described)
            if len(waiting) > (HEADER_LAG if self._traces else 1):
                yield release()
        if not waiting:
            raise ends_too_soon(self.input)
        frame_count = waiting[-1][1].index + 1
        while waiting:
            yield release()
        if self.listening:
            self.listening.finish(was_joined=self._reader.log.errors.began_midway)
        is_damaged = self.decode_errors or self._lost_data()
        self.complete = not (is_damaged or is_cut_short(self.input, self.stream, frame_count))

    def _lost_data(self) -> bool:
        """After the last frame: whether data went missing that no frame's decode errors tell of."""
        log = self._reader.log
        if self._pairing.lost_reference or (log.errors.lost_sync and not has_long_padding(self.input)):
            return True
        return self._excerpt.is_whole and (log.errors.unplaced_loss or any(left.follows_loss for left in log.packets))
