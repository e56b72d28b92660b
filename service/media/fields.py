"""Weaving fields into frames. FFmpeg does that itself for H.264 and MPEG-2, but not for HEVC."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from framegauge.media.ffmpeg.log import FrameInfo
from framegauge.media.pictures import Planes

DecodedFrame = tuple[FrameInfo, Planes]
"""A frame's description and its planes. Luma that comes alone has 8 bits in limited range."""


def first_field_of(info: FrameInfo) -> str:
    """The field that a frame's flags say comes first: `top` or `bottom`, or nothing if it is progressive."""
    return ("bottom" if info.bottom_first else "top") if info.interlaced else ""


def weave_fields(pictures: Iterable[DecodedFrame], height: int | None) -> Iterator[DecodedFrame]:
    """Yield a frame for each pair of fields. A field without a partner is doubled, and a whole frame is passed on.

    If `height` is given, every picture has been scaled to half of it, rounded up, and every frame gets that height.
    """
    first: DecodedFrame | None = None
    for info, planes in pictures:
        if first and not _are_partners(first[0], info):
            yield _weave(first, first, height)
            first = None
        if first:
            yield _weave(first, (info, planes), height)
            first = None
        elif info.interlaced:
            first = info, planes
        else:
            yield info, _interleave(planes, planes, height) if height else planes
    if first:
        yield _weave(first, first, height)


def _are_partners(first: FrameInfo, second: FrameInfo) -> bool:
    same_size = (first.width, first.height) == (second.width, second.height)
    return same_size and second.interlaced and first.bottom_first != second.bottom_first


def _weave(first: DecodedFrame, second: DecodedFrame, height: int | None) -> DecodedFrame:
    (info, planes), (later, later_planes) = first, second
    top, bottom = (later_planes, planes) if info.bottom_first else (planes, later_planes)
    kind = "I" if later.picture_type == "I" else info.picture_type
    woven = _interleave(top, bottom, height or 2 * len(planes[0]))
    return replace(info, height=2 * info.height, picture_type=kind, number=later.number), woven


def _interleave(top: Planes, bottom: Planes, height: int) -> Planes:
    """The planes of a frame whose luma has this height. Chroma has as many rows, or half as many."""
    heights = [height if len(plane) == len(top[0]) else -(-height // 2) for plane in top]
    pairs = zip(top, bottom, heights, strict=True)
    return tuple(np.stack([one, other], axis=1).reshape(-1, one.shape[1])[:rows] for one, other, rows in pairs)
