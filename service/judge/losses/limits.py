"""The kinds of loss, and the limits by which they are found."""

from dataclasses import dataclass

AUDIO_KINDS = ("audio_tracks", "channels", "sample_rate")
CONTAINER_KINDS = (*AUDIO_KINDS, "subtitles", "attachments", "chapters", "metadata")
"""The kinds that a playlist can't be checked for."""
LOSS_KINDS = (*CONTAINER_KINDS, "resolution", "frame_rate", "bit_depth", "hdr")


@dataclass(frozen=True, kw_only=True)
class LossLimits:
    """How much less than its reference a video may hold without a loss."""

    max_audio_shortfall_seconds: float
    """An audio track may be this much shorter than the reference's, beyond what the picture is."""
    full_sample_rate: int
    """A sample rate of this many hertz loses nothing that can be heard."""
    min_cue_share: float
    """Subtitles need this share of the reference's cues, where the two formats count cues alike."""
    max_cue_shortfall_seconds: float
    """Subtitles with fewer cues may span this much less time. The last picture of a cue that fades comes late."""
    min_pixel_share: float
    """The picture needs this share of the reference's pixels. Encoders round sizes down."""
    min_frame_rate_share: float
    """The video needs this share of the reference's frame rate."""
    max_time_difference_seconds: float
    """Two times of recording that are this close are the same."""
    max_place_difference_degrees: float
    """Two latitudes or longitudes that are this close are the same. MP4 rounds them."""
