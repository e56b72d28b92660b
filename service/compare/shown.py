"""A picture as a player shows it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from framegauge.compare.colours import from_rgb
from framegauge.compare.frames import View
from framegauge.filters.resampling import area_means
from framegauge.media.pictures import PictureFormat, Planes


@dataclass(frozen=True)
class ShownPicture:
    """One side of a pair. Nothing is converted until `rgb` is called."""

    planes: Planes
    form: PictureFormat
    view: View
    matrix: str
    aspect: float
    """The ratio of width to height at which its view is shown."""
    size: tuple[int, int]
    """At which it is compared."""

    def rgb(self) -> NDArray[np.uint8]:
        """Its view, as rows x columns x 3."""
        shape, layers = self.planes[0].shape, []
        for number, plane in enumerate(self.planes):
            gain, offset = self.form.levels(number)
            layers.append(area_means(plane, (shape[0], shape[1])) * gain + offset - (128 if number else 16))
        shown = self.view.orientation.apply(np.stack(layers, axis=-1))
        left, top, right, bottom = self.view.area.pixels(shown.shape[1], shown.shape[0])
        to_rgb = (255 * np.linalg.inv(from_rgb(self.matrix))).astype(np.float32)
        return np.asarray((shown[top:bottom, left:right] @ to_rgb.T).round().clip(0, 255), np.uint8)


class ShownPair(NamedTuple):
    """A frame of the video, and its partner."""

    video: ShownPicture
    reference: ShownPicture
