"""Decoding into the views of the lean pass. Each is a stream of one NUT file, so that one channel carries them all."""

import bisect
import functools
import io
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import cast

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import STRIPS
from framegauge.filters.sampled_frames import EARLY_FRAMES, LATER_PERIOD, PERIOD, frames_stood_for
from framegauge.media.containers.nut import nut_frames
from framegauge.media.decoder import DESCRIBE, MOST_ONE_THREAD_PIXELS, Decoder, Decoding
from framegauge.media.excerpt import Excerpt
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.executable import WITHOUT_TAGS
from framegauge.media.ffmpeg.expressions import piecewise
from framegauge.media.ffmpeg.luma import LIMITED_OR_UNMARKED, keeps_range_unmarked, plain_matrix, to_luma
from framegauge.media.ffmpeg.process import Process
from framegauge.media.fields import DecodedFrame
from framegauge.media.pictures import PictureFormat, Planes
from framegauge.media.probe import check_size
from framegauge.media.sources.input import Input
from framegauge.media.ticks import TickCounter
from framegauge.media.views import BLOCK, STRIP_WIDTH, Views, small_size

SAMPLED = (
    f"not(ld(0))+if(lt(ld(0),{EARLY_FRAMES}),eq(mod(ld(0),{PERIOD}),{PERIOD // 2}),"
    f"eq(mod(ld(0),{LATER_PERIOD}),{LATER_PERIOD // 2}))"
)
"""FFmpeg's form of `frames_stood_for`, of the number in its variable 0."""
TO_420 = "out_range=tv:sws_dither=0,format=yuv420p"
QUANTISERS = np.rint(np.arange(256) * 31 / 128).astype(np.uint8)
"""The QP for each level that `codecview` paints."""
DRAWN_FORMATS = ("yuv420p", "yuvj420p")
"""Those that it paints on. The QPs of a deeper picture have an offset."""
FULL_RANGE_FORMATS = ("yuvj420p", "yuvj422p", "yuvj444p")
KEEP_FULL_RANGE = "scale=out_range=pc:sws_dither=0,format={}"
"""`scale` acts only if the format changes midway."""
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
        count_starts: Sequence[int] = (),
    ) -> None:
        """With `all_whole`, every frame comes whole, and the caller chooses which to sample.

        Otherwise ticks choose them, or else a count that begins anew at each frame among `count_starts`.
        """
        super().__init__(opened, stream, decoding, excerpt)
        self._all_whole = all_whole or bool(self._excerpt.run_up_seconds)
        self._counter = TickCounter(decoding.ticks) if decoding.ticks else None
        self._count_starts = sorted({0, *count_starts})
        self._narrows_luma = decoding.narrows_range and stream.pixel_format in FULL_RANGE_FORMATS
        self._narrows_chroma = decoding.narrows_range and stream.pixel_format == "yuvj420p"
        self._small = small_size(stream.width, stream.height)
        can_be_drawn = stream.codec == "h264" and stream.pixel_format in DRAWN_FORMATS
        is_small = stream.width * stream.height <= MOST_ONE_THREAD_PIXELS
        self._has_quantisers = decoding.quantisers and can_be_drawn and is_small

    def _picture_arguments(self) -> list[str]:
        labels = [f"[view{number}]" for number in range(QUANTISER + self._has_quantisers)]
        arguments = ["-filter_complex_threads", "1", "-filter_complex", ";".join(self._graph())]
        arguments += [word for label in labels for word in ("-map", label)]
        # NUT refuses times that go back, so frames are counted instead. The muxer must not wait for a sampled frame.
        arguments += [*WITHOUT_TAGS, "-c:v", "rawvideo", "-bsf:v", "setts=ts=N"]
        return [*arguments, "-max_interleave_delta", "1", "-avioflags", "direct", "-f", "nut", "-write_index", "0"]

    def _input_options(self) -> list[str]:
        return [*super()._input_options(), *["-export_side_data", "venc_params"] * self._has_quantisers]

    def _to_luma(self) -> str:
        if self._narrows_luma:
            return f"{KEEP_FULL_RANGE.format('|'.join(FULL_RANGE_FORMATS))},extractplanes=y"
        return ",".join(to_luma(self._stream))

    def _to_420(self) -> str:
        if self._narrows_chroma:
            return KEEP_FULL_RANGE.format("yuvj420p")
        if keeps_range_unmarked(self._stream):
            return f"scale=flags=bilinear:out_range=auto:sws_dither=0,format=yuv420p:{LIMITED_OR_UNMARKED}"
        return f"scale=flags=bilinear:{TO_420}"

    def _select_sampled(self) -> str:
        if self._all_whole:
            return "null"
        if ticks := self._decoding.ticks:
            return f"select='{ticks.select_expression()}'"
        return f"select='st(0,n-{piecewise([(start, str(start)) for start in self._count_starts])});{SAMPLED}'"

    def _graph(self) -> Iterator[str]:
        stream, size = self._stream, self._decoding.size
        sample, luma = self._select_sampled(), self._to_luma()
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
        yield f"[chroma]{self._to_420()},extractplanes=u+v,vstack[view3]"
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
            samples = np.frombuffer(early[view].popleft(), np.uint8)
            if self._narrows_chroma if view == CHROMA else self._narrows_luma and view in (STRIP, WHOLE):
                # A model that reads headers alone doesn't wait for Numba.
                from framegauge.filters import narrowing

                narrowing.narrow(samples, *(narrowing.CHROMA if view == CHROMA else narrowing.LUMA))
            return samples

        return functools.partial(self._read_views, process, take)

    def _count(self, number: int) -> int:
        return number - self._count_starts[bisect.bisect(self._count_starts, number) - 1]

    def _read_views(self, process: Process, take: Callable[[int], NDArray[np.uint8]]) -> DecodedFrame | None:
        try:
            small, blue, red = PictureFormat().planes(take(SMALL), *self._small)
            if not (info := self._next_info(process)):
                return None
            check_size(self._opened, info.width, info.height)
            height = self._decoding.size[1] if self._decoding.size else info.height
            number = None if self._all_whole else self._count(info.number_in_graph)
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
