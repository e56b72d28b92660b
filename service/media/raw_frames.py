"""A video decoded into a raw stream that keeps its times and its audio, and whose frames can be drawn on."""

import contextlib
from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from framegauge.errors import FFmpegError
from framegauge.media.containers.nut import split_nut
from framegauge.media.containers.y4m import picture_planes, split_y4m
from framegauge.media.ffmpeg.command import input_arguments
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.errors import LogTail, first_error
from framegauge.media.ffmpeg.luma import plain_matrix
from framegauge.media.ffmpeg.process import Process
from framegauge.media.sources.input import Input

AUDIO_CHOICES = (("-map", "0:a?"), ("-map", "0:a:u"), ())
"""Tried in turn: all audio, the usable streams, none. Broadcasts often announce audio that they never send."""


@dataclass(frozen=True)
class RawFrame:
    """One picture in 8-bit 4:2:0 and limited range. The planes are views of `data`."""

    data: bytearray
    luma: NDArray[np.uint8]
    blue: NDArray[np.uint8]
    red: NDArray[np.uint8]


Pieces = Generator[bytearray | RawFrame, None, None]


def raw_pieces(opened: Input, stream: VideoStream, tell: Callable[[str], None], *, y4m: bool) -> Pieces:
    """The bytes of a NUT or Y4M stream, in order, with each picture as a piece of its own."""
    for audio in [()] if y4m else AUDIO_CHOICES:
        with contextlib.closing(_run(opened, _arguments(opened, stream, audio, y4m), y4m)) as pieces:
            # Nothing is handed on before the first picture, by when FFmpeg has accepted the streams.
            head = []
            try:
                for piece in pieces:
                    head.append(piece)
                    if isinstance(piece, RawFrame):
                        break
            except FFmpegError:
                if audio and (opened.feed is None or opened.feed.rewind()):
                    continue
                raise
            if opened.feed:
                opened.feed.forget()
            if not y4m and audio != AUDIO_CHOICES[0]:
                tell(f"{opened.name} has an audio track that is empty or can't be decoded, which is left out")
            yield from head
            yield from pieces
            return


def _arguments(opened: Input, stream: VideoStream, audio: tuple[str, ...], y4m: bool) -> list[str]:
    arguments = [*input_arguments(opened, stream), "-map", f"0:{stream.index}", "-fps_mode", "passthrough"]
    weave = [f"weave=first_field={stream.first_field}"] if stream.first_field else []
    filters = [*plain_matrix(stream), *weave, "scale=out_range=tv", "format=yuv420p"]
    arguments += ["-filter_threads", "1", "-vf", ",".join(filters), "-threads", "1"]
    if y4m:
        return [*arguments, "-f", "yuv4mpegpipe"]
    # The input's own time base keeps the times of a variable frame rate. An index would grow without end.
    ticks = ["-enc_time_base:v", f"1:{round(stream.ticks_per_second)}"] if stream.ticks_per_second > 999 else []
    # Audio is decoded too, as NUT has no tag for some codecs, and then writes a stream that nothing can read.
    arguments += [*audio, "-c:v", "rawvideo", "-c:a", "pcm_f32le", *ticks, "-max_interleave_delta", "1000000"]
    return [*arguments, "-f", "nut", "-write_index", "0"]


def _run(opened: Input, arguments: list[str], y4m: bool) -> Pieces:
    log = LogTail()
    with Process([*arguments, "-avioflags", "direct", "pipe:1"], log.read, opened.feed) as process:

        def read(count: int) -> bytearray:
            data = bytearray(count)
            rest = memoryview(data)
            while rest:
                if not (filled := process.output.readinto(rest)):
                    raise EOFError
                rest = rest[filled:]
            return data

        try:
            for data, size in (split_y4m if y4m else split_nut)(read):
                yield RawFrame(data, *picture_planes(np.frombuffer(data, np.uint8), *size)) if size else data
        except EOFError:
            if process.wait():
                raise FFmpegError(f"the frames of {opened.name} can't be drawn on ({first_error(log.text)})") from None
