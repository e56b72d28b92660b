"""Small copies of a frame, on which frames are paired and colours are compared."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from framegauge.filters.kernel import Float32s
from framegauge.filters.resampling import area_means
from framegauge.measure.compare.limits import ThumbnailLimits

FINE_SIDE = 96
"""The cells along each side of the fine thumbnail. It is square, so that a turned one fits an upright one."""
COARSE_SIDE = 24
"""The cells along each side of the coarse thumbnail."""


def normalised(thumbnail: Float32s, flat_contrast_levels: float) -> Float32s:
    """A thumbnail as a vector of about unit length, whatever its brightness and contrast. A flat one stays short."""
    centred = (thumbnail - thumbnail.mean()).ravel()
    return np.asarray(centred / np.float32(np.sqrt(centred @ centred + centred.size * flat_contrast_levels**2)))


@dataclass(eq=False)
class Thumbnails:
    """A frame's view, made small. Levels are those of 8-bit video in limited range."""

    planes: Float32s
    """The fine thumbnail of luma, and of Cb and Cr if the frame has them: planes x FINE_SIDE x FINE_SIDE."""
    limits: ThumbnailLimits
    """What counts as flat, and as alike."""

    @property
    def luma(self) -> Float32s:
        """The fine thumbnail of luma."""
        return np.asarray(self.planes[0])

    @functools.cached_property
    def coarse_planes(self) -> Float32s:
        """The same planes at COARSE_SIDE x COARSE_SIDE."""
        stacked = area_means(self.planes.reshape(-1, FINE_SIDE), (len(self.planes) * COARSE_SIDE, COARSE_SIDE))
        return stacked.reshape(-1, COARSE_SIDE, COARSE_SIDE)

    @functools.cached_property
    def fine_vector(self) -> Float32s:
        """The fine luma, normalised. It tells a frame from its neighbours."""
        return normalised(self.luma, self.limits.flat_contrast_levels)

    @functools.cached_property
    def coarse_vector(self) -> Float32s:
        """The coarse luma, normalised. It tells one scene from another, however badly they were coded."""
        return normalised(self.coarse_planes[0], self.limits.flat_contrast_levels)

    def difference(self, other: "Thumbnails") -> float:
        """The RMS difference of their fine luma, in levels."""
        differences = (self.luma - other.luma).ravel()
        return math.sqrt(differences @ differences) / FINE_SIDE

    def resembles(self, other: "Thumbnails") -> bool:
        """Whether the two show the same scene. A starved encoder may leave little of one that had little contrast."""
        distance = np.square(self.coarse_vector - other.coarse_vector).sum() / 2
        if distance < self.limits.max_alike_distance:
            return True
        if distance >= self.limits.max_faintly_alike_distance:
            return False
        squared_error = np.square(self.coarse_planes - other.coarse_planes).mean(axis=(1, 2)).sum()
        return bool(squared_error < self.limits.max_faintly_alike_levels**2)

    @property
    def is_flat(self) -> bool:
        """Whether its contrast is below `flat_contrast_levels`, at which the vector's squared length is a half."""
        return bool(self.coarse_vector @ self.coarse_vector < 0.5)
