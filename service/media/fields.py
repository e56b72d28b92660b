"""Weaving fields into frames. FFmpeg does that itself for H.264 and MPEG-2, but not for HEVC."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from framegauge.media.ffmpeg.log import FrameInfo

DecodedFrame = tuple[FrameInfo, NDArray[np.uint8]]
"""A frame's description and its luma: height x width, 8 bits in limited range."""


def weave_fields(pictures: Iterable[DecodedFrame], height: int | None) -> Iterator[DecodedFrame]:
    """Yield a frame for each pair of fields. A field without a partner is doubled, and a whole frame is passed on.

    If `height` is given, every picture has been scaled to half of it, rounded up, and every frame gets that height.
    """
    first: DecodedFrame | None = None
    for info, luma in pictures:
        if first and not _are_partners(first[0], info):
            yield _weave(first, first, height)
            first = None
        if first:
            yield _weave(first, (info, luma), height)
            first = None
        elif info.interlaced:
            first = info, luma
        else:
            yield info, luma.repeat(2, axis=0)[:height] if height else luma
    if first:
        yield _weave(first, first, height)


def _are_partners(first: FrameInfo, second: FrameInfo) -> bool:
    same_size = (first.width, first.height) == (second.width, second.height)
    return same_size and second.interlaced and first.bottom_first != second.bottom_first


def _weave(first: DecodedFrame, second: DecodedFrame, height: int | None) -> DecodedFrame:
    (info, luma), (later, later_luma) = first, second
    rows = (later_luma, luma) if info.bottom_first else (luma, later_luma)
    kind = "I" if later.picture_type == "I" else info.picture_type
    woven = np.stack(rows, axis=1).reshape(-1, luma.shape[1])[:height]
    return replace(info, height=2 * info.height, picture_type=kind, number=later.number), woven
