"""The behaviour of the models of release 1.0.0. An infinite limit is one that they don't apply.

These values were released, and never change. Each class says what its fields mean, and docs/detectors.md where the
penalties come from. Features are named as text, since importing the filters would start Numba.
"""

import math

from framegauge.behaviours.behaviour import Behaviour
from framegauge.judge.artifacts import ArtifactScale, ArtifactScales
from framegauge.judge.faults.empty_frames import BlackTest
from framegauge.judge.faults.feature_names import FeatureNames
from framegauge.judge.faults.finder import FaultRules
from framegauge.judge.faults.flashing import Flashing, Rhythm
from framegauge.judge.faults.packet_loss import PacketLoss
from framegauge.judge.faults.penalties import Penalty
from framegauge.judge.faults.pictures import Repeats
from framegauge.judge.faults.quality_drop import DropLimits
from framegauge.judge.faults.severities import DropoutSeverity, FreezeSeverity
from framegauge.judge.faults.stream_errors import StreamLimits
from framegauge.judge.faults.stutter import Stutter
from framegauge.judge.gaps import GapLimits
from framegauge.judge.gops import GopRules
from framegauge.judge.mismatches.limits import (
    RunLimits,
    TimeMismatchLimits,
    TimingLimits,
)
from framegauge.judge.sampling.limits import SampleLimits
from framegauge.legacy.black import Black
from framegauge.legacy.freeze import Freezes
from framegauge.legacy.freeze_limits import FreezeLimits
from framegauge.measure.compare.limits import (
    AlignmentLimits,
    CombingLimits,
    GeometryLimits,
    MatchLimits,
    PairingLimits,
    SearchLimits,
    ThumbnailLimits,
)

_GOPS = GopRules(
    context_frames=12,
    min_intra_only_frames=8,
    window_seconds=4.0,
    i_frame_wait_seconds=10.0,
    i_frame_wait_frames=300,
    max_frames=1200,
    features=(
        *(f"change.{name}" for name in ("log_mean", "mean")),
        *(f"refresh.{name}" for name in ("zeros", "detail", "edges", "change_edges", "copied")),
    ),
    weights_name="i-frames-1",
    min_log_odds=0.0,
)

_NAMES = FeatureNames(
    level="cadence.level",
    detail="cadence.detail",
    lit="cadence.lit",
    moving="cadence.moving",
    change="cadence.change",
    shift="cadence.shift",
    likeness="cadence.likeness",
    flicker="cadence.flicker",
    hard_edges="cadence.drawn",
    loss_chance="loss.chance",
    loss_lasted="loss.lasted",
    loss_repaired="loss.repaired",
    loss_extent="loss.extent",
)
_BLACK_TEST = BlackTest(names=_NAMES, max_lit_share=0.002, max_grey_levels_above_black=8.0)

_PACKET_LOSS = PacketLoss(
    names=_NAMES,
    black=_BLACK_TEST,
    stream=StreamLimits(
        demuxer_lead_frames=20,
        decoder_lead_frames=4,
        half_severe_errors=2,
        max_reordered_frames=8,
        min_gap_ratio=1.7,
        rate_frames=16,
        min_rate_frames=8,
        min_steady_share=0.75,
        length_tolerance=0.2,
    ),
    min_chance_by_pixels=0.7,
    min_chance_after_gap=0.4,
    min_chance_to_trust_gap=0.0,
    min_chance_after_loss=0.25,
    min_chance_to_continue=0.25,
    max_reach_back_frames=25,
    min_motion_grey_levels=0.3,
    max_hard_edge_share=math.inf,
    max_flat_share=None,
    brief_frames=3,
    min_brief_extent=0.0,
    min_chance_leap=-math.inf,
    starved_quantiser=math.inf,
    quantiser_frames=3,
    unseen_seconds=0.4,
    min_extent=0.05,
    severity_gain=3.0,
    chance_power_by_pixels=2,
)

_BLACK = Black(
    black=_BLACK_TEST,
    min_brightness_grey_levels=8.0,
    max_fade_ratio=0.8,
    min_dropout_ratio=3.0,
    min_dropout_frames=2,
    min_leader_seconds=0.5,
    min_faded_seconds=2.0,
    meant_severity=0.1,
    severity=DropoutSeverity(at_start=0.4, per_second=0.5),
)

_STUTTER = Stutter(
    repeats=Repeats(
        names=_NAMES,
        max_motion_ratio=0.3,
        recent_pictures=3,
        still_pictures_at_start=3,
        max_slowing_ratio=1.5,
        always_repeat_grey_levels=0.12,
        never_repeat_grey_levels=1.5,
        max_refresh_shift_grey_levels=2.0,
        max_refresh_shift_ratio=0.5,
        repeats_after_refresh=2,
        min_cut_motion_ratio=2.5,
        max_cut_likeness=0.6,
        max_part_seconds=1.6,
    ),
    past_pictures=12,
    later_pictures=4,
    motion_pictures=3,
    max_cadence_seconds=0.26,
    min_opening_still_repeats=3,
    min_hold_ratio=1.7,
    min_motion_grey_levels=2.0,
    max_repeat_motion_ratio=0.12,
    max_hard_edge_share=math.inf,
    min_jump_ratio=1.25,
    max_jump_ratio=2.0,
    jump_ratio_floor=0.01,
    min_holds=3,
    remembered_holds=6,
)

