"""Decoded pictures, with each frame's type and time."""

import contextlib
import functools
import itertools
from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from framegauge.errors import FFmpegError, FramegaugeError, InputError
from framegauge.media.audio import AudioPower
from framegauge.media.audio_meter import AudioMeter
from framegauge.media.bitstream.headers import STRIP_FILLER
from framegauge.media.clock import Clock
from framegauge.media.concealment import concealment_arguments
from framegauge.media.excerpt import Excerpt, plan_excerpt
from framegauge.media.ffmpeg.command import failure, input_arguments, output_arguments
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.log import DecoderLog, FrameInfo
from framegauge.media.ffmpeg.luma import plain_matrix, to_luma
from framegauge.media.ffmpeg.process import Process
from framegauge.media.ffmpeg.timestamps import closes_jumps, listed_tracks, listing_arguments
from framegauge.media.ffmpeg.watchdog import Watchdog
from framegauge.media.fields import DecodedFrame, weave_fields
from framegauge.media.pictures import PictureFormat
from framegauge.media.probe import check_size
from framegauge.media.sources.input import Input
from framegauge.media.ticks import Ticks

BUFFERS = 2
"""The caller's current and previous frame. FFmpeg's own queues let it decode ahead."""
MOST_ONE_THREAD_PIXELS = 2048 * 1152
"""Up to this size one thread may do the decoding. Above it, one might fall behind a live stream."""
AUDIO_PATIENCE_SECONDS = 3.0
"""How long FFmpeg may wait for the audio of an excerpt's end once the frames are out. It may never come."""
DESCRIBE = ("sidedata=mode=delete", "showinfo=checksum=0")
"""The filters that log each frame. Side data is the user's text, which `showinfo` would log too."""
SCALE_LUMA = "scale={}:{}:flags=bicubic:in_range=pc:out_range=pc"
"""Both ranges are named, or FFmpeg 5 would stretch the luma."""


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
    meter: AudioMeter | None = None
    concealment: bool = False
    """Count a frame of DV in which the deck concealed blocks as a decode error."""
    quantisers: bool = False
    """Among the views of a sampled frame, give its quantisers too. That costs a fourteenth of decoding."""
    narrows_range: bool = False
    """Bring views in full range to limited range in this process. That is quicker than in FFmpeg's scaler.

    The two differ after a change of format in mid-stream, so released models keep the scaler.
    """
    ticks: Ticks | None = None
    """What chooses the sampled frames among the views. By default they are counted from the decoder's start."""
    trace: bool = False
    """Also trace the headers of the packets."""
    finds_holes: bool = False
    """Also follow the timestamps of the packets, of the picture and of every audio track."""
    threads: int | None = None
    """Decoder threads, unless the user chose a number. By default FFmpeg chooses."""
    keeps_start: bool = False
    """Leave it to the caller to have a feed forget its start."""


