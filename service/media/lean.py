"""Decoding into the views of the lean pass. Each is a stream of one NUT file, so that one channel carries them all."""

import functools
import io
from collections import deque
from collections.abc import Callable, Iterator
from typing import cast

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import STRIPS
from framegauge.filters.sampled_frames import EARLY_FRAMES, LATER_PERIOD, PERIOD, frames_stood_for
from framegauge.media.containers.nut import nut_frames
from framegauge.media.decoder import DESCRIBE, MOST_ONE_THREAD_PIXELS, Decoder, Decoding
from framegauge.media.excerpt import Excerpt
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.luma import plain_matrix, to_luma
from framegauge.media.ffmpeg.process import Process
from framegauge.media.fields import DecodedFrame
from framegauge.media.pictures import PictureFormat, Planes
from framegauge.media.probe import check_size
from framegauge.media.sources.input import Input
from framegauge.media.ticks import TickCounter
from framegauge.media.views import BLOCK, STRIP_WIDTH, Views, small_size

SAMPLED = (
    f"select='not(n)+if(lt(n,{EARLY_FRAMES}),eq(mod(n,{PERIOD}),{PERIOD // 2}),"
    f"eq(mod(n,{LATER_PERIOD}),{LATER_PERIOD // 2}))'"
)
"""FFmpeg's form of `frames_stood_for`."""
TO_420 = "out_range=tv:sws_dither=0,format=yuv420p"
QUANTISERS = np.rint(np.arange(256) * 31 / 128).astype(np.uint8)
"""The QP for each level that `codecview` paints."""
DRAWN_FORMATS = ("yuv420p", "yuvj420p")
"""Those that it paints on. The QPs of a deeper picture have an offset."""
FULL_RANGE_FORMATS = ("yuvj420p", "yuvj422p", "yuvj444p")
FULL_RANGE_LUMA = (
    f"scale=out_range=pc:sws_dither=0,format={'|'.join(FULL_RANGE_FORMATS)},extractplanes=y,lut=c0=16.5+val*219/255"
)
"""A table narrows the range in a quarter of the scaler's time. `scale` acts only if the format changes midway."""
ABSENT = np.empty((0, 0), np.uint8)
SMALL, STRIP, WHOLE, CHROMA, QUANTISER = range(5)
"""The streams."""


