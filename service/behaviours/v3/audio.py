"""How the third generation finds the faults of the audio."""

from framegauge.judge.audio.finder import AudioRules
from framegauge.judge.audio.lost_sound import LostSound
from framegauge.judge.audio.picture_motion import MotionLimits
from framegauge.judge.audio.quiet_stretches import QuietLimits
from framegauge.judge.audio.track_gap import TrackGap

AUDIO = AudioRules(
    motion=MotionLimits(
        step_seconds=0.2,
        min_motion_grey_levels=0.5,
        min_faint_motion_grey_levels=0.08,
        last_frames=12,
        max_cut_likeness=0.6,
        cut_reach_seconds=0.2,
        wild_reach_ratio=3.0,
        max_cuts_nearby=2,
        min_held_seconds=0.45,
    ),
    quiet=QuietLimits(
        min_sound_dbfs=-80.0,
        died_away_dbfs=-62.0,
        min_audible_dbfs=-50.0,
        min_seconds=0.12,
        remembered_levels=75,
        usual_percentile=90,
        low_percentile=5,
        edge_levels=4,
        onset_levels=3,
        fade_levels=12,
        max_full_flow_db=13.0,
        max_steady_range_db=21.0,
        min_fall_db=3.0,
        min_slow_fade_db=5.0,
        min_cut_drop_db=30.0,
    ),
    silence=LostSound(
        min_fault_seconds=1.5,
        min_hole_seconds=0.8,
        min_slight_seconds=3.0,
        min_faded_seconds=10.0,
        min_moving_share=0.5,
        min_faintly_moving_share=0.8,
        min_lost_share=0.5,
        min_lost_share_under_still=0.75,
        max_mute_ending_seconds=5.0,
        max_mute_ending_share=0.3,
        min_recorded_seconds=10.0,
        look_back_seconds=120.0,
        look_ahead_seconds=15.0,
        min_lost_seconds=4.0,
        min_pause_ratio=2.0,
    ),
    track_gap=TrackGap(
        min_seconds=0.9,
        max_slight_seconds=2.0,
        max_slight_share=0.1,
        min_moving_share=0.3,
        final_frames=3,
        min_faintly_moving_share=0.75,
        min_slideshow_held_share=0.3,
        max_held_frames=1,
    ),
    silent_below_dbfs=-70.0,
    min_garbled_dbfs=15.0,
    max_error_gap_seconds=1.0,
    edge_seconds=0.15,
    max_edge_errors=4,
    error_delay_seconds=1.0,
    half_severe_errors=4,
    half_severe_seconds=2.0,
    slight_severity=0.1,
)
