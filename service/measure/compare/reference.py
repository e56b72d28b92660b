"""Opening and decoding the reference."""

import contextlib
import os
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import NamedTuple

from framegauge.errors import InputError, UsageError
from framegauge.measure.compare.frames import QueuedFrame
from framegauge.measure.compare.pipes import PairedPipe
from framegauge.measure.compare.seeking import plan_paired_excerpt
from framegauge.media.clock import Clock
from framegauge.media.containers.completeness import is_cut_short
from framegauge.media.decoder import Decoder, Decoding
from framegauge.media.excerpt import Excerpt, ends_too_soon, plan_excerpt
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.log import FrameInfo
from framegauge.media.fields import first_field_of
from framegauge.media.probe import probe
from framegauge.media.sources.input import Input
from framegauge.media.sources.opening import open_source, source_name
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.suffixes import RAW_FORMATS, VIDEO_SUFFIXES, suffix_of
from framegauge.request import Source


class FrameFacts(NamedTuple):
    """What the decoder says of a frame of the reference. It is the tag of its QueuedFrame."""

    first_field: str
    """`top` or `bottom`, or empty if the frame is not flagged as interlaced."""
    decode_errors: int = 0
    """How many errors were logged just before it."""


class Reference:
    """A reference that has been probed."""

    def __init__(self, opened: Input, stream: VideoStream) -> None:
        self.input, self.stream = opened, stream
        self.first: FrameInfo | None = None
        """What FFmpeg logged of its first frame, once that has been decoded."""
        self.is_damaged = False
        """Set once it has been read to its end, if it had decode errors."""
        self.error_count = 0
        """The decode errors so far."""

    def frames(self, decoding: Decoding) -> Generator[QueuedFrame, None, None]:
        """Yield its frames from the start. Raise at the end if it turns out to be cut short."""
        opened, stream = self.input, self.stream
        # The deinterlacer reads one frame past the excerpt's last, and FFmpeg may give one more after a seek.
        may_seek = not (decoding.as_fields and opened.reading.duration)
        excerpt = plan_paired_excerpt(opened, stream) if may_seek else plan_excerpt(opened, stream, may_seek=False)
        count, is_cut_off = yield from self._decode(decoding, excerpt, lambda info: excerpt.holds(info.seconds))
        frame_count = count // 2 if decoding.as_fields else count
        if (is_cut_off and excerpt.is_whole) or is_cut_short(opened, stream, frame_count):
            raise cut_short_error(opened)
        tracks = opened.timeline.finish(with_audio=False) if opened.timeline else []
        self.is_damaged = bool(self.error_count) or any(each.missing or each.was_cut_off for each in tracks)

    def _decode(
        self,
        decoding: Decoding,
        excerpt: Excerpt,
        is_wanted: Callable[[FrameInfo], bool],
        origin_seconds: float | None = None,
    ) -> Generator[QueuedFrame, None, tuple[int, bool]]:
        """Yield the wanted frames, with times from `origin_seconds` or else from the first.

        Returns how many there were, and whether FFmpeg found the file cut off.
        """
        decoder, count, self.error_count = Decoder(self.input, self.stream, decoding, excerpt), 0, 0
        clock = Clock(self.stream.frame_rate * (2 if decoding.as_fields else 1), origin_seconds)
        with contextlib.closing(decoder.frames()) as frames:
            for info, planes in (frame for frame in frames if is_wanted(frame[0])):
                if not count:
                    self.first = info
                    if excerpt.seek_seconds:
                        # A decoder that enters an open GOP complains of the pictures that it has missed.
                        decoder.log.take_errors(info)
                facts = FrameFacts(first_field_of(info), decoder.log.take_errors(info))
                self.error_count += facts.decode_errors
                kept = planes if decoding.form else (planes[0].copy(),)
                yield QueuedFrame(count, clock.time(info.seconds), kept, facts)
                count += 1
        if not count:
            raise ends_too_soon(self.input)
        self.error_count += decoder.log.take_errors()
        return count, decoder.log.errors.is_cut_off


def cut_short_error(opened: Input) -> InputError:
    """The error for a reference that is cut short."""
    return InputError(f"{opened.name} is cut short, so the video can't be held to it: use a whole copy")


def video_reading(video: Source, reference: Source, reading: Reading, *, is_read: bool) -> Reading:
    """How to read the video. Beside a raw reference, the options for raw video are not meant for one in a container."""
    if is_read and isinstance(video, str) and isinstance(reference, str) and video == reference == "-":
        raise UsageError("standard input can be read only once: name a file or a pipe for the video or its reference")
    if suffix_of(reference) in RAW_FORMATS and suffix_of(video) in VIDEO_SUFFIXES:
        return replace(reading, size=None, pix_fmt=None, rate=None)
    return reading


@contextlib.contextmanager
def open_reference(
    source: Source, reading: Reading, video: VideoStream, pipe: PairedPipe | None = None
) -> Iterator[Reference]:
    """Open and probe a reference. One that is raw has the video's size and rate, unless the options give others.

    `pipe` is the source, if that is already being read.
    """
    # A server's paths say too much, and only a server hides the video's name.
    is_named = isinstance(source, str | os.PathLike) and not reading.confined
    name = f"the reference {source_name(source)}" if is_named else "the reference"  # type: ignore[arg-type]
    reading = replace(reading, name=name.replace("reference standard", "reference on standard"), stream=None)
    if suffix_of(source) in RAW_FORMATS:
        rate = reading.rate or video.frame_rate or None
        reading = replace(reading, size=reading.size or (video.width, video.height), rate=rate)
    else:
        reading = replace(reading, size=None, pix_fmt=None)
    with pipe.open(reading) if pipe else open_source(source, reading) as opened:
        yield Reference(opened, probe(opened))
