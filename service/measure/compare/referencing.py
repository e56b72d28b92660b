"""What a reference adds to the loop: a partner for each frame, and under VMAF each pair's metrics and record."""

import contextlib
import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace

from framegauge.filters.kernel import Plane
from framegauge.measure.compare.comparison import Comparison
from framegauge.measure.compare.frames import QueuedFrame
from framegauge.measure.compare.lumas import PairedLumas
from framegauge.measure.compare.reference import Reference, open_reference
from framegauge.measure.compare.threads import decoder_threads
from framegauge.measure.display import fit_display
from framegauge.measure.inventory import Stocktaking
from framegauge.measure.sound.comparing import open_sound
from framegauge.measure.video import OpenVideo
from framegauge.media.audio import MAX_CHANNELS, AudioPower
from framegauge.media.decoder import Decoding
from framegauge.media.ffmpeg.description import AudioStream, VideoStream
from framegauge.media.pictures import Planes
from framegauge.media.probe import read_signalling
from framegauge.media.sources.reading import Reading
from framegauge.records.frames import PARTNER, FrameRecord
from framegauge.records.pairs import ComparisonEnd, ComparisonStart, PairRecord
from framegauge.records.stream import Record


def open_reference_of(video: OpenVideo) -> Reference:
    """Open and probe the reference that the video's request names, unless that is done. It is closed with the video."""
    if video.reference:
        return video.reference
    request = video.request
    assert request.reference is not None
    opening = open_reference(request.reference, Reading.of(request), video.stream, video.reference_pipe)
    reference = video.reference = video.cleanup.enter_context(opening)
    if video.wanted.vmaf_model:
        video.reference_stock = stock = Stocktaking(reference.input, reference.stream, request.reference)
        if video.wanted.losses:
            ours, theirs = (read_signalling(each.input, each.stream) for each in (video, reference))
            video.signalling = ours, theirs
            video.stock.look_closer(request, video.cleanup)
            stock.look_closer(request, video.cleanup)
        if video.wanted.sound:
            video.sound = open_sound(
                request, (video.input, video.stream), (reference.input, reference.stream), video.cleanup
            )
    if request.no_audio or (video.wanted.vmaf_model and not _needs_envelopes(video, reference.stream.audio)):
        reference.stream = replace(reference.stream, audio=None)
    return reference


def _needs_envelopes(video: OpenVideo, theirs: AudioStream | None) -> bool:
    """Whether to compare the loudness over time with that of this track. If that can't be done, a warning says why."""
    if not theirs or (video.sound and video.sound.reads_files):
        return False
    for owner, track in (("reference", theirs), ("video", video.stream.audio)):
        if track and track.channels > MAX_CHANNELS:
            video.warn(f"The sound was not compared, as the {owner} has more than {MAX_CHANNELS} channels.")
            return False
    return True


def new_comparison(
    video: OpenVideo, stream: VideoStream, reference: Reference, warn: Callable[[str], None]
) -> Comparison:
    """A comparison by VMAF, at the size that the video's request asks for."""

    def fit(size: tuple[int, int]) -> tuple[int, int]:
        return fit_display(size, video.request.display) or size

    return Comparison(stream, reference, video.wanted, fit, warn, video.signalling)


