"""The limits that the gate applies beside those of a user's policy. `behaviours/` holds the values."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class BaselineLimits:
    """How far a video may differ from its baseline before the rule `matches` fails it."""

    length_tolerance_frames: float
    """The lengths may differ by this many frames, at the lower of the two frame rates."""
    max_length_tolerance_seconds: float
    """At a low frame rate, the lengths may differ by no more than one frame plus this time."""
    frame_rate_tolerance: float
    """The mean frame rates may differ by this share, plus the share that one frame is of the whole video."""
    audio_tolerance_seconds: float
    """The audio may be this much shorter than the baseline's, plus as much as the picture is shorter."""


@dataclass(frozen=True, kw_only=True)
class WasteLimits:
    """What makes a rung of a ladder wasteful: it costs more bits than another, and looks no better."""

    min_bitrate_ratio: float
    """A wasteful rung has at least this many times the other's bitrate. Rate control misses its target by less."""
    max_gain_points: float
    """It scores at most this much above the other, which is less than a viewer can see."""
    max_frame_rate_ratio: float
    """It has at most this many times the other's frame rate, so its motion looks no smoother."""
