"""A picture as a player shows it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.resampling import area_means
from framegauge.measure.compare.views import View
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.pictures import SCALER_MATRICES, PictureFormat, Planes
from framegauge.records.colour_matrices import from_rgb

MAX_STANDARD_DEFINITION_LINES = 576
"""Players take an untagged picture of up to this height for BT.601, and a larger one for BT.709."""


def assumed_matrix(stream: VideoStream) -> str:
    """The matrix that the stream names, or else the one that players take for its size."""
    is_small = min(stream.width, stream.height) <= MAX_STANDARD_DEFINITION_LINES
    return SCALER_MATRICES.get(stream.matrix) or ("bt601" if is_small or stream.is_rgb else "bt709")


def to_rgb(planes: Planes, form: PictureFormat, matrix: str) -> NDArray[np.uint8]:
    """A picture as rows x columns x 3."""
    shape, layers = planes[0].shape, []
    for number, plane in enumerate(planes):
        gain, offset = form.levels(number)
        layers.append(area_means(plane, (shape[0], shape[1])) * gain + offset - (128 if number else 16))
    weights = (255 * np.linalg.inv(from_rgb(matrix))).astype(np.float32)
    return np.asarray((np.stack(layers, axis=-1) @ weights.T).round().clip(0, 255), np.uint8)


@dataclass(frozen=True)
class ShownPicture:
    """One side of a pair. Nothing is converted until `rgb` is called."""

    planes: Planes
    """Its pixels as they were decoded."""
    form: PictureFormat
    """Their format."""
    view: View
    """The part that is compared."""
    matrix: str
    """The matrix by which it is converted to RGB."""
    aspect: float
    """The ratio of width to height at which its view is shown."""
    size: tuple[int, int]
    """The width and the height at which it is compared."""

    def rgb(self) -> NDArray[np.uint8]:
        """Its view, as rows x columns x 3."""
        shown = self.view.orientation.apply(to_rgb(self.planes, self.form, self.matrix))
        left, top, right, bottom = self.view.area.pixels(shown.shape[1], shown.shape[0])
        return np.ascontiguousarray(shown[top:bottom, left:right])


class ShownPair(NamedTuple):
    """A frame of the video, and its partner."""

    video: ShownPicture
    """The video's frame."""
    reference: ShownPicture
    """The reference's frame."""
