"""The frames of one side of a comparison, from when they are decoded until they are paired."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any, Self

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.resampling import area_means, to_eight_bits
from framegauge.measure.compare.limits import ThumbnailLimits
from framegauge.measure.compare.thumbnails import FINE_SIDE, Thumbnails
from framegauge.measure.compare.views import View
from framegauge.media.pictures import PictureFormat, Planes
from framegauge.media.temporary_folder import free_bytes, no_room_error, spare_bytes

MAX_FRAMES_IN_MEMORY, MAX_BYTES_IN_MEMORY = 32, 24 << 20
"""How much of one side is held in memory during a search. The frames beyond that wait in a temporary file."""


def eight_bit_plane(planes: Planes, number: int, form: PictureFormat) -> NDArray[np.uint8]:
    """One of the planes as filters take it: 8 bits in limited range."""
    levels = form.levels(number)
    return planes[number] if levels == (1, 0) else to_eight_bits(planes[number], *levels)


@dataclass(eq=False)
class QueuedFrame:
    """One decoded frame."""

    index: int
    """Its number on its own side."""
    seconds: float
    """When it starts."""
    planes: Planes
    """Its pixels. The tuple is empty while they wait on disk."""
    tag: Any = None
    """Whatever the caller wants back with the frame."""
    change_levels: float = 0.0
    """The RMS difference of its luma thumbnail from that of the frame before."""
    thumbnails: Thumbnails = field(init=False)
    """Its thumbnails, which the queue makes."""
    slot: tuple[int, list[tuple[int, ...]]] | None = None
    """Where in the temporary file its planes wait, and their shapes."""


class FrameQueue:
    """Reads frames as they are asked for, and holds them until they are released."""

    def __init__(
        self,
        source: Iterator[QueuedFrame],
        form: PictureFormat,
        view: View,
        step_seconds: float,
        limits: ThumbnailLimits,
        usual_frames: int = MAX_FRAMES_IN_MEMORY,
    ) -> None:
        """`step_seconds` is the time between frames that the stream states.

        `usual_frames` is how many frames pairing needs without a search. These stay in memory whatever their size.
        """
        self.frames: list[QueuedFrame] = []
        self.form, self.view, self.step_seconds = form, view, step_seconds
        self.ended = False
        self.last: QueuedFrame | None = None
        """The latest frame that was read, even if it has been released."""
        self._source, self._limits, self._usual_frames = source, limits, usual_frames
        self._spare_bytes, self._frame_bytes = spare_bytes(), 0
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
            self._frame_bytes = sum(plane.nbytes for plane in frame.planes)
            self._make_thumbnails(frame, self.last)
            if sum(bool(held.planes) for held in self.frames) >= self._max_frames_in_memory:
                self._move_to_disk(frame)
            self.frames.append(frame)
        self.last = frame
        return True

    @property
    def _max_frames_in_memory(self) -> int:
        return min(max(MAX_BYTES_IN_MEMORY // max(self._frame_bytes, 1), self._usual_frames), MAX_FRAMES_IN_MEMORY)

    def skip_rest(self, max_seconds: float) -> None:
        """Read on without keeping frames, to find the length. An endless stream is left after `max_seconds`."""
        assert self.last
        limit = self.last.seconds + max_seconds
        while self.last.seconds < limit and self.read(keep=False):
            pass

    def skip_to(self, seconds: float) -> None:
        """Read on to a time, and forget the frames that have ended by then."""
        while True:
            self.release(sum(frame.seconds <= seconds for frame in self.frames[1:]))
            if self.frames[-1].seconds >= seconds or not self.read():
                return

    def has_room(self) -> bool:
        """Whether a search may read further. It may not fill the disk."""
        if len(self.frames) < self._max_frames_in_memory or self._free.get(self._frame_bytes):
            return True
        return free_bytes() > self._spare_bytes + self._frame_bytes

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

    def before(self, frame: QueuedFrame, count: int) -> list[QueuedFrame]:
        """The `count` frames before this one, or as many of them as have not been released."""
        place = frame.index - self.frames[0].index
        return self.frames[max(place - count, 0) : place]

    def release(self, count: int) -> None:
        """Forget the oldest `count` frames."""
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
                self._make_thumbnails(frame, earlier)

    def _make_thumbnails(self, frame: QueuedFrame, earlier: QueuedFrame | None) -> None:
        view, planes = self.view, self.planes(frame)
        area, small = view.area.before(view.orientation), np.empty((len(planes), FINE_SIDE, FINE_SIDE), np.float32)
        for number, plane in enumerate(planes):
            gain, offset = self.form.levels(number)
            means = area_means(plane, (FINE_SIDE, FINE_SIDE), area.rows, area.columns)
            small[number] = view.correction.apply(view.orientation.apply(means)) * gain + offset
        # The frames of a picture that is held share their thumbnails.
        is_repeat = earlier and np.array_equal(small, earlier.thumbnails.planes)
        frame.thumbnails = earlier.thumbnails if earlier and is_repeat else Thumbnails(small, self._limits)
        frame.change_levels = frame.thumbnails.difference(earlier.thumbnails) if earlier else 0.0

    def _move_to_disk(self, frame: QueuedFrame) -> None:
        try:
            self._file = self._file or tempfile.TemporaryFile(prefix="framegauge-")  # noqa: SIM115
            free = self._free.get(self._frame_bytes)
            place = self._file.seek(free.pop()) if free else self._file.seek(0, 2)
            self._file.writelines(plane.data for plane in frame.planes)
            self._file.flush()
        except OSError as error:
            raise no_room_error(error) from error
        frame.slot, frame.planes = (place, [plane.shape for plane in frame.planes]), ()
