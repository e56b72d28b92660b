"""What is kept of an audio track once its samples are gone."""

from dataclasses import dataclass

from framegauge.proto.v1.quality_pb2 import Audio


@dataclass(slots=True)
class Level:
    """How loud about 40 ms of audio is."""

    start: float
    """In seconds: on FFmpeg's clock while the meter has it, and from the first frame in a video's records."""
    end: float
    """On the same clock. It never lies before the end of the level before."""
    decibels: float
    """The peak of all channels, in dBFS."""
    errors: int = 0
    """How many errors the decoder logged since the level before."""


@dataclass(frozen=True, kw_only=True)
class AudioEnd:
    """What is known of the track once FFmpeg has ended."""

    description: Audio
    """The track as the report gives it, except for whether it is silent."""
    peak_decibels: float
    """The peak of the whole track, in dBFS."""
    is_undecodable: bool = False
    """Whether none of the track could be decoded."""
    was_never_sent: bool = False
    """Whether the input announces the track and holds none of it."""
    last_errors: int = 0
    """How many errors the decoder logged after the last level."""
    is_joined: bool = False
    """Whether the stream was entered between keyframes, so that its sound starts before its picture."""
    last_frame_hold_seconds: float = 0.0
    """How much longer than usual the container says that the last frame is shown."""
    sound_goes_on: bool = False
    """Whether `--duration` stopped the decoding of the track before its end."""
