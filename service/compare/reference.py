"""The frames of a reference, paired with a video's by number."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from framegauge.errors import InputError
from framegauge.media.decoder import Decoder
from framegauge.media.excerpt import plan_excerpt
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.fields import DecodedFrame
from framegauge.media.probe import probe
from framegauge.media.sources.opening import open_source
from framegauge.media.sources.reading import Reading, Source
from framegauge.media.sources.suffixes import RAW_FORMATS, VIDEO_SUFFIXES, suffix_of

MOST_MISSING_FRAMES = 2
"""Encoders and cuts may add a frame or two at the end. The reference's last frame stands in for those."""


class ReferenceFrames:
    """Containers round times differently, so only frame numbers pair rightly."""

    def __init__(self, name: str, pictures: Iterator[DecodedFrame], decoder: Decoder) -> None:
        self._name, self._pictures, self._decoder = name, pictures, decoder
        self._latest: NDArray[np.uint8] | None = None
        self._count = self._missing = 0

    def next(self, luma: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """The reference's frame for the video's next one, `luma`."""
        if picture := next(self._pictures, None):
            self._latest = picture[1]
            self._count += 1
        else:
            self._missing += 1
        if self._latest is None or self._missing > MOST_MISSING_FRAMES:
            raise InputError(
                f"the reference {self._name} ends after {self._count} frames and the video goes on, so their frames "
                "can't be paired: give --duration to score the part that they share"
            )
        if self._latest.shape != luma.shape:
            raise InputError("the video changes its size, so it can't be paired with a reference: give --display")
        return self._latest

    def mismatch(self) -> str | None:
        """After the video's last frame: a warning if the two differ in length, or the reference is damaged."""
        if self._missing or next(self._pictures, None):
            longer = "shorter" if self._missing else "longer"
            return f"The reference is {longer} than the video. Frames were paired by number from the start."
        if self._decoder.log.errors.counted:
            return "The reference is damaged, so its frames may be wrong, or be paired wrongly."
        return None


def video_reading(video: Source, reference: "Source | None", reading: Reading) -> Reading:
    """Beside a raw reference, the options for raw video are not meant for a video in a container."""
    if suffix_of(reference) in RAW_FORMATS and suffix_of(video) in VIDEO_SUFFIXES:
        return replace(reading, size=None, pix_fmt=None, rate=None)
    return reading


@contextlib.contextmanager
def open_reference(
    source: Source, reading: Reading, video: VideoStream, size: tuple[int, int]
) -> Iterator[ReferenceFrames]:
    """Decode a reference at `size`. One that is raw has the video's size and rate, unless the options give others."""
    reading = replace(reading, name=reading.name and "the reference", stream=None)
    if suffix_of(source) in RAW_FORMATS:
        rate = reading.rate or video.frame_rate or None
        reading = replace(reading, size=reading.size or (video.width, video.height), rate=rate)
    else:
        reading = replace(reading, size=None, pix_fmt=None)
    with open_source(source, reading) as opened:
        stream = probe(opened)
        excerpt = plan_excerpt(opened, stream, may_seek=False)
        decoder = Decoder(opened, stream, trace=False, size=size, excerpt=excerpt)
        with contextlib.closing(decoder.frames()) as pictures:
            wanted = (picture for picture in pictures if excerpt.holds(picture[0].seconds))
            yield ReferenceFrames(opened.name, wanted, decoder)
