"""Decoded pictures, with each frame's type and time."""

import contextlib
from collections import deque
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from framegauge.errors import FFmpegError, FramegaugeError, InputError
from framegauge.media.audio import AudioPower
from framegauge.media.bitstream.headers import STRIP_FILLER
from framegauge.media.excerpt import Excerpt, plan_excerpt
from framegauge.media.ffmpeg.command import failure, input_arguments, output_arguments
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.log import DecoderLog, FrameInfo
from framegauge.media.ffmpeg.luma import plain_matrix, to_luma
from framegauge.media.ffmpeg.process import Process
from framegauge.media.ffmpeg.watchdog import Watchdog
from framegauge.media.fields import DecodedFrame, weave_fields
from framegauge.media.pictures import PictureFormat
from framegauge.media.probe import check_size
from framegauge.media.sources.input import Input

BUFFERS = 2
"""The caller's current and previous frame. FFmpeg's own queues let it decode ahead."""
MOST_ONE_THREAD_PIXELS = 2048 * 1152
"""A transport stream up to this size is decoded by one thread. Above it, one might fall behind a live stream."""


@dataclass(frozen=True, kw_only=True)
class Decoding:
    """What a decoder is to give."""

    size: tuple[int, int] | None = None
    """What luma is scaled to. By default each frame keeps its own."""
    form: PictureFormat | None = None
    """That of whole pictures, which are the caller's to keep. By default there is luma alone, in reused buffers."""
    coded_picture: bool = False
    """Leave out the cropping that the container asks for, so that the block grid stays in place."""
    as_fields: bool = False
    """Deinterlace, into a frame for each field."""
    audio: AudioPower | None = None
    trace: bool = False
    """Also trace the headers of the packets."""
    threads: int | None = None
    """Decoder threads, unless the user chose a number. By default FFmpeg chooses."""
    keeps_start: bool = False
    """Leave it to the caller to have a feed forget its start."""


class Decoder:
    """Decodes a stream with one FFmpeg, which can also trace the headers of the same packets and measure the audio."""

    def __init__(self, opened: Input, stream: VideoStream, decoding: Decoding, excerpt: Excerpt | None = None) -> None:
        """The frames of the excerpt's run-up are given too."""
        self._opened, self._stream, self._decoding = opened, stream, decoding
        size, self._audio = decoding.size, decoding.audio.arguments() if decoding.audio else []
        self._frame_height = size[1] if size else None
        self._size = (size[0], (size[1] + 1) // 2) if size and stream.first_field else size
        self.log = self._new_log()
        self._excerpt = excerpt or plan_excerpt(opened, stream)
        self._trace = decoding.trace and stream.codec in STRIP_FILLER

    def frames(self) -> Generator[DecodedFrame, None, None]:
        """Yield every frame once, in display order. Lone luma stays valid until the one after the next is asked for."""
        with contextlib.closing(self._pictures()) as pictures:
            yield from weave_fields(pictures, self._frame_height) if self._stream.first_field else pictures

    def _new_log(self) -> DecoderLog:
        stream = self._stream
        return DecoderLog(stream.codec, self._opened.url, stream.index, fields=bool(stream.first_field))

    def _pictures(self) -> Generator[DecodedFrame, None, None]:
        error = yield from self._run()
        feed = self._opened.feed
        # The tracer refuses some streams that the decoder takes, and audio that can't be decoded must not stop it.
        while type(error) is InputError and (self._trace or self._audio) and (feed is None or feed.rewind()):
            self._trace, self._audio = (self._trace, []) if self._audio else (False, [])
            self.log = self._new_log()
            error = yield from self._run()
        if error:
            raise error

    def _arguments(self) -> list[str]:
        stream, decoding = self._stream, self._decoding
        # Side data is the user's text, which `showinfo` would log.
        filters = [*plain_matrix(stream), "sidedata=mode=delete", *["bwdif=send_field"] * decoding.as_fields]
        filters += ["showinfo=checksum=0", *(decoding.form.filters(stream) if decoding.form else to_luma(stream))]
        if self._size:
            # Both ranges are named, or FFmpeg 5 would stretch the luma.
            filters.append("scale={}:{}:flags=bicubic:in_range=pc:out_range=pc".format(*self._size))
        arguments, threads = self._excerpt.arguments(), self._opened.reading.threads or decoding.threads
        if decoding.coded_picture and stream.container_crops:
            arguments += ["-apply_cropping", "codec"]
        if stream.is_transport_stream and stream.width * stream.height <= MOST_ONE_THREAD_PIXELS:
            # These are often damaged. Each number of threads conceals that differently, and only with one do errors
            # keep their place among the decoder's frames, which -debug_ts logs.
            arguments, threads = [*arguments, "-debug_ts"], 1
        arguments += [*input_arguments(self._opened, stream, threads), *output_arguments(stream)]
        arguments += ["-filter_threads", "1", "-vf", ",".join(filters)]
        arguments += ["-fps_mode", "passthrough", "-noautoscale", "-threads", "1"]
        arguments += ["-f", "rawvideo", "pipe:1"]
        if self._trace:
            arguments += [*output_arguments(stream, trace=True), "-f", "null", "-"]
        return arguments + self._audio

    def _run(self) -> Generator[DecodedFrame, None, FramegaugeError | None]:
        opened, frames = self._opened, 0
        buffers: deque[NDArray[np.uint8]] = deque(maxlen=BUFFERS)
        with Process(self._arguments(), self.log.read, opened.feed) as process, Watchdog(opened, process.kill) as watch:
            while True:
                watch.begin_wait()
                frame = self._read(process, buffers)
                watch.end_wait()
                if frame is None:
                    break
                if not frames and opened.feed and not self._decoding.keeps_start:
                    opened.feed.forget()
                frames += 1
                yield frame
            status = process.wait()
        return failure(opened, self.log, status or 0, frames)

    def _read(self, process: Process, buffers: deque[NDArray[np.uint8]]) -> DecodedFrame | None:
        """Read the next frame, or None at the end.

        It runs on the caller's thread, so that the frame is in that processor's cache when it is measured.
        """
        # A frame is logged before it is written, so once its first byte is here the log is worth reading.
        first_byte = process.output.read(1)
        info = self._next_info(process) if first_byte else None
        if info is None:
            return None
        is_field = self._stream.first_field and info.interlaced
        check_size(self._opened, info.width, info.height * (2 if is_field else 1))
        (width, height), form = self._size or (info.width, info.height), self._decoding.form
        length = form.frame_bytes(width, height) if form else width * height
        is_spare = not form and len(buffers) == BUFFERS and buffers[0].size == length
        buffers.append(content := buffers[0] if is_spare else np.empty(length, np.uint8))
        content[0] = first_byte[0]
        rest = content.data[1:]
        while rest and (count := process.output.readinto(rest)):
            rest = rest[count:]
        if rest:
            return None
        return info, form.planes(content, width, height) if form else (content.reshape(height, width),)

    def _next_info(self, process: Process) -> FrameInfo | None:
        log = self.log
        with log.changed:
            if not log.frames:
                process.hurry_log()
                if not log.changed.wait_for(lambda: log.frames or log.ended, self._opened.reading.stall_seconds):
                    raise FFmpegError(f"FFmpeg gave a frame of {self._opened.name} without describing it")
            return log.frames.popleft() if log.frames else None
