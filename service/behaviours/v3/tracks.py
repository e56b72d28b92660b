"""How the third generation compares a video's tracks with its reference's."""

from framegauge.judge.losses.limits import LossLimits
from framegauge.judge.sound.limits import (
    ChannelLimits,
    DamageLimits,
    LostSoundLimits,
    LoudnessLimits,
    SoundLimits,
    SyncLimits,
)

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

SOUND = SoundLimits(
    audible_decibels=-55.0,
    silent_decibels=-70.0,
    min_likeness=0.6,
    min_coherence=0.5,
    min_blocks=2,
    min_copy_fit=1.5,
    max_fit_difference=0.1,
    min_decoded_share=0.5,
    lost=LostSoundLimits(min_drop_decibels=30.0, min_seconds=1.0, min_share=0.25, max_gap_seconds=0.5),
    sync=SyncLimits(
        max_early_seconds=0.045,
        max_late_seconds=0.125,
        min_lead=0.3,
        max_steady_range_seconds=0.04,
        min_speed_likeness=0.5,
        min_speed_difference=0.002,
        lost_beyond_seconds=8.0,
    ),
    channels=ChannelLimits(
        min_coherence=0.5,
        min_own_share=0.01,
        min_left_out_decibels=20.0,
        min_moved_decibels=8.0,
        min_expected_share=0.002,
        min_silent_decibels=35.0,
    ),
    damage=DamageLimits(
        min_hole_decibels=16.0,
        min_click_decibels=12.0,
        min_count=2,
        min_lone_hole_seconds=0.04,
        min_lone_click_decibels=25.0,
        edge_seconds=0.15,
        max_lag_step_seconds=0.1,
        min_clipped_share=0.05,
        min_clipped_seconds=0.3,
    ),
    loudness=LoudnessLimits(max_drop_decibels=15.0, min_target_lufs=-28.0),
)