_FREEZES = Freezes(
    FreezeLimits(
        stutter=_STUTTER,
        usual_length_quantile=5 / 6,
        min_uneven_ratio=1.5,
        min_steady_pictures=8,
        max_uneven_pictures=1,
        min_length_ratio=2.0,
        min_extra_frames=2,
        rounding_frames=0.3,
        plain_length_ratio=3.0,
        max_brief_seconds=0.07,
        min_long_seconds=0.45,
        min_long_missing_ratio=2.9,
        min_short_missing_ratio=3.5,
        min_motion_grey_levels=0.6,
        min_detail_grey_levels=0.1,
        max_quiet_motion_ratio=0.27,
        max_dead_motion_ratio=0.12,
        max_motion_in_freeze_grey_levels=0.8,
        max_fast_motion_ratio=0.05,
        jump_pictures=2,
        min_jump_ratio=1.4,
        min_jump_ratio_to_faster=1.1,
        min_motion_after_grey_levels=0.3,
        i_frame_motion_grey_levels=1.0,
        min_slide_motion_ratio=4.0,
        max_slide_likeness=0.9,
        min_moving_share=0.005,
        min_screen_hard_edge_share=0.15,
        max_screen_moving_share=0.55,
        min_moving_pictures=6,
        max_transition_seconds=1.1,
        max_easing_ratio=3.0,
        fade_pictures=4,
        min_fade_share=0.45,
        severity=FreezeSeverity(half_severe_seconds=0.5, full_impairment_seconds=0.5, impairment_power=2),
    )
)

_FLASHING = Flashing(
    names=_NAMES,
    min_flashing_share=0.035,
    min_flashing_share_of_moving=0.0,
    strobe_share=math.inf,
    max_hard_edge_share=math.inf,
    flashes=Rhythm(min_beats=4, max_gap_seconds=0.65, min_period_frames=1, max_jitter_frames=math.inf),
    min_pulse_log_ratio=0.18,
    detail_floor_grey_levels=0.5,
    min_ebb_share=0.5,
    min_pulse_likeness=0.9,
    pulses=Rhythm(min_beats=3, max_gap_seconds=2.2, min_period_frames=4, max_jitter_frames=1),
    pulses_are_slight=False,
)

# Black comes before freezes, so that it isn't reported twice.
_DETECTORS = (_PACKET_LOSS, _BLACK, _FREEZES, _FLASHING)

_FAULTS = FaultRules(
    features=(
        *(f"cadence.{name}" for name in ("level", "detail", "lit", "moving", "change", "shift", "likeness")),
        *(f"cadence.{name}" for name in ("flicker", "drawn")),
        *(f"loss.{name}" for name in ("chance", "lasted", "repaired", "extent")),
    ),
    detectors=_DETECTORS,
    sample_detectors=_DETECTORS,
    max_gap_seconds={"packet_loss": 0.2, "decode_error": 0.6},
    drops=DropLimits(
        start_points=20.0,
        continue_points=14.0,
        full_severity_points=60.0,
        usual_quantile=0.65,
        opening_seconds=10.0,
        memory_seconds=60.0,
        min_seconds=0.45,
        explained_by=("packet_loss", "freeze", "black"),
        min_quantiser_rise=-math.inf,
        min_quantiser=0.0,
        min_coarse_points=0.0,
        min_coarse_seconds=0.0,
    ),
    penalties=(
        Penalty("packet_loss", artifact="packet_loss", weight=5.0, power=0.5, free=0.0),
        Penalty("freeze", artifact="jerkiness", weight=1.2, power=0.6, free=0.0),
        Penalty("stutter", artifact="jerkiness", weight=1.0, power=1.0, free=0.04),
        Penalty("black", artifact=None, weight=1.2, power=0.6, free=0.0),
        Penalty("flashing", artifact="flashing", weight=0.5, power=1.0, free=0.0),
        Penalty("pulsing", artifact="flashing", weight=0.5, power=1.0, free=0.3),
        Penalty("decode_error", artifact=None, weight=0.05, power=0.5, free=0.0),
    ),
    artifact_gain=3.0,
)

