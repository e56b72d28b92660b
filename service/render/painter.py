"""Drawing a GOP's score and the damage map on frames."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from framegauge.filters.damage import CELL, WEIGHTS_NAME, damage_map
from framegauge.formats.words import grade
from framegauge.media.raw_frames import RawFrame
from framegauge.models.store import load_weights
from framegauge.proto.v1.quality_pb2 import Gop
from framegauge.render.findings import label, strongest, tone
from framegauge.render.heat import heat_map

INKS = {"good": (102, 211, 166), "fair": (240, 194, 98), "poor": (255, 125, 110)}
PLATE, PLAIN_INK = (16, 18, 20, 225), (236, 237, 237)
# BT.709, from full-range RGB to limited-range luma, blue and red difference.
TO_YUV = (0.1826, 0.6142, 0.0620, 16, -0.1006, -0.3386, 0.4392, 128, 0.4392, -0.3989, -0.0403, 128)


class _Coat:
    """A colour and an opacity per sample, multiplied out once so that each frame costs little."""

    def __init__(self, colour: Image.Image, opacity: Image.Image) -> None:
        cover = np.asarray(opacity, np.uint16)
        self._keep = 256 - cover
        self._paint = np.asarray(colour) * cover + 128

    def apply(self, plane: NDArray[np.uint8]) -> None:
        part = plane[: self._keep.shape[0], : self._keep.shape[1]]
        rows, columns = part.shape
        mixed = part * self._keep[:rows, :columns]
        mixed += self._paint[:rows, :columns]
        mixed >>= 8
        part[:] = mixed


def _coats(picture: Image.Image, chroma_size: tuple[int, int]) -> tuple[_Coat, _Coat, _Coat]:
    """For luma at the picture's own size, and for each chroma plane."""
    luma, blue, red = picture.convert("RGB").convert("RGB", TO_YUV).split()
    opacity = picture.getchannel("A")
    blue, red, scaled = (band.resize(chroma_size, Image.Resampling.BILINEAR) for band in (blue, red, opacity))
    return _Coat(luma, opacity), _Coat(blue, scaled), _Coat(red, scaled)


class Painter:
    """The map only tints the picture, so that the damage under it can still be seen."""

    def __init__(self) -> None:
        self._damage = np.zeros((1, 1), np.float32)
        self._tint: tuple[_Coat, ...] = ()
        self._badge: tuple[_Coat, ...] = ()
        self._gop: Gop | None = None
        self._had_loss = False

    def paint(self, frame: RawFrame, gop: Gop | None, loss: NDArray[np.float32] | None, *, remeasure: bool) -> None:
        """Draw in place. `gop` is None for a frame that couldn't be scored; `remeasure` renews the compression map."""
        if gop is not None:
            if remeasure:
                self._damage = damage_map(frame.luma, load_weights(WEIGHTS_NAME))
            if remeasure or loss is not None or self._had_loss:
                heat = heat_map(self._damage, loss)
                self._tint = _coats(heat, (heat.width * CELL // 2, heat.height * CELL // 2))[1:]
            self._had_loss = loss is not None
            for coat, plane in zip(self._tint, (frame.blue, frame.red), strict=True):
                coat.apply(plane)
        if gop is not self._gop or not self._badge:
            badge = _badge(gop, min(frame.luma.shape))
            self._gop, self._badge = gop, _coats(badge, (badge.width // 2, badge.height // 2))
        for coat, plane in zip(self._badge, (frame.luma, frame.blue, frame.red), strict=True):
            coat.apply(plane)


def _badge(gop: Gop | None, side: int) -> Image.Image:
    unit = max(side // 60, 5)
    large, small = ImageFont.load_default(3.6 * unit), ImageFont.load_default(2 * unit)
    figure, words, ink = "", "not scored", PLAIN_INK
    if gop is not None:
        causes = [label(name).lower() for name, _ in strongest(gop.artifacts)]
        figure, words, ink = f"{gop.score:.1f} ", ", ".join([grade(gop.score)[0], *causes]), INKS[tone(gop.score)]
    indent = 2.5 * unit + large.getlength(figure)
    width = 2 * round((indent + small.getlength(words) + 1.5 * unit) / 2)
    badge = Image.new("RGBA", (width, 6 * unit), (*PLATE[:3], 0))
    draw = ImageDraw.Draw(badge)
    draw.rounded_rectangle((unit, unit, width - 1, 6 * unit - 1), unit, PLATE)
    draw.text((2.5 * unit, 4.8 * unit), figure, ink, large, anchor="ls")
    draw.text((indent, 4.8 * unit), words, PLAIN_INK, small, anchor="ls")
    return badge
