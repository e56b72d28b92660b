"""Decoding into a few views of each frame, which together hold a fifth of its bytes at 1080p.

Every frame comes as a small picture in colour, and as strips of its luma. A sampled frame also comes with its whole
luma and its quantisers. Each view is a stream of one NUT file, so that one channel carries them all.
"""

import functools
import io
from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from framegauge.media.containers.nut import nut_frames
from framegauge.media.decoder import DESCRIBE, Decoder, Decoding
from framegauge.media.excerpt import Excerpt
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.luma import plain_matrix, to_luma
from framegauge.media.ffmpeg.process import Process
from framegauge.media.fields import DecodedFrame
from framegauge.media.pictures import PictureFormat
from framegauge.media.probe import check_size
from framegauge.media.sources.input import Input

BLOCK = 16
SMALL_SIDE = 240
"""The small picture is the frame divided by the largest whole number that leaves its shorter side this long."""
STRIPS, STRIP_WIDTH = 5, 96
"""Each holds four blocks, and one on either side in which to follow their motion."""
PERIOD = 11
"""Frames from one sampled frame to the next. It shares no factor with the usual lengths of GOPs."""
QUANTISERS = np.rint(np.arange(256) * 31 / 128).astype(np.uint8)
"""The QP for each level that `codecview` paints."""
ABSENT = np.empty((0, 0), np.uint8)
SMALL, STRIP, WHOLE, QUANTISER = range(4)
"""The streams."""


class Views(NamedTuple):
    """One frame. Its pictures have 8 bits in limited range."""

    small: NDArray[np.uint8]
    """Pixels that were picked, not averaged. That costs less, and keeps noise and the steps of bands."""
    blue: NDArray[np.uint8]
    red: NDArray[np.uint8]
    strips: NDArray[np.uint8]
    """Side by side, each from top to bottom and on the grid of blocks. In a narrow picture they overlap."""
    whole: NDArray[np.uint8]
    """Empty unless the frame is sampled."""
    quantisers: NDArray[np.uint8]
    """A QP for each whole macroblock of a sampled frame. Empty unless it is H.264, and FFmpeg can draw them."""


def small_size(width: int, height: int) -> tuple[int, int]:
    """The size of the small picture of a frame."""
    factor = max(min(width, height) // SMALL_SIDE, 1)
    return width // factor // 2 * 2, height // factor // 2 * 2


class LeanDecoder(Decoder):
    """A decoder whose planes are `Views`, which are the caller's to keep."""

    def __init__(
        self,
        opened: Input,
        stream: VideoStream,
        decoding: Decoding,
        excerpt: Excerpt | None,
        *,
        all_whole: bool = False,
    ) -> None:
        """With `all_whole`, every frame is sampled."""
        super().__init__(opened, stream, decoding, excerpt)
        self._period = 1 if all_whole else PERIOD
        self._small = small_size(*decoding.size or (stream.width, stream.height))
        self._has_quantisers = stream.codec == "h264" and stream.pixel_format in ("yuv420p", "yuvj420p")

    def frames(self) -> Generator[DecodedFrame, None, None]:
        """Yield every frame once, in display order."""
        return self._pictures()

    def _ask_for_less(self) -> bool:
        # Older releases of FFmpeg draw only the quantisers of MPEG-2, and fail on others.
        had_quantisers, self._has_quantisers = self._has_quantisers, False
        return had_quantisers or super()._ask_for_less()

    def _picture_arguments(self) -> list[str]:
        labels = [f"[view{number}]" for number in range(QUANTISER + self._has_quantisers)]
        arguments = ["-filter_complex_threads", "1", "-filter_complex", ";".join(self._graph())]
        arguments += [word for label in labels for word in ("-map", label)]
        # NUT refuses times that go back, so frames are counted instead. The muxer must not wait for a sampled frame.
        arguments += ["-map_metadata", "-1", "-map_chapters", "-1", "-c:v", "rawvideo", "-bsf:v", "setts=ts=N"]
        return [*arguments, "-max_interleave_delta", "1", "-avioflags", "direct", "-f", "nut", "-write_index", "0"]

    def _input_options(self) -> list[str]:
        return [*super()._input_options(), *["-export_side_data", "venc_params"] * self._has_quantisers]

    def _graph(self) -> Iterator[str]:
        stream, size = self._stream, self._decoding.size
        sample, luma = f"select='not(mod(n,{self._period}))'", ",".join(to_luma(stream))
        weave = [f"weave=first_field={stream.first_field}"] if stream.first_field else []
        head = ",".join([*plain_matrix(stream), *weave, "split[coded]" if self._has_quantisers else "null"])
        yield f"[0:{stream.index}]{head}[decoded]"
        shown = ["scale={}:{}:flags=bicubic".format(*size)] if size else []
        strips = [f"[strip{number}]" for number in range(STRIPS)]
        yield f"[decoded]{','.join([*DESCRIBE, *shown])},split={STRIPS + 2}[small][whole]{''.join(strips)}"
        yield "[small]scale={}:{}:flags=neighbor:out_range=tv:sws_dither=0,format=yuv420p[view0]".format(*self._small)
        for number, strip in enumerate(strips):
            left = f"trunc(max(min(iw*{(number + 0.5) / STRIPS}-ow/2,iw-ow),0)/{BLOCK})*{BLOCK}"
            yield f"{strip}crop='min({STRIP_WIDTH},trunc(iw/{BLOCK})*{BLOCK})':ih:'{left}':0:exact=1[cut{number}]"
        yield f"{''.join(f'[cut{number}]' for number in range(STRIPS))}hstack={STRIPS},{luma}[view1]"
        yield f"[whole]{sample},{luma}[view2]"
        if self._has_quantisers:
            blocks = f"crop=trunc(iw/{BLOCK})*{BLOCK}:trunc(ih/{BLOCK})*{BLOCK}:0:0"
            yield f"[coded]{sample},codecview=qp=1,{blocks},extractplanes=u,scale=iw/8:ih/8:flags=neighbor[view3]"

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
            strips, whole, quantisers = take(STRIP).reshape(height, -1), ABSENT, ABSENT
            if info.number_in_graph % self._period == 0:
                whole = take(WHOLE).reshape(height, -1)
                if self._has_quantisers:
                    quantisers = QUANTISERS[take(QUANTISER)].reshape(info.height // BLOCK, -1)
        except EOFError:
            return None
        return info, Views(small, blue, red, strips, whole, quantisers)
