"""What the records of a sample say of the video that they stand for."""

import bisect
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from framegauge.records.frames import FrameRecord
from framegauge.records.pairs import AudioPowers, FrameSteps, PairRecord

OUT_OF_STEP = "it doesn't stay in step with its reference"


class CannotSampleError(Exception):
    """The video must be scored whole. The message says why, as a clause."""


@dataclass(frozen=True)
class Stretch:
    """One range of a sample: frames that are decoded together, from a keyframe on."""

    frames: range
    """Their numbers in the whole video."""
    stands_for: float
    """The weight in the score of the part of the video that it speaks for: in seconds, or for VMAF in frames."""
    unseen_share: float = 0.0
    """The share of the frames, up to the next place where a stretch could start, that it leaves undecoded."""
    is_suspect: bool = False
    """Whether it was chosen because its headers look bad. It then speaks only for itself, to keep the mean fair."""
    place: int = 0
    """Where it lies in the order over which the stretches were spread. Neighbours there are likely to score alike."""


@dataclass(frozen=True, kw_only=True)
class Outline:
    """What is known of every frame of a video without decoding any. It takes about 150 bytes a frame."""

    seconds: NDArray[np.float64]
    """When each frame starts, and then when the last one ends."""
    picture_types: str
    """A letter for each frame."""
    coded_sizes: NDArray[np.int64]
    """The width and the height of each frame."""
    shown_size: tuple[int, int] | None
    """The size to which frames are scaled for a display, if they are."""
    header_features: tuple[str, ...]
    """The names of the columns of `headers`. There are none if the model reads no headers."""
    headers: NDArray[np.float64]
    """Frames x header features, with NaN where a frame lacks one."""
    gop_edges: tuple[int, ...]
    """The first frame of each GOP, and then the number of frames."""
    gop_boundaries: tuple[str, ...]
    """What began each GOP."""

    @property
    def frame_count(self) -> int:
        """How many frames the video has."""
        return len(self.picture_types)

    def gop_of(self, frame: int) -> int:
        """The number of the GOP that holds a frame."""
        return bisect.bisect(self.gop_edges, frame) - 1

    def record(self, frame: int) -> FrameRecord:
        """A new record of a frame, with the features of its headers alone."""
        named = zip(self.header_features, self.headers[frame].tolist(), strict=True)
        values = {name: value for name, value in named if not math.isnan(value)}
        start, end = self.seconds[frame : frame + 2].tolist()
        width, height = self.coded_sizes[frame].tolist()
        size, gop = (width, height), self.gop_of(frame)
        boundary = self.gop_boundaries[gop] if self.gop_edges[gop] == frame else None
        kind = self.picture_types[frame]
        return FrameRecord(frame, start, end, kind, size, self.shown_size or size, values, boundary=boundary)


@dataclass(frozen=True, kw_only=True)
class SampleOpening:
    """What a sample knows of its reference apart from the stretches."""

    steps: FrameSteps
    """The time between frames on each side."""
    pairs: tuple[PairRecord, ...]
    """The video's first frames against the reference's, which show the offset between the two."""
    reference_frames: int
    """How many frames the reference has."""
    reference_seconds: float
    """How long it lasts."""
    audio: AudioPowers
    """The power of both audio tracks, over their whole length."""


@dataclass(frozen=True, kw_only=True)
class Sample:
    """What is known of a sample before its first stretch is decoded."""

    share: float
    """The share of the frames that was asked for."""
    outline: Outline
    """The whole video."""
    opening: SampleOpening | None
    """How the video begins against its reference, if it has one."""
