"""Starting to pair a video with its reference, which is deinterlaced first if the video was."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.combing import combed_share
from framegauge.measure.compare.frames import FrameQueue, QueuedFrame, eight_bit_plane
from framegauge.measure.compare.limits import CombingLimits, PairingLimits
from framegauge.measure.compare.pairing import Footing, Pairing
from framegauge.measure.compare.reference import Reference
from framegauge.measure.compare.views import View
from framegauge.media.clock import Clock
from framegauge.media.decoder import Decoding
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.pictures import PictureFormat


class Sides:
    """Owns the queues of both sides and the reference's decoder, which end with the `cleanup` that it is given."""

    def __init__(
        self, video: VideoStream, reference: Reference, limits: PairingLimits, cleanup: contextlib.ExitStack
    ) -> None:
        self._stream, self._reference, self._limits, self._cleanup = video, reference, limits, cleanup
        self.is_deinterlaced = False
        """Whether the reference is read as one frame per field."""
        self.stays_interlaced = False
        """Whether it should be, but comes through a pipe that can't be read again."""

    def open(
        self,
        frames: Iterator[QueuedFrame],
        video_size: tuple[int, int],
        decoding: Decoding,
        footing: Footing | None = None,
    ) -> Pairing:
        """Start decoding the reference, and find how the video lies on it, unless a `footing` says that.

        `video_size` is the video's first coded size.
        """
        stream, reference, feed = self._stream, self._reference, self._reference.input.feed
        view, form = View(stream.orientation), decoding.form or PictureFormat()
        step = Clock(stream.frame_rate).step
        video = FrameQueue(frames, form, view, step, self._limits.thumbnails, self._limits.search.window_frames)
        self._cleanup.enter_context(video)
        if footing:
            self.is_deinterlaced = footing.is_deinterlaced
            decoding = replace(decoding, as_fields=footing.is_deinterlaced)
            return self._pair(video, video_size, decoding, self._cleanup, footing)
        with contextlib.ExitStack() as first_try:
            pairing = self._pair(video, video_size, replace(decoding, keeps_start=True), first_try)
            is_flagged = reference.stream.interlaced or bool(reference.first and reference.first.interlaced)
            wants_fields = (
                is_flagged and not stream.interlaced and _lost_combing(video, pairing.reference, self._limits.combing)
            )
            self.stays_interlaced = wants_fields and not (feed is None or feed.can_rewind)
            if not wants_fields or self.stays_interlaced:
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
        self,
        video: FrameQueue,
        video_size: tuple[int, int],
        decoding: Decoding,
        cleanup: contextlib.ExitStack,
        footing: Footing | None = None,
    ) -> Pairing:
        reference, stream = self._reference, self._reference.stream
        frames = cleanup.enter_context(contextlib.closing(reference.frames(decoding)))
        step = Clock(stream.frame_rate).step / (2 if decoding.as_fields else 1)
        search = self._limits.search
        usual_frames = round(search.window_frames * max(video.step_seconds / step, 1)) + 2 * search.margin_frames + 2
        queue = FrameQueue(frames, video.form, View(stream.orientation), step, self._limits.thumbnails, usual_frames)
        cleanup.enter_context(queue).read()
        assert reference.first
        aspects = (
            self._stream.shown_aspect(*video_size),
            stream.shown_aspect(reference.first.width, reference.first.height),
        )
        return Pairing(video, queue, aspects, self._limits, footing)


def _lost_combing(video: FrameQueue, reference: FrameQueue, limits: CombingLimits) -> bool:
    """Whether the reference's frames are combed and the video's are not. The flags of streams are often wrong."""
    theirs = _combed_shares(reference, limits.frames_tried)
    if np.count_nonzero(theirs > limits.min_combed_share) < limits.min_combed_frames:
        return False
    return bool(_combed_shares(video, limits.frames_tried).sum() < limits.max_remaining_share * theirs.sum())


def _combed_shares(queue: FrameQueue, count: int) -> NDArray[np.float64]:
    """The share of combed cells in each of the `count` queued frames with the most motion."""
    frames = queue.frames
    shares = []
    for place in sorted(range(1, len(frames)), key=lambda place: -frames[place].change_levels)[:count]:
        now, before = (eight_bit_plane(queue.planes(frames[at]), 0, queue.form) for at in (place, place - 1))
        shares.append(combed_share(now, before) if now.shape == before.shape else 0.0)
    return np.array(shares)
