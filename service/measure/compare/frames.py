"""The frames of one side of a comparison, from when they are decoded until they are paired."""

import functools
import math
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any, Self

import numpy as np

from framegauge.errors import InputError
from framegauge.filters.kernel import Float32s
from framegauge.filters.resampling import area_means
from framegauge.media.orientation import UPRIGHT, Orientation
from framegauge.media.pictures import PictureFormat, Planes

FINE, COARSE = 96, 24
"""The sides of the two thumbnails. They are square, so that a turned one fits an upright one."""
FLAT_LEVELS = 4.0
"""Grey levels of contrast below which a picture counts as flat, so that normalising doesn't magnify its noise."""
ALIKE, FAINTLY_ALIKE, CLOSE_LEVELS = 0.35, 0.7, 16.0
"""The distance of coarse thumbnails up to which they show one scene: at any levels, and within so many grey levels."""
MOST_IN_MEMORY = 32
"""Frames of one side. Those that a search needs beyond that wait in a temporary file."""
SPARE_DISK_BYTES = 256 << 20
Extent = tuple[float, float]


@dataclass(frozen=True)
class Area:
    """A rectangle within a picture, by its first and last row and column as shares of the picture's sides."""

    rows: Extent = (0.0, 1.0)
    columns: Extent = (0.0, 1.0)

    def before(self, orientation: Orientation) -> "Area":
        """The same area of the picture before that was turned."""
        rows, columns = self.rows, self.columns
        for _ in range(orientation.turns):
            rows, columns = columns, (1 - rows[1], 1 - rows[0])
        return Area((1 - rows[1], 1 - rows[0]) if orientation.flipped else rows, columns)

    def pixels(self, width: int, height: int) -> tuple[int, int, int, int]:
        """Its left, top, right and bottom in a picture of this size."""
        (top, bottom), (left, right) = self.rows, self.columns
        return round(left * width), round(top * height), round(right * width), round(bottom * height)


WHOLE = Area()


@dataclass(frozen=True)
class View:
    """The part of a side's frames that is compared."""

    orientation: Orientation = UPRIGHT
    """From the coded picture to the one that a player shows."""
    area: Area = WHOLE
    """Of the picture as it is shown."""
    correction: Orientation = UPRIGHT
    """What would put a wrongly turned picture right. Only thumbnails are corrected, so that frames can be paired."""


def normalised(thumbnail: Float32s) -> Float32s:
    """A thumbnail as a vector of about unit length, whatever its brightness and contrast."""
    centred = (thumbnail - thumbnail.mean()).ravel()
    return np.asarray(centred / np.float32(np.sqrt(centred @ centred + centred.size * FLAT_LEVELS**2)))


@dataclass(eq=False)
class Thumbnails:
    """A frame's view, made small. Levels are those of 8-bit video in limited range."""

    planes: Float32s
    """FINE x FINE for luma, and for Cb and Cr if the frame has them."""

    @property
    def luma(self) -> Float32s:
        return np.asarray(self.planes[0])

    @functools.cached_property
    def colour(self) -> Float32s:
        """The same planes at COARSE x COARSE."""
        return area_means(self.planes.reshape(-1, FINE), (len(self.planes) * COARSE, COARSE)).reshape(
            -1, COARSE, COARSE
        )

    @functools.cached_property
    def fine(self) -> Float32s:
        """What tells a frame from its neighbours."""
        return normalised(self.luma)

    @functools.cached_property
    def coarse(self) -> Float32s:
        """What tells one scene from another, however badly it was coded."""
        return normalised(self.colour[0])

    def difference(self, other: "Thumbnails") -> float:
        """The root mean square difference of their luma, in grey levels."""
        differences = (self.luma - other.luma).ravel()
        return math.sqrt(differences @ differences) / FINE

    def resembles(self, other: "Thumbnails") -> bool:
        """Whether the two show the same scene. A starved encoder may leave little of one that had little contrast."""
        distance = np.square(self.coarse - other.coarse).sum() / 2
        if distance < ALIKE:
            return True
        is_close = (
            distance < FAINTLY_ALIKE and np.square(self.colour - other.colour).mean(axis=(1, 2)).sum() < CLOSE_LEVELS**2
        )
        return bool(is_close)

    @property
    def is_flat(self) -> bool:
        """Whether it has less contrast than FLAT_LEVELS."""
        return bool(self.coarse @ self.coarse < 0.5)