class Decoder:
    """Decodes a stream with one FFmpeg, which can also trace the headers of the same packets and measure the audio."""

    def __init__(self, opened: Input, stream: VideoStream, decoding: Decoding, excerpt: Excerpt | None = None) -> None:
        """The frames of the excerpt's run-up are given too."""
        self._opened, self._stream, self._decoding = opened, stream, decoding
        size = decoding.size
        self._audio = decoding.meter.arguments() if decoding.meter else []
        if decoding.audio:
            self._audio = decoding.audio.arguments(decoding.meter.filters if decoding.meter and self._audio else None)
        if decoding.finds_holes:
            decoded = decoding.meter or decoding.audio
            self._audio += listing_arguments(stream, decoded_track=decoded.track.index if decoded else None)
        # Transport streams are often damaged. Each number of threads conceals that differently, and only with one do
        # errors keep their place among the decoder's frames.
        self._has_one_thread = stream.is_transport_stream and stream.width * stream.height <= MOST_ONE_THREAD_PIXELS
        self._has_quantisers = False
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
        return DecoderLog(
            stream.codec,
            self._opened.url,
            stream.index,
            fields=bool(stream.first_field),
            meter=self._decoding.meter,
            listed_tracks=listed_tracks(stream),
            has_one_thread=self._has_one_thread,
        )

    def _pictures(self) -> Generator[DecodedFrame, None, None]:
        """Run FFmpeg, and while it gives no frame, again without each thing that may have stopped it.

        Audio may be undecodable, the tracer refuses some streams that the decoder takes, and older releases draw only
        the quantisers of MPEG-2. Nothing is given up for good before all else has been tried with it.
        """
        feed, meter, audio = self._opened.feed, self._decoding.meter, self._audio
        wishes = bool(audio), self._trace, self._has_quantisers
        error = None
        for hears, trace, quantisers in itertools.product(*((True, False) if each else (False,) for each in wishes)):
            self._audio, self._trace, self._has_quantisers = audio if hears else [], trace, quantisers
            if error:
                if type(error) is not InputError or not (feed is None or feed.rewind()):
                    break
                self.log = self._new_log()
                if meter:
                    meter.reset()
                    meter.is_given_up = bool(audio) and not hears
            if not (error := (yield from self._run())):
                return
        if error:
            raise error

    def _arguments(self) -> list[str]:
        stream, decoding = self._stream, self._decoding
        arguments, threads = self._input_options(), self._opened.reading.threads or decoding.threads
        if self._has_quantisers:
            # FFmpeg exports a picture's quantisers without waiting for the thread that decodes it.
            threads = 1
        if self._has_one_thread:
            threads = 1
        if self._has_one_thread or (decoding.finds_holes and closes_jumps(stream)):
            arguments.append("-debug_ts")
        arguments += [*input_arguments(self._opened, stream, threads), *self._picture_arguments()]
        arguments += ["-fps_mode", "passthrough", "-noautoscale", "-threads", "1", "pipe:1"]
        if self._trace:
            arguments += [*output_arguments(stream, trace=True), "-f", "null", "-"]
        if decoding.concealment and stream.codec == "dvvideo":
            arguments += concealment_arguments(stream.index)
        return arguments + self._audio

    def _input_options(self) -> list[str]:
        keeps_edges = self._decoding.coded_picture and self._stream.container_crops
        return [*self._excerpt.arguments(), *["-apply_cropping", "codec"] * bool(keeps_edges)]

    def _picture_arguments(self) -> list[str]:
        stream, decoding = self._stream, self._decoding
        filters = [*plain_matrix(stream), *["bwdif=send_field"] * decoding.as_fields, *DESCRIBE]
        filters += decoding.form.filters(stream) if decoding.form else to_luma(stream)
        filters += [SCALE_LUMA.format(*self._size)] if self._size else []
        return [*output_arguments(stream), "-filter_threads", "1", "-vf", ",".join(filters), "-f", "rawvideo"]

    def _reader(self, process: Process) -> Callable[[], DecodedFrame | None]:
        return functools.partial(self._read, process, deque(maxlen=BUFFERS))

    def _run(self) -> Generator[DecodedFrame, None, FramegaugeError | None]:
        opened, frames = self._opened, 0
        clock, awaits_end = Clock(self._stream.frame_rate), bool(self._audio)
        with (
            Process(self._arguments(), self.log.read, opened.feed, has_one_heap=True) as process,
            Watchdog(opened, process.kill) as watch,
        ):
            read = self._reader(process)
            while True:
                watch.begin_wait()
                frame = read()
                watch.end_wait()
                if frame is None:
                    break
                if not frames and opened.feed and not self._decoding.keeps_start:
                    opened.feed.forget()
                frames += 1
                if awaits_end and self._excerpt.nears_end(clock.time(frame[0].seconds)):
                    awaits_end = False
                    watch.limit_waits(AUDIO_PATIENCE_SECONDS, functools.partial(self._end_early, process))
                yield frame
            status = process.wait()
        return failure(opened, self.log, 0 if process.was_asked_to_end else status or 0, frames)

    def _end_early(self, process: Process) -> None:
        self.log.errors.expects_signal = True
        process.ask_to_end()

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
