"""The limits by which a sample is chosen and judged."""

from dataclasses import dataclass

from framegauge.judge.mismatches.limits import TimeMismatchLimits


@dataclass(frozen=True, kw_only=True)
class SampleLimits:
    """To change any of these would choose other stretches, and so change a sample's score."""

    stretch_frames: int
    """The fewest frames in a stretch. Shorter stretches are more in number, and weigh keyframes more.

    A published method takes a whole span instead.
    """
    min_stretches: int
    """A video that gives fewer is scored whole, as they would give no standard error to speak of."""
    max_stretches: int
    """Past this number, stretches get longer instead of more."""
    far_frames: int
    """A frame that lies this far past its keyframe counts as out of reach of any stretch."""
    max_far_share: float
    """A video with a larger share of frames out of reach is scored whole."""
    ranking_model: str
    """The NAME@VERSION of the model that finds suspect spans from their headers alone."""
    points_per_quantiser_step: float
    """A span ranks by that model's score, less these points for each step of its quantiser.

    By the score alone, some scenes at a usual quantiser look worse than others that were starved.
    """
    spreads_by_rank: bool
    """Whether the stretches are spread evenly from the worst rank to the best, and not from the start to the end."""
    max_suspects: int
    """The most spans that are decoded because their headers look bad. The worst one always is."""
    min_suspect_drop_points: float
    """Any other suspect ranks at least this far below the median span."""
    suspect_share: float
    """Suspects may add this share to the frames of the sample."""
    min_suspect_budget_frames: int
    """They may add this many frames to any sample, however small."""
    keyframe_reach_frames: int
    """The frames from a keyframe on whose VMAF is well above that of their GOP. They are left out of a stretch."""
    keyframe_error_points: float
    """How far the starts of a video's GOPs typically score from the rest. No spread within a sample shows that."""
    opening: TimeMismatchLimits
    """How the offset against a reference is read from the opening frames."""
    stray_frames_at_same_rate: float
    """A frame has strayed if its partner in the reference lies this many frames from where the offset puts it."""
    stray_frames_at_other_rate: float
    """The same limit where the frame rate was converted, which shows each frame up to a frame early or late."""
    max_stray_share: float
    """With a larger share of strayed frames, the video is scored whole. Starved encoders lag a little."""