_PAIRING = PairingLimits(
    thumbnails=ThumbnailLimits(
        flat_contrast_levels=4.0,
        max_alike_distance=0.35,
        max_faintly_alike_distance=0.7,
        max_faintly_alike_levels=16.0,
        min_green_levels=5.0,
    ),
    alignment=AlignmentLimits(
        noise_share=0.5,
        starved_distance=0.06,
        max_noise_share=2.0,
        noise_floor_distance=4e-6,
        dead_zone_cost=0.5,
        max_cost=2.0,
        past_end_cost=1.0,
        jump_cost=2.5,
        offset_cost=1.25,
        next_frame_cost=0.6,
        drift_cost_per_frame=0.001,
        max_drift_frames=3.0,
        min_overlap_share=0.1,
    ),
    geometry=GeometryLimits(
        max_bar_levels=26.0,
        video_frames_tried=6,
        reference_frames_tried=150,
        max_rival_distance_share=0.5,
        min_distance_to_turn=0.003,
        max_distance=0.3,
        edge_search_cells=1.5,
        crop_penalty_ratio=1.2,
        max_line_error_share=0.25,
        finalist_crops=12,
        neighbour_frames=2,
        min_cropped_share=0.03,
    ),
    crops=None,
    matches=MatchLimits(
        max_match_cost=1.0,
        min_distinct_cost=1.0,
        distinct_reach_frames=8,
        min_distinct_frames=6,
        max_frozen_change_share=0.3,
        min_moving_change_levels=0.05,
        moving_reach_frames=4,
        min_frozen_frames=6,
        min_log_speed=0.12,
        max_speed_scatter_share=0.09,
    ),
    search=SearchLimits(
        window_frames=16,
        max_window_frames=64,
        undecided_frames=8,
        margin_frames=4,
        read_ahead_seconds=(0.0, 1.5, 4.0, 12.0),
        max_shift_seconds=10.0,
        min_found_share=0.8,
        max_noise_ratio=3.0,
        noise_floor_ratio=10.0,
        max_lag_error_frames=2.0,
        can_resume=False,
    ),
    combing=CombingLimits(frames_tried=8, min_combed_share=0.005, min_combed_frames=2, max_remaining_share=0.1),
    max_log_aspect_ratio=0.03,
    max_unpaired_frames=2,
)

_SAMPLING = SampleLimits(
    stretch_frames=12,
    min_stretches=6,
    max_stretches=200,
    far_frames=900,
    max_far_share=0.2,
    ranking_model="headers@2",
    points_per_quantiser_step=2.0,
    spreads_by_rank=False,
    max_suspects=4,
    min_suspect_drop_points=10.0,
    suspect_share=0.4,
    min_suspect_budget_frames=120,
    keyframe_reach_frames=3,
    keyframe_error_points=0.5,
    opening=TimeMismatchLimits(
        runs=RunLimits(max_gap_seconds=0.5, max_runs=20, short_video_share=0.75),
        timing=TimingLimits(
            end_tolerance_frames=3.5,
            max_end_tolerance_seconds=0.5,
            same_rate_tolerance=0.0005,
            timestamp_jitter_seconds=0.0015,
            timestamp_jitter_share=0.02,
            same_rate_slack_frames=-0.1,
            other_rate_slack_frames=0.75,
            speed_tolerance=0.002,
            max_sharp_match_frames=2.5,
            min_speed_points=6,
            min_drift_frames=2.5,
            max_drift_scatter_share=0.15,
            max_steady_share=1.0,
            same_rate_slips_may_be_smooth=True,
            max_slowdown_share=0.9,
            max_slight_speed_ratio=1.26,
            max_still_change_levels=0.0,
            still_frames=1,
            max_refresh_levels=0.0,
            min_gap_frames=1.5,
            min_gap_change_levels=2.0,
            max_rare_gap_share=0.05,
            min_long_gap_seconds=0.25,
            min_stray_levels=1.5,
            min_other_rate_stray_frames=2.0,
            min_stray_run_frames=3,
            min_lone_stray_levels=6.0,
            names_the_most_frames=False,
            lag_interval_seconds=1.0,
        ),
    ),
    stray_frames_at_same_rate=0.5,
    stray_frames_at_other_rate=1.5,
    max_stray_share=0.05,
)

V1 = Behaviour(
    gops=_GOPS,
    span_frames=48,
    softness=25.0,
    artifacts=ArtifactScales(
        scales={
            "blockiness": ArtifactScale("patch.blockiness", visible_from=0.02, strongest_from=0.6),
            "blur": ArtifactScale("patch.blur", visible_from=0.04, strongest_from=0.7),
        },
        frames="patch.frames",
    ),
    faults=_FAULTS,
    audio=None,
    gaps=GapLimits(
        min_seconds=0.9, error_reach_frames=8, min_shared_share=0.5, max_interval_seconds=0.5, min_explained_share=0.5
    ),
    reports_gaps=False,
    pairing=_PAIRING,
    mismatches=None,
    losses=None,
    sound=None,
    sampling=_SAMPLING,
    tells_vmaf_bit_depth=False,
    concealment=False,
    extra_features=(),
    former_features=(),
    default_rules=frozenset({"complete"}),
    marks_slight_events=False,
    judges_renditions=False,
    ladder=None,
    starvation=None,
    waste=None,
    baseline=None,
    duration_tolerance_seconds=0.001,
)
"""The behaviour of every model of release 1.0.0."""