class LeanDecoder(Decoder):
    """A decoder whose planes are `Views`, which are the caller's to keep. It can't weave fields."""

    def __init__(
        self,
        opened: Input,
        stream: VideoStream,
        decoding: Decoding,
        excerpt: Excerpt | None = None,
        *,
        all_whole: bool = False,
    ) -> None:
        """With `all_whole`, every frame comes whole, and the caller chooses which to sample."""
        super().__init__(opened, stream, decoding, excerpt)
        self._all_whole = all_whole or bool(self._excerpt.run_up_seconds)
        self._counter = TickCounter(decoding.ticks) if decoding.ticks else None
        self._small = small_size(stream.width, stream.height)
        can_be_drawn = stream.codec == "h264" and stream.pixel_format in DRAWN_FORMATS
        is_small = stream.width * stream.height <= MOST_ONE_THREAD_PIXELS
        self._has_quantisers = decoding.quantisers and can_be_drawn and is_small

    def _picture_arguments(self) -> list[str]:
        labels = [f"[view{number}]" for number in range(QUANTISER + self._has_quantisers)]
        arguments = ["-filter_complex_threads", "1", "-filter_complex", ";".join(self._graph())]
        arguments += [word for label in labels for word in ("-map", label)]
        # NUT refuses times that go back, so frames are counted instead. The muxer must not wait for a sampled frame.
        arguments += ["-map_metadata", "-1", "-map_chapters", "-1", "-c:v", "rawvideo", "-bsf:v", "setts=ts=N"]
        return [*arguments, "-max_interleave_delta", "1", "-avioflags", "direct", "-f", "nut", "-write_index", "0"]

    def _input_options(self) -> list[str]:
        return [*super()._input_options(), *["-export_side_data", "venc_params"] * self._has_quantisers]

    def _to_luma(self) -> str:
        # Released models, which have no ticks, keep the scaler, since the two differ after a change of format.
        if self._decoding.ticks and self._stream.pixel_format in FULL_RANGE_FORMATS:
            return FULL_RANGE_LUMA
        return ",".join(to_luma(self._stream))

    def _graph(self) -> Iterator[str]:
        stream, size = self._stream, self._decoding.size
        sampled = f"select='{ticks.select_expression()}'" if (ticks := self._decoding.ticks) else SAMPLED
        sample, luma = "null" if self._all_whole else sampled, self._to_luma()
        head = ",".join([*plain_matrix(stream), "split[coded]" if self._has_quantisers else "null"])
        yield f"[0:{stream.index}]{head}[decoded]"
        shown = ["scale={}:{}:flags=bicubic".format(*size)] if size else []
        strips = [f"[strip{number}]" for number in range(STRIPS)]
        yield f"[decoded]{','.join(DESCRIBE)},split={STRIPS + 2}[small][whole]{''.join(strips)}"
        yield "[small]scale={}:{}:flags=neighbor:{}[view0]".format(*self._small, TO_420)
        for number, strip in enumerate(strips):
            left = f"trunc(max(min(iw*{(number + 0.5) / STRIPS}-ow/2,iw-ow),0)/{BLOCK})*{BLOCK}"
            yield f"{strip}crop='min({STRIP_WIDTH},trunc(iw/{BLOCK})*{BLOCK})':ih:'{left}':0:exact=1[cut{number}]"
        yield f"{''.join(f'[cut{number}]' for number in range(STRIPS))}hstack={STRIPS},{luma}[view1]"
        yield f"[whole]{','.join([sample, *shown])},split[luma][chroma];[luma]{luma}[view2]"
        yield f"[chroma]scale=flags=bilinear:{TO_420},extractplanes=u+v,vstack[view3]"
        if self._has_quantisers:
            blocks = f"crop=trunc(iw/{BLOCK})*{BLOCK}:trunc(ih/{BLOCK})*{BLOCK}:0:0"
            yield f"[coded]{sample},codecview=qp=1,{blocks},extractplanes=u,scale=iw/8:ih/8:flags=neighbor[view4]"

    def _reader(self, process: Process) -> Callable[[], DecodedFrame | None]:
        channel = io.BufferedReader(process.output, 1024)

        def read(count: int) -> bytearray:
            if channel.readinto(data := bytearray(count)) < count:
                raise EOFError
            return data

        packets, early = nut_frames(read), [deque[bytearray]() for _ in range(QUANTISER + 1)]

        def take(view: int) -> NDArray[np.uint8]:
            while not early[view]:
                number, data = next(packets)
                early[number].append(data)
            return np.frombuffer(early[view].popleft(), np.uint8)

        return functools.partial(self._read_views, process, take)

    def _read_views(self, process: Process, take: Callable[[int], NDArray[np.uint8]]) -> DecodedFrame | None:
        try:
            small, blue, red = PictureFormat().planes(take(SMALL), *self._small)
            if not (info := self._next_info(process)):
                return None
            check_size(self._opened, info.width, info.height)
            height = self._decoding.size[1] if self._decoding.size else info.height
            number = None if self._all_whole else info.number_in_graph
            views = Views(small, blue, red, take(STRIP).reshape(info.height, -1), ABSENT, (), None, number)
            if number is None or (self._counter.place(info)[1] if self._counter else frames_stood_for(number)):
                chroma = tuple(take(CHROMA).reshape(2, -(-height // 2), -1))
                views = views._replace(whole=take(WHOLE).reshape(height, -1), chroma=chroma)
                if self._has_quantisers:
                    quantisers = QUANTISERS[take(QUANTISER)].reshape(info.height // BLOCK, -1)
                    views = views._replace(quantisers=quantisers if info.pixel_format in DRAWN_FORMATS else None)
        except EOFError:
            return None
        return info, cast(Planes, views)
