"""A frame with its damage map or its reference, and close-ups, as images inside a page."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from PIL import Image, ImageChops

from framegauge.filters.damage import CELL, WEIGHTS_NAME, damage_map
from framegauge.measure.compare.shown import ShownPicture, to_rgb
from framegauge.media.pictures import PictureFormat
from framegauge.models.store import load_weights
from framegauge.render.data_uris import data_uri
from framegauge.render.heat import heat_map
from framegauge.render.worst_frames import Still

LONGEST_SIDE = 1280
CLOSE_UP_CELLS = (5, 11)
"""Rows and columns."""
FULL_RANGE = ((np.arange(256) - 16) * 255 / 219).round().clip(0, 255).astype(np.uint8)


@dataclass(frozen=True)
class Pictures:
    """Data URIs, and places as percentages of the frame."""

    frame: str
    heat: str
    heat_size: tuple[float, float]
    close_up: str
    close_up_box: tuple[float, float, float, float]
    """Left, top, width and height."""
    has_loss: bool


def whole_picture(still: Still) -> Image.Image:
    """The frame as it was measured, in colour if the pass had its chroma."""
    return Image.fromarray(
        to_rgb((still.luma, *still.chroma), PictureFormat(), still.matrix) if still.chroma else FULL_RANGE[still.luma]
    )


def draw(still: Still) -> Pictures:
    """The close-up is lossless and at full size, because scaling a frame down hides its artifacts."""
    height, width = still.luma.shape
    loss = still.shown_loss
    heat = heat_map(damage_map(still.luma, load_weights(WEIGHTS_NAME)), loss)
    picture = whole_picture(still)

    opacity = np.asarray(heat, np.float32)[..., 3]
    box = left, top, _, _ = _worst_part(opacity)
    close_up = picture.crop(box)

    picture.thumbnail((LONGEST_SIDE, LONGEST_SIDE), Image.Resampling.LANCZOS)
    across, down = 100 / width, 100 / height
    return Pictures(
        frame=data_uri(picture, "jpeg", quality=88),
        heat=data_uri(heat, "png"),
        heat_size=(heat.width * CELL * across, heat.height * CELL * down),
        close_up=data_uri(close_up, "png"),
        close_up_box=(left * across, top * down, close_up.width * across, close_up.height * down),
        has_loss=loss is not None,
    )


@dataclass(frozen=True)
class Side:
    """One picture of a pair, as data URIs."""

    frame: str
    shape: float
    """The ratio of width to height at which a player shows it."""
    close_up: str
    close_up_box: tuple[float, float, float, float]
    """Left, top, width and height, as percentages of the frame."""


def draw_pair(video: ShownPicture, reference: ShownPicture) -> list[Side]:
    """Both pictures in colour, each with a close-up of the part in which they differ most."""
    pictures = [Image.fromarray(each.rgb()).resize(each.size, Image.Resampling.BICUBIC) for each in (video, reference)]
    errors = ImageChops.difference(*pictures).convert("L").convert("F").reduce(CELL)
    width, height = video.size
    box = left, top, right, bottom = _worst_part(np.asarray(errors)[: height // CELL, : width // CELL])
    marked = 100 * left / width, 100 * top / height, 100 * (right - left) / width, 100 * (bottom - top) / height
    sides = []
    for picture, shown in zip(pictures, (video, reference), strict=True):
        close_up = data_uri(picture.crop(box), "png")
        picture.thumbnail((LONGEST_SIDE, LONGEST_SIDE), Image.Resampling.LANCZOS)
        sides.append(Side(data_uri(picture, "jpeg", quality=88), round(shown.aspect, 4), close_up, marked))
    return sides


def _worst_part(cells: NDArray[np.float32]) -> tuple[int, int, int, int]:
    """The left, top, right and bottom, in pixels, of the close-up that covers most of a map with a value per cell."""
    rows, columns = min(CLOSE_UP_CELLS[0], cells.shape[0]), min(CLOSE_UP_CELLS[1], cells.shape[1])
    totals = sliding_window_view(cells, (rows, columns)).sum(axis=(2, 3))
    place = np.unravel_index(totals.argmax(), totals.shape) if totals.any() else np.array(totals.shape) // 2
    top, left = (CELL * int(cell) for cell in place)
    return left, top, left + columns * CELL, top + rows * CELL
