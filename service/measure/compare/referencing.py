"""What a reference adds to the pass: a partner for each frame, and with VMAF its metrics and the comparison."""

import contextlib
import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from framegauge.behaviours.comparison import MISMATCHES, PAIRING
from framegauge.filters.kernel import Plane
from framegauge.judge.mismatches.finder import MismatchFinder
from framegauge.measure.compare.comparison import Comparison
from framegauge.measure.compare.frames import QueuedFrame
from framegauge.measure.compare.lumas import PairedLumas
from framegauge.measure.compare.reference import Reference, open_reference
from framegauge.measure.display import fit_display
from framegauge.media.audio import AudioPower
from framegauge.media.decoder import Decoding
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.pictures import Planes
from framegauge.pipeline.options import Options
from framegauge.proto.v1.quality_pb2 import Comparison as ComparisonMessage
from framegauge.records.frames import PARTNER, FrameRecord

if TYPE_CHECKING:
    from framegauge.pipeline.measure import Described, Observer


class Referencing:
    """Opens the reference, which is closed with the `cleanup` that it is given."""

    def __init__(
        self,
        stream: VideoStream,
        options: Options,
        vmaf_model: str | None,
        warn: Callable[[str], None],
        cleanup: contextlib.ExitStack,
        *,
        reference: Reference | None = None,
    ) -> None:
        """`reference` stands in for that of the options."""
        assert options.reference is not None
        reference = reference or cleanup.enter_context(open_reference(options.reference, options.reading, stream))
        if options.no_audio:
            reference.stream = replace(reference.stream, audio=None)
        self.comparison: Comparison | None = None
        self._audio: AudioPower | None = None
        self._start_seconds, self._warn = 0.0, warn
        self._finder: MismatchFinder | None = None
        if vmaf_model:
            fit = lambda size: fit_display(size, options.display) or size  # noqa: E731
            self.comparison = Comparison(stream, reference, vmaf_model, PAIRING, fit, warn)
            self._audio = cleanup.enter_context(AudioPower(stream.audio)) if stream.audio else None
        self._partners = self.comparison or PairedLumas(stream, reference, PAIRING, warn)

    def adapt(self, decoding: Decoding) -> Decoding:
        """How the video must be decoded. It is paired as it is shown, and so with the container's cropping."""
        if not self.comparison:
            return replace(decoding, coded_picture=False)
        return replace(self.comparison.decoding, trace=decoding.trace, audio=self._audio)

    def pair(
        self, decoded: Iterator[tuple["Described", Planes]], observers: Iterable["Observer"]
    ) -> Generator[tuple["Described", Planes, Plane | None], None, None]:
        """Yield each frame with its planes, and with the luma of its partner where filters measure against it."""
        if (first := next(decoded, None)) is None:
            return
        (info, record), _ = first
        self._start_seconds = info.seconds or 0.0
        # Lone luma comes in buffers that the decoder reuses.
        frames = (
            QueuedFrame(*self._position(tag[1]), planes if self.comparison else (planes[0].copy(),), tag)
            for tag, planes in itertools.chain([first], decoded)
        )
        with contextlib.closing(self._partners.follow(frames, record.coded_size, record.shown_size)) as paired:
            for frame in paired:
                if self.comparison:
                    self._finder = self._finder or MismatchFinder(MISMATCHES, self.comparison.start)
                    self._finder.add(frame.record)
                if frame.partner is not None:
                    frame.tag[1].values[PARTNER] = float(frame.partner)
                for observer in observers if self.comparison else ():
                    observer.compared(frame.pictures, frame.difference)
                yield frame.tag, frame.planes, frame.reference_luma
        if self.comparison and self._finder:
            for warning in self._finder.warnings(self.comparison.end(None)):
                self._warn(warning)

    def _position(self, record: FrameRecord) -> tuple[int, float]:
        """The number and the time by which a frame is paired."""
        return record.index, record.seconds

    def with_metrics(self, records: Iterable[FrameRecord]) -> Iterator[FrameRecord]:
        """Pass each record on once it has the metrics of its pair, which come some hundred at a time."""
        if not (comparison := self.comparison):
            yield from records
            return
        waiting: deque[FrameRecord] = deque()
        # The last metrics come only once the records have ended.
        for record in itertools.chain(records, [None]):
            waiting.extend([record] if record else ())
            while waiting and (PARTNER not in waiting[0].values or comparison.metrics):
                if PARTNER in waiting[0].values:
                    assert self._finder
                    self._finder.count(comparison.metrics[0])
                    waiting[0].values.update(comparison.metrics.popleft())
                yield waiting.popleft()

    def result(self, seconds: float) -> ComparisonMessage | None:
        """The comparison of a video that lasted so long, if VMAF was measured."""
        if not (self.comparison and self._finder):
            return None
        power = self._audio.read(self._start_seconds) if self._audio else None
        return self._finder.result(self.comparison.end(power), seconds)
