"""The records of one video, in the order in which they come.

    Start, then Level, Hole, PairRecord and FrameRecord as they are measured, then SoundBlock and SoundEnd, then End

In a sample, a `Stretch` comes before the frames of each range.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from framegauge.proto.v1.quality_pb2 import Video
from framegauge.records.audio import AudioEnd, Level
from framegauge.records.frames import FrameRecord
from framegauge.records.pairs import ComparisonEnd, ComparisonStart, PairRecord
from framegauge.records.sample import Sample, Stretch
from framegauge.records.sound import SoundBlock, SoundEnd
from framegauge.records.time import Hole
from framegauge.records.tracks import Inventory


@dataclass(frozen=True, kw_only=True)
class Start:
    """What is known of a video before its first frame."""

    name: str
    """What errors call the input."""
    codec: str
    """FFmpeg's name for the codec of the picture."""
    features: tuple[str, ...]
    """All that is measured. A frame lacks those that are measured only on other frames, or that its codec lacks."""
    has_partners: bool = False
    """Whether its frames are paired with those of a reference."""
    has_levels: bool = False
    """Whether the levels of its audio come with the frames."""
    audio_track: int | None = None
    """The index of the stream whose levels those are."""
    compares_sound: bool = False
    """Whether the records of all audio tracks against the reference's follow the last frame."""
    is_audio_timed: bool = True
    """Whether audio and picture are on one clock. A `--rate` replaces the picture's timestamps."""
    comparison: ComparisonStart | None = None
    """Set if VMAF is measured. A `PairRecord` then comes for each frame."""
    sample: Sample | None = None
    """Set if only a sample of the frames is measured."""


@dataclass(frozen=True, kw_only=True)
class End:
    """What is known of a video after its last frame."""

    video: Video
    """The picture as the report describes it."""
    seconds: float
    """For how long its frames are shown, unrounded. Unlike its duration, it lacks the holes that FFmpeg closed."""
    expected_seconds: float | None = None
    """How long its container or its playlist says that it is."""
    frames_decoded: int
    """How many frames were decoded. In a sample, those that only lead up to a stretch count too."""
    decode_errors: int
    """How many errors FFmpeg logged for the picture."""
    is_complete: bool
    """Whether nothing in the stream shows that it is cut short or damaged."""
    warnings: tuple[str, ...] = ()
    """What the report must say of how the video was read."""
    audio: AudioEnd | None = None
    """Set if the audio was decoded."""
    comparison: ComparisonEnd | None = None
    """Set if VMAF was measured."""
    inventory: Inventory | None = None
    """What the video's file holds."""
    reference_inventory: Inventory | None = None
    """What the reference's file holds, if VMAF was measured."""


Record: TypeAlias = Start | Level | Hole | PairRecord | FrameRecord | Stretch | SoundBlock | SoundEnd | End


def frames_of(records: Iterable[Record]) -> Iterator[FrameRecord]:
    """The records of the frames alone."""
    return (record for record in records if isinstance(record, FrameRecord))
