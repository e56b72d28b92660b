"""A virtual camera: it moves over a picture or a clip, with moving objects in front and noise in its sensor."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.kernel import Plane, kernel


@kernel
def _mirror(position: int, length: int) -> int:
    """Return the index in a line of `length` pixels that `position` falls on, if the line is mirrored at both ends."""
    if 0 <= position < length:
        return position
    position %= 2 * length
    return position if position < length else 2 * length - 1 - position


@kernel
def _warp(
    source: Plane, target: Plane, affine: NDArray[np.float64], ripple: NDArray[np.float64], oval: NDArray[np.float64]
) -> None:
    """Paint an oval of `target` with bilinear samples of `source`, which is mirrored at its borders.

    source, target: planes of any sizes.
    affine: (6,), the two rows of the matrix that takes (x, y, 1) in `target` to (x, y) in `source`.
    ripple: (3,), the height in pixels, the radians per pixel and the phase of a wave that bends the view.
    oval: (4,), its centre's x and y, half width and half height, in pixels of `target`.
    """
    height, width = target.shape
    rows, columns = source.shape
    sway = ripple[0] * np.sin(np.arange(width) * ripple[1] + ripple[2])
    for y in range(max(0, int(oval[1] - oval[3])), min(height, int(oval[1] + oval[3]))):
        half = oval[2] * np.sqrt(max(0.0, 1 - ((y - oval[1]) / oval[3]) ** 2))
        shift = ripple[0] * np.sin(y * ripple[1] + 1.3 * ripple[2])
        for x in range(max(0, int(oval[0] - half)), min(width, int(oval[0] + half))):
            u = affine[0] * x + affine[1] * y + affine[2] + shift
            v = affine[3] * x + affine[4] * y + affine[5] + sway[x]
            column, row = int(np.floor(u)), int(np.floor(v))
            left, right = _mirror(column, columns), _mirror(column + 1, columns)
            top, bottom = _mirror(row, rows), _mirror(row + 1, rows)
            upper = source[top, left] * (column + 1 - u) + source[top, right] * (u - column)
            lower = source[bottom, left] * (column + 1 - u) + source[bottom, right] * (u - column)
            target[y, x] = int(upper * (row + 1 - v) + lower * (v - row) + 0.5)


@dataclass(frozen=True)
class Layer:
    """A moving view of the source. Lengths are in pixels of the result, speeds per frame."""

    positions: NDArray[np.float64]
    """Where the view's corner is in each frame."""
    magnification: float = 1.0
    zoom: float = 0.0
    spin: float = 0.0
    ripple: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """Height, radians per pixel and radians per frame of a wave that makes the motion non-rigid."""
    oval: tuple[float, float, float, float] = (0.0, 0.0, 1e6, 1e6)
    """The part of the first frame that the layer covers. It moves with the layer."""
    follows: bool = False

    def paint(self, source: Plane, target: Plane, frame: int, subsampling: int) -> None:
        """Draw the layer on one plane of a frame."""
        step = (1 + self.zoom) ** frame / self.magnification
        cos, sin = step * np.cos(self.spin * frame), step * np.sin(self.spin * frame)
        x, y = self.positions[frame] / subsampling / self.magnification
        centre_y, centre_x = np.array(target.shape) / 2
        x += centre_x / self.magnification - (cos * centre_x - sin * centre_y)
        y += centre_y / self.magnification - (sin * centre_x + cos * centre_y)
        oval = np.array(self.oval)
        if self.follows:
            oval[:2] -= self.positions[frame] - self.positions[0]
        height, wavenumber, speed = self.ripple
        ripple = np.array([height / subsampling, wavenumber * subsampling, speed * frame])
        _warp(source, target, np.array([cos, -sin, x, sin, cos, y]), ripple, oval / subsampling)


def _path(random: np.random.Generator, start: NDArray[np.float64], speed: float, frames: int) -> NDArray[np.float64]:
    """Draw a shaky path from `start` at about `speed` pixels a frame. Returns (frames, 2), each an x and a y."""
    shake = random.normal(0, speed * random.choice([0.02, 0.2, 0.5]), (frames, 2)).cumsum(axis=0) / 3
    velocity = random.normal(0, speed, 2) * (1, 0.5) + shake
    return np.asarray(start + velocity.cumsum(axis=0))


def moving_layers(
    random: np.random.Generator, corner: NDArray[np.float64], size: tuple[int, int], frames: int, magnification: float
) -> list[Layer]:
    """A panning, zooming and perhaps rippling background, and up to five objects that move on their own."""
    unit = min(size) / 360

    def layer(start: NDArray[np.float64], speed: float, oval: tuple[float, float, float, float] | None) -> Layer:
        wave = (random.uniform(0.5, 5) * unit, random.uniform(0.01, 0.09) / unit, random.uniform(0.03, 0.4))
        return Layer(
            _path(random, start, speed, frames),
            magnification,
            zoom=random.normal(0, 0.001) * min(speed, 2),
            spin=random.normal(0, 0.001) * min(speed, 3),
            ripple=wave if random.random() < (0.35 if oval is None else 0.8) else (0.0, 0.0, 0.0),
            oval=oval or Layer.oval,
            follows=oval is not None,
        )

    layers = [layer(corner, unit * random.choice([0, 0.2, 0.6, 1.5, 3, 6]), None)]
    for _ in range(random.choice([0, 0, 1, 2, 3, 5])):
        x, y = random.uniform(0.1, 0.9, 2) * size
        half_width, half_height = random.uniform(0.08, 0.4, 2) * min(size)
        start = random.uniform(0, 1, 2) * size
        layers.append(layer(start, unit * random.choice([1, 2, 5]), (x, y, half_width, half_height)))
    return layers


def scrolling_layer(random: np.random.Generator, frames: int) -> Layer:
    """A page that rests and scrolls by whole pixels."""
    scrolling = np.sin(np.arange(frames) * random.uniform(0.05, 0.3) + random.uniform(0, 6)) > random.uniform(-1, 1)
    rows = (scrolling * random.integers(1, 14)).cumsum()
    return Layer(np.column_stack([np.zeros(frames), rows]))


def add_grain(random: np.random.Generator, luma: Plane, strength: float, coarseness: float) -> None:
    """Add noise of `strength` grey levels to `luma`, (frames, height, width), in place and anew for each frame.

    `coarseness` is its blur radius in pixels.
    """
    from scipy.ndimage import gaussian_filter

    margin = 128
    _, height, width = luma.shape
    field = gaussian_filter(random.standard_normal((height + margin, width + margin), np.float32), coarseness)
    grain = np.rint(field * (strength / field.std())).astype(np.int16)
    for frame in luma:
        top, left = random.integers(0, margin, 2)
        frame[:] = np.clip(frame + grain[top : top + height, left : left + width], 16, 235)
