"""Bringing the frames of a video and of its reference together."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.combing import COMBED_CELLS, combed_share
from framegauge.filters.resampling import to_eight_bits
from framegauge.measure.compare.frames import FrameQueue, QueuedFrame, View
from framegauge.measure.compare.pairing import SEARCH_SECONDS, Pairing
from framegauge.measure.compare.reference import Reference
from framegauge.measure.compare.shown import ShownPair
from framegauge.media.clock import Clock
from framegauge.media.decoder import Decoding
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.pictures import PictureFormat, Planes

COMBING_SAMPLES, COMBED_SAMPLES = 8, 2
"""How many frames with much motion are looked at, and how many of them must be combed."""
LEFT_COMBING = 0.1
"""A video with less than this share of its reference's combing was deinterlaced."""


class PairedFrame(NamedTuple):
    """A frame of the video on its way back to the pass."""

    tag: Any
    planes: Planes
    """As filters take them."""
    partner: int | None = None
    """The number of its partner in the reference."""
    reference_luma: NDArray[np.uint8] | None = None
    pictures: ShownPair | None = None
    difference: float = 0.0
    """The root mean square difference of the two thumbnails, in grey levels."""


def plain_plane(planes: Planes, number: int, form: PictureFormat) -> NDArray[np.uint8]:
    """One of the planes as filters take it: 8 bits in limited range."""
    levels = form.levels(number)
    return planes[number] if levels == (1, 0) else to_eight_bits(planes[number], *levels)


class Sides:
    """Owns the queues of both sides and the reference's decoder, which end with the `cleanup` that it is given."""

    def __init__(self, video: VideoStream, reference: Reference, cleanup: contextlib.ExitStack) -> None:
        self._stream, self._reference, self._cleanup = video, reference, cleanup
        self.is_deinterlaced = self.stays_woven = False
        """Whether the reference is read as a frame per field, and whether it should be and can't."""

    def open(self, frames: Iterator[QueuedFrame], video_size: tuple[int, int], decoding: Decoding) -> Pairing:
        """Start on the reference, and find how the video lies on it. `video_size` is its first coded size."""
        stream, reference, feed = self._stream, self._reference, self._reference.input.feed
        view, form = View(stream.orientation), decoding.form or PictureFormat()
        video = self._cleanup.enter_context(FrameQueue(frames, form, view, Clock(stream.frame_rate).step))
        with contextlib.ExitStack() as first_try:
            pairing = self._pair(video, video_size, replace(decoding, keeps_start=True), first_try)
            is_flagged = reference.stream.interlaced or bool(reference.first and reference.first.interlaced)
            wants_fields = is_flagged and not stream.interlaced and _lost_combing(video, pairing.reference)
            self.stays_woven = wants_fields and not (feed is None or feed.can_rewind)
            if not wants_fields or self.stays_woven:
                if feed:
                    feed.forget()
                self._cleanup.enter_context(first_try.pop_all())
                return pairing
        if feed:
            feed.rewind()
        self.is_deinterlaced = True
        video.look_at(view)
        return self._pair(video, video_size, replace(decoding, as_fields=True), self._cleanup)

    def _pair(
        self, video: FrameQueue, video_size: tuple[int, int], decoding: Decoding, cleanup: contextlib.ExitStack
    ) -> Pairing:
        reference, stream = self._reference, self._reference.stream
        frames = cleanup.enter_context(contextlib.closing(reference.frames(decoding)))
        step = Clock(stream.frame_rate).step / (1 + decoding.as_fields)
        queue = cleanup.enter_context(FrameQueue(frames, video.form, View(stream.orientation), step))
        queue.read()
        assert reference.first
        aspects = (
            self._stream.shown_aspect(*video_size),
            stream.shown_aspect(reference.first.width, reference.first.height),
        )
        return Pairing(video, queue, aspects)


def read_rest(reference: FrameQueue) -> None:
    """Read on in the reference once the video has ended, to find its length. An endless one is left after a while."""
    assert reference.last
    limit = reference.last.seconds + SEARCH_SECONDS
    while reference.last.seconds < limit and reference.read(keep=False):
        pass


def _lost_combing(video: FrameQueue, reference: FrameQueue) -> bool:
    """Whether the reference's frames are combed and the video's are not. The flags of streams are often wrong."""
    theirs = _combing(reference)
    is_combed = np.count_nonzero(theirs > COMBED_CELLS) >= COMBED_SAMPLES
    return bool(is_combed and _combing(video).sum() < LEFT_COMBING * theirs.sum())


def _combing(queue: FrameQueue) -> NDArray[np.float64]:
    frames = queue.frames
    shares = []
    for place in sorted(range(1, len(frames)), key=lambda place: -frames[place].change)[:COMBING_SAMPLES]:
        now, before = (plain_plane(queue.planes(frames[at]), 0, queue.form) for at in (place, place - 1))
        shares.append(combed_share(now, before) if now.shape == before.shape else 0.0)
    return np.array(shares)
