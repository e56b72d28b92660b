"""What is decided sooner on a live channel than in a file, for every model."""

from framegauge.judge.faults.empty_frames import BlankTest
from framegauge.judge.faults.severities import DropoutSeverity
from framegauge.judge.ongoing import LiveLimits

LIVE = LiveLimits(
    blank=BlankTest(max_marked_share=0.001),
    max_black_grey_level=30.0,
    context_frames=4,
    min_picture_share=0.15,
    min_sudden_contrast_ratio=0.75,
    min_black_seconds=2.0,
    black_severity=DropoutSeverity(at_start=0.4, per_second=0.5),
    max_meant_silence_seconds=30.0,
    max_silent_lag_seconds=2.0,
    max_still_grey_levels=0.25,
    min_resumed_seconds=0.5,
    max_pause_seconds=1.0,
    max_score_pause_seconds=5.0,
)