@dataclass(eq=False)
class QueuedFrame:
    """One decoded frame."""

    index: int
    seconds: float
    planes: Planes
    """Empty while they wait on disk."""
    tag: Any = None
    """Whatever the caller wants back with the frame."""
    change: float = 0.0
    """The difference of its thumbnail from that of the frame before."""
    thumbnails: Thumbnails = field(init=False)
    slot: tuple[int, list[tuple[int, ...]]] | None = None
    """Where in the temporary file its planes wait, and their shapes."""


class FrameQueue:
    """Reads frames as they are asked for, and holds them until they are released."""

    def __init__(self, source: Iterator[QueuedFrame], form: PictureFormat, view: View, step: float) -> None:
        """`step` is the time between frames that the stream states."""
        self.frames: list[QueuedFrame] = []
        self.form, self.view, self.step = form, view, step
        self.ended = False
        self.last: QueuedFrame | None = None
        """The latest frame that was read, even if it has been released."""
        self._source = source
        self._file: IO[bytes] | None = None
        self._free: dict[int, list[int]] = {}
        """Per length in bytes, the places in the file that can be used again."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            self._file.close()

    def read(self, *, keep: bool = True) -> bool:
        """Read one more frame. False at the end. Without `keep` it is only counted."""
        frame = None if self.ended else next(self._source, None)
        if frame is None:
            self.ended = True
            return False
        if keep:
            self._describe(frame, self.last)
            if sum(bool(held.planes) for held in self.frames) >= MOST_IN_MEMORY:
                self._spill(frame)
            self.frames.append(frame)
        self.last = frame
        return True

    def has_room(self) -> bool:
        """Whether a search may read further. It may not fill the disk."""
        try:
            return len(self.frames) < MOST_IN_MEMORY or shutil.disk_usage(tempfile.gettempdir()).free > SPARE_DISK_BYTES
        except OSError:
            return False

    def planes(self, frame: QueuedFrame) -> Planes:
        """The pixels of a frame that has not been released."""
        if frame.planes:
            return frame.planes
        assert self._file and frame.slot
        self._file.seek(frame.slot[0])
        planes = tuple(np.empty(shape, self.form.dtype) for shape in frame.slot[1])
        for plane in planes:
            self._file.readinto(plane.data)  # type: ignore[attr-defined]
        return planes

    def release(self, count: int) -> None:
        """Forget the oldest frames."""
        for frame in self.frames[:count]:
            if frame.slot:
                length = sum(int(np.prod(shape)) for shape in frame.slot[1]) * self.form.dtype.itemsize
                self._free.setdefault(length, []).append(frame.slot[0])
            frame.planes, frame.slot = (), None
        del self.frames[:count]

    def look_at(self, view: View) -> None:
        """Compare another part of the frames from now on."""
        if view != self.view:
            self.view = view
            for earlier, frame in zip([None, *self.frames], self.frames, strict=False):
                self._describe(frame, earlier)

    def _describe(self, frame: QueuedFrame, earlier: QueuedFrame | None) -> None:
        view, planes = self.view, self.planes(frame)
        area, small = view.area.before(view.orientation), np.empty((len(planes), FINE, FINE), np.float32)
        for number, plane in enumerate(planes):
            gain, offset = self.form.levels(number)
            means = area_means(plane, (FINE, FINE), area.rows, area.columns)
            small[number] = view.correction.apply(view.orientation.apply(means)) * gain + offset
        frame.thumbnails = Thumbnails(small)
        frame.change = frame.thumbnails.difference(earlier.thumbnails) if earlier else 0.0

    def _spill(self, frame: QueuedFrame) -> None:
        try:
            self._file = self._file or tempfile.TemporaryFile(prefix="framegauge-")  # noqa: SIM115
            free = self._free.get(sum(plane.nbytes for plane in frame.planes))
            place = self._file.seek(free.pop()) if free else self._file.seek(0, 2)
            self._file.writelines(plane.data for plane in frame.planes)
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"the frames can't be paired without room in the temporary folder ({error.strerror}): set TMPDIR"
            ) from error
        frame.slot, frame.planes = (place, [plane.shape for plane in frame.planes]), ()