class Referencing:
    """Pairs the frames of a video with those of its reference, as both are decoded."""

    def __init__(
        self, video: OpenVideo, stream: VideoStream, reference: Reference, comparison: Comparison | None = None
    ) -> None:
        """`stream` describes the frames that will be given, which in a sample are not the whole of the video's.

        `comparison` is one that was made already, to be used in place of a new one.
        """
        self.origin_seconds = 0.0
        """The time of the video's first frame on FFmpeg's clock, from which its audio is compared."""
        self._video, self._reference, wanted = video, reference, video.wanted
        self._comparison: Comparison | None = None
        self._audio: AudioPower | None = None
        if wanted.vmaf_model:
            self._comparison = comparison or new_comparison(video, stream, reference, video.warn)
            if stream.audio and reference.stream.audio:
                self._audio = video.cleanup.enter_context(AudioPower(stream.audio))
        self._partners = self._comparison or PairedLumas(stream, reference, wanted.pairing, video.warn)
        self._pairs: deque[PairRecord] = deque()
        self._awaiting_metrics: deque[FrameRecord] = deque()

    @property
    def decoding(self) -> Decoding:
        """How the video must be decoded. It is paired as it is shown, and so with the container's cropping."""
        if self._comparison:
            return replace(self._comparison.decoding, audio=self._audio)
        return replace(self._video.decoding, coded_picture=False, threads=decoder_threads())

    def pair(
        self, decoded: Iterator[tuple[FrameRecord, Planes]]
    ) -> Generator[tuple[FrameRecord, Planes, Plane | None], None, None]:
        """Yield each frame with its planes, and with the luma of its partner where filters measure against it."""
        if (first := next(decoded, None)) is None:
            return
        # Lone luma comes in buffers that the decoder reuses.
        frames = (
            QueuedFrame(*self._position(record), planes if self._comparison else (planes[0].copy(),), record)
            for record, planes in itertools.chain([first], decoded)
        )
        with contextlib.closing(self._partners.follow(frames, first[0].coded_size, first[0].shown_size)) as paired:
            for frame in paired:
                record = frame.tag
                if frame.partner is not None:
                    record.values[PARTNER] = float(self._partner_number(record, frame.partner))
                if self._comparison:
                    is_sampled = frame.record.index != record.index
                    self._pairs.append(
                        replace(frame.record, sampled_index=record.index) if is_sampled else frame.record
                    )
                    if self._video.sound:
                        self._video.sound.follow(frame.record)
                    if frame.partner is not None:
                        self._awaiting_metrics.append(record)
                    for observer in self._video.observers:
                        observer.compared(frame.pictures, frame.difference)
                yield record, frame.planes, frame.reference_luma

    def _position(self, record: FrameRecord) -> tuple[int, float]:
        """The number and the time by which a frame is paired."""
        return record.index, record.seconds

    def _partner_number(self, record: FrameRecord, partner: int) -> int:
        """The number that the report gives a frame's partner, which pairing knows by this one."""
        return partner

    def with_metrics(self, records: Iterable[Record]) -> Iterator[Record]:
        """Pass the records on in order, each frame once it has its metrics, and add the records of the pairs.

        Metrics come some hundred at a time, and the last of them only once the records have ended.
        """
        waiting: deque[Record] = deque()
        for record in records:
            waiting.append(record)
            yield from self._take_ready(waiting)
        yield from self._take_ready(waiting)

    def _take_ready(self, waiting: deque[Record]) -> Iterator[Record]:
        while self._pairs:
            yield self._pairs.popleft()
        while self._comparison and self._comparison.metrics and self._awaiting_metrics:
            self._awaiting_metrics.popleft().values.update(self._comparison.metrics.popleft())
        while waiting and not self._lacks_metrics(waiting[0]):
            yield waiting.popleft()

    def _lacks_metrics(self, record: Record) -> bool:
        if not (self._comparison and isinstance(record, FrameRecord)):
            return False
        return PARTNER in record.values and "vmaf" not in record.values

    def sound_records(self) -> Iterator[Record]:
        """After the last frame: the comparison of every audio track, if there is one."""
        if self._video.sound and (first := self._reference.first):
            yield from self._video.sound.records((self.origin_seconds, first.seconds or 0.0))

    def start(self) -> ComparisonStart | None:
        """What is known once the first frame has been paired, if VMAF is measured."""
        return self._comparison.start if self._comparison else None

    def end(self) -> ComparisonEnd | None:
        """What is known after the last frame, if VMAF was measured."""
        if not self._comparison:
            return None
        return self._comparison.end(self._audio.read(self.origin_seconds) if self._audio else None)
