"""The reference's luma for each frame of a video, for the filters that measure against it."""

import contextlib
import math
from collections.abc import Callable, Generator, Iterator

import numpy as np
from numpy.typing import NDArray

from framegauge.errors import InputError
from framegauge.measure.compare.frames import QueuedFrame
from framegauge.measure.compare.limits import PairingLimits
from framegauge.measure.compare.paired_frame import PairedFrame
from framegauge.measure.compare.reference import Reference
from framegauge.measure.compare.sides import Sides
from framegauge.measure.compare.threads import decoder_threads
from framegauge.measure.compare.views import WHOLE, View
from framegauge.media.decoder import Decoding
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.records.pairs import DAMAGED_REFERENCE, NO_ROOM_TO_SEARCH, SHORT_SEARCH


class PairedLumas:
    """Pairs frames as a Comparison does, and gives the reference at the video's size and in its orientation."""

    def __init__(
        self, video: VideoStream, reference: Reference, limits: PairingLimits, warn: Callable[[str], None]
    ) -> None:
        self._video, self._reference, self._limits, self._warn = video, reference, limits, warn

    def follow(
        self, frames: Iterator[QueuedFrame], coded_size: tuple[int, int], size: tuple[int, int]
    ) -> Generator[PairedFrame, None, None]:
        """Yield each of the frames, which have `size`. `coded_size` is the opening frame's before scaling."""
        video, stream, limits = self._video, self._reference.stream, self._limits
        aspects = video.shown_aspect(*coded_size), stream.shown_aspect(stream.width or 1, stream.height or 1)
        has_same_shape = not stream.width or abs(math.log(aspects[0] / aspects[1])) < limits.max_log_aspect_ratio
        their_size = stream.orientation.size(*video.orientation.size(*size)) if has_same_shape else None
        decoding = Decoding(size=their_size, threads=decoder_threads())
        with contextlib.ExitStack() as cleanup:
            pairing = Sides(video, self._reference, limits, cleanup).open(frames, coded_size, decoding)
            views = pairing.video.view, pairing.reference.view
            # The number and the luma of the latest partner, which also stands in after the reference's end.
            partner: tuple[int, NDArray[np.uint8]] | None = None
            unpaired_frames = 0
            for pair in pairing.pairs():
                (luma,) = pairing.video.planes(pair.video)
                if luma.shape != size[::-1]:
                    raise InputError(
                        "the video changes its size, so it can't be paired with a reference: give --display"
                    )
                if pair.reference:
                    (theirs,) = pairing.reference.planes(pair.reference)
                    partner, unpaired_frames = (pair.reference.index, _laid_on(luma, theirs, *views)), 0
                elif partner and (unpaired_frames := unpaired_frames + 1) > limits.max_unpaired_frames:
                    raise InputError(
                        f"{self._reference.input.name} ends after {partner[0] + 1} frames and the video goes on, so "
                        "their frames can't be paired: give --duration to score the part that they share"
                    )
                if not pair.record.is_alike:
                    if pairing.reading.lacked_disk_space:
                        raise InputError(NO_ROOM_TO_SEARCH)
                    self._warn("The video shows something that its reference doesn't have: see what `vmaf` says.")
                yield PairedFrame(pair.video.tag, (luma,), pair.record, *(partner or ()))
            pairing.reference.skip_rest(limits.search.max_shift_seconds)
            assert pairing.reference.last
            # At a lower rate, the video's last frame stands for several. The 0.01 covers rounded rates.
            spare = math.ceil(pairing.steps.video_seconds / pairing.steps.reference_seconds - 1.01)
            if unpaired_frames or not partner or pairing.reference.last.index > partner[0] + spare:
                self._warn(f"The reference is {'shorter' if unpaired_frames else 'longer'} than the video.")
            if pairing.reading.lacked_disk_space:
                self._warn(SHORT_SEARCH)
        if self._reference.is_damaged:
            self._warn(DAMAGED_REFERENCE)


def _laid_on(luma: NDArray[np.uint8], reference: NDArray[np.uint8], ours: View, theirs: View) -> NDArray[np.uint8]:
    """The reference's luma where the video's coded picture has the same. Bars that the video added are its own."""
    shown, part = ours.orientation.apply(luma), theirs.orientation.apply(reference)
    if (ours.area, theirs.area, shown.shape) != (WHOLE, WHOLE, part.shape):
        from PIL import Image

        left, top, right, bottom = ours.area.pixels(*shown.shape[::-1])
        picture = Image.fromarray(np.ascontiguousarray(part))
        cropped = picture.crop(theirs.area.pixels(*picture.size))
        part = shown.copy()
        part[top:bottom, left:right] = cropped.resize((right - left, bottom - top), Image.Resampling.BICUBIC)
    return np.ascontiguousarray(ours.orientation.undo(part))
