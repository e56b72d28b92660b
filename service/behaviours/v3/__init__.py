"""The behaviour of version 3 of `fusion`, `pixels` and `headers`, and of version 2 of the VMAF models.

Each class says what its fields mean, and docs/detectors.md where the penalties come from. Features are named as text,
since importing the filters would start Numba.
"""

import math
from dataclasses import replace

from framegauge.behaviours.behaviour import Behaviour
from framegauge.behaviours.v3.audio import AUDIO
from framegauge.behaviours.v3.comparing import MISMATCHES, PAIRING
from framegauge.behaviours.v3.faults import FAULTS
from framegauge.behaviours.v3.scoring import ARTIFACTS, FORMER_FEATURES, GOPS, SAMPLING
from framegauge.behaviours.v3.tracks import LOSSES, SOUND
from framegauge.judge.gaps import GapLimits
from framegauge.judge.gate_limits import BaselineLimits, WasteLimits
from framegauge.judge.ladder.limits import LadderLimits
from framegauge.judge.starvation import StarvationLimits

V3 = Behaviour(
    gops=GOPS,
    span_frames=48,
    softness=25.0,
    artifacts=ARTIFACTS,
    faults=FAULTS,
    audio=AUDIO,
    gaps=GapLimits(
        min_seconds=0.9, error_reach_frames=8, min_shared_share=0.5, max_interval_seconds=0.5, min_explained_share=0.5
    ),
    reports_gaps=True,
    pairing=PAIRING,
    mismatches=MISMATCHES,
    losses=None,
    sound=None,
    sampling=SAMPLING,
    tells_vmaf_bit_depth=True,
    concealment=True,
    extra_features=(),
    former_features=FORMER_FEATURES,
    default_rules=frozenset({"complete", "matches", "ladder"}),
    marks_slight_events=True,
    judges_renditions=True,
    ladder=LadderLimits(
        length_tolerance_seconds=0.25,
        cut_tolerance_frames=0.98,
        assumed_frame_seconds=0.1,
        max_peak_ratio=1.1,
    ),
    starvation=StarvationLimits(max_score=50.0, min_gap_points=30.0, full_severity_gap_points=60.0),
    waste=WasteLimits(min_bitrate_ratio=1.1, max_gain_points=0.5, max_frame_rate_ratio=1.1),
    baseline=BaselineLimits(
        length_tolerance_frames=3.5,
        max_length_tolerance_seconds=0.5,
        frame_rate_tolerance=0.005,
        audio_tolerance_seconds=0.5,
    ),
    duration_tolerance_seconds=0.001,
)
"""The behaviour of version 3 of `fusion` and `pixels`."""

V3_HEADERS = replace(V3, audio=None, concealment=False, former_features=(), starvation=None)
"""The behaviour of version 3 of `headers`. It decodes nothing, so the only events that it finds are gaps."""

V3_VMAF = replace(
    V3,
    softness=math.inf,
    losses=LOSSES,
    sound=SOUND,
    sampling=replace(SAMPLING, stretch_frames=18),
    extra_features=("header.bytes",),
)
"""The behaviour of version 2 of VMAF, whose GOPs are plain means, as its overall score is."""
