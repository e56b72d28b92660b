"""Decoded luma planes, with each frame's type and time."""

import contextlib
from collections import deque
from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from framegauge.errors import FFmpegError, FramegaugeError, InputError
from framegauge.media.bitstream.headers import STRIP_FILLER
from framegauge.media.excerpt import Excerpt, plan_excerpt
from framegauge.media.ffmpeg.command import failure, input_arguments, output_arguments
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.log import DecoderLog, FrameInfo
from framegauge.media.ffmpeg.luma import plain_matrix, to_luma
from framegauge.media.ffmpeg.process import Process
from framegauge.media.ffmpeg.watchdog import Watchdog
from framegauge.media.fields import DecodedFrame, weave_fields
from framegauge.media.probe import check_size
from framegauge.media.sources.input import Input

BUFFERS = 2
"""The caller's current and previous frame. FFmpeg's own queues let it decode ahead."""
MOST_ONE_THREAD_PIXELS = 2048 * 1152
"""A transport stream up to this size is decoded by one thread. Above it, one might fall behind a live stream."""


class Decoder:
    """Decodes a stream with one FFmpeg, which can also trace the headers of the same packets."""

    def __init__(
        self,
        opened: Input,
        stream: VideoStream,
        *,
        trace: bool,
        size: tuple[int, int] | None,
        excerpt: Excerpt | None = None,
        coded_picture: bool = False,
    ) -> None:
        """`size` is what frames are scaled to; by default each keeps its own. The excerpt's run-up is given too.

        With `coded_picture`, cropping that the container asks for is not applied, so the block grid stays in place.
        """
        self._opened, self._stream, self._coded_picture = opened, stream, coded_picture
        self._frame_height = size[1] if size else None
        self._size = (size[0], (size[1] + 1) // 2) if size and stream.first_field else size
        self.log = self._new_log()
        self._excerpt = excerpt or plan_excerpt(opened, stream)
        self._trace = trace and stream.codec in STRIP_FILLER

    def frames(self) -> Generator[DecodedFrame, None, None]:
        """Yield every frame once, in display order. A plane stays valid until the one after the next is asked for."""
        with contextlib.closing(self._pictures()) as pictures:
            yield from weave_fields(pictures, self._frame_height) if self._stream.first_field else pictures

    def _new_log(self) -> DecoderLog:
        stream = self._stream
        return DecoderLog(stream.codec, self._opened.url, stream.index, fields=bool(stream.first_field))

    def _pictures(self) -> Generator[DecodedFrame, None, None]:
        error = yield from self._run()
        feed = self._opened.feed
        if type(error) is InputError and self._trace and (feed is None or feed.rewind()):
            # The tracer refuses some streams that the decoder takes.
            self._trace = False
            self.log = self._new_log()
            error = yield from self._run()
        if error:
            raise error

    def _arguments(self) -> list[str]:
        stream = self._stream
        # Side data is the user's text, which `showinfo` would log.
        filters = [*plain_matrix(stream), "sidedata=mode=delete", "showinfo=checksum=0", *to_luma(stream)]
        if self._size:
            # Both ranges are named, or FFmpeg 5 would stretch the luma.
            filters.append("scale={}:{}:flags=bicubic:in_range=pc:out_range=pc".format(*self._size))
        arguments, threads = self._excerpt.arguments(), None
        if self._coded_picture and stream.container_crops:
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
        return arguments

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
                if not frames and opened.feed:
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
        shape = (self._size or (info.width, info.height))[::-1]
        luma = buffers[0] if len(buffers) == BUFFERS and buffers[0].shape == shape else np.empty(shape, np.uint8)
        buffers.append(luma)
        luma[0, 0] = first_byte[0]
        rest = luma.reshape(-1).data[1:]
        while rest and (count := process.output.readinto(rest)):
            rest = rest[count:]
        return None if rest else (info, luma)

    def _next_info(self, process: Process) -> FrameInfo | None:
        log = self.log
        with log.changed:
            if not log.frames:
                process.hurry_log()
                if not log.changed.wait_for(lambda: log.frames or log.ended, self._opened.reading.stall_seconds):
                    raise FFmpegError(f"FFmpeg gave a frame of {self._opened.name} without describing it")
            return log.frames.popleft() if log.frames else None
