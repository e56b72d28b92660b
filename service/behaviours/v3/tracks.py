"""How the third generation compares a video's tracks with its reference's."""

from framegauge.judge.losses.limits import LossLimits

LOSSES = LossLimits(
    max_audio_shortfall_seconds=1.0,
    full_sample_rate=44100,
    min_cue_share=0.98,
    max_cue_shortfall_seconds=10.0,
    min_pixel_share=0.96,
    min_frame_rate_share=0.98,
    max_time_difference_seconds=1.0,
    max_place_difference_degrees=0.001,
)
