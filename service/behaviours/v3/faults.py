"""How the third generation finds the faults of the picture, and what they cost."""

import math
from dataclasses import replace

from framegauge.judge.faults.banding import Banding
from framegauge.judge.faults.blank import Blank
from framegauge.judge.faults.borders import Borders
from framegauge.judge.faults.chroma import ChromaFaults
from framegauge.judge.faults.empty_frames import BlackTest, BlankTest
from framegauge.judge.faults.fades import Fades
from framegauge.judge.faults.feature_names import FeatureNames
from framegauge.judge.faults.finder import FaultRules
from framegauge.judge.faults.flashing import Flashing, Rhythm
from framegauge.judge.faults.freeze import Freezes
from framegauge.judge.faults.freeze_limits import FilmedLook, FreezeLimits
from framegauge.judge.faults.judder import DISTANCE_FEATURES, Judder
from framegauge.judge.faults.loss_chances import LossChances
from framegauge.judge.faults.packet_loss import PacketLoss
from framegauge.judge.faults.penalties import Penalty
from framegauge.judge.faults.pictures import Repeats
from framegauge.judge.faults.quality_drop import DropLimits
from framegauge.judge.faults.severities import DropoutSeverity, FreezeSeverity
from framegauge.judge.faults.stream_errors import StreamLimits
from framegauge.judge.faults.stutter import Stutter

_NAMES = FeatureNames(
    level="scene.level",
    detail="cadence2.detail",
    lit="cadence2.lit",
    moving="cadence2.moving",
    change="scene.change",
    shift="scene.shift",
    likeness="scene.likeness",
    flicker="cadence2.flicker",
    hard_edges="cadence2.drawn",
    loss_chance="loss3.chance",
    loss_lasted="loss3.lasted",
    loss_repaired="loss3.repaired",
    loss_extent="loss3.extent",
)
_BLANK_TEST = BlankTest(max_marked_share=0.001)

_LOSS_CHANCES = LossChances(names=_NAMES, weights_name="loss-2", members=("", "start_"))

_PACKET_LOSS = PacketLoss(
    names=_NAMES,
    black=BlackTest(names=_NAMES, max_lit_share=0.002, max_grey_levels_above_black=8.0),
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
    min_chance_after_loss=0.25,
    min_chance_to_continue=0.25,
    max_reach_back_frames=25,
    min_motion_grey_levels=0.3,
    max_hard_edge_share=0.27,
    max_flat_share=0.88,
    brief_frames=3,
    min_brief_extent=0.23,
    min_chance_leap=0.3,
    starved_quantiser=42.0,
    quantiser_frames=3,
    unseen_seconds=0.4,
    min_extent=0.05,
    severity_gain=3.0,
    chance_power_by_pixels=2,
)

_CHROMA = ChromaFaults(
    blank=_BLANK_TEST,
    min_severity=0.2,
    min_one_stuck_share=0.2,
    min_both_stuck_share=0.01,
    min_unwritten_share=0.003,
    min_unwritten_share_of_pure=0.3,
    max_unwritten_share=0.6,
    min_box_share=0.01,
    max_flat_share_beside_box=0.5,
    min_sudden_share=0.7,
    max_steady_size_ratio=1.2,
    max_steady_change_grey_levels=1.5,
    min_line_edge_share=0.75,
    min_line_samples=1,
    line_picture_share=0.01,
    min_chroma_spread_levels=4.0,
    min_edge_levels=0.35,
    max_edge_alignment=0.62,
    max_edge_correlation=0.1,
    foreign_hysteresis=0.1,
    min_foreign_samples=2,
    foreign_picture_share=0.2,
)

_BORDERS = Borders(min_edge_share=0.75)

_BLANK = Blank(
    blank=_BLANK_TEST,
    is_excerpt=False,
    max_black_grey_level=30.0,
    context_frames=4,
    min_picture_share=0.15,
    min_sudden_contrast_ratio=0.75,
    min_live_moving_share=0.02,
    min_same_likeness=0.85,
    min_live_likeness=0.3,
    min_live_shared_tones=0.8,
    min_dropout_frames=2,
    min_colour_dropout_seconds=0.4,
    min_lost_seconds=5.0,
    min_lost_video_share=0.3,
    max_meant_seconds=30.0,
    severity=DropoutSeverity(at_start=0.4, per_second=0.5),
    min_leader_seconds=0.5,
    min_pause_seconds=2.0,
    min_card_seconds=6.0,
    slight_severity=0.1,
)

_FADES = Fades(
    blank=_BLANK_TEST,
    trend_frames=3,
    min_contrast_change=0.01,
    max_faint_contrast_ratio=0.9,
    min_faint_frames=2,
    max_end_contrast_ratio=0.15,
    max_seconds=4.0,
)

_FREEZES = Freezes(
    FreezeLimits(
        repeats=Repeats(
            names=_NAMES,
            max_motion_ratio=0.3,
            recent_pictures=7,
            still_pictures_at_start=3,
            max_slowing_ratio=3.0,
            always_repeat_grey_levels=0.12,
            never_repeat_grey_levels=2.5,
            max_refresh_shift_grey_levels=2.0,
            max_refresh_shift_ratio=0.5,
            repeats_after_refresh=2,
            min_cut_motion_ratio=2.5,
            max_cut_likeness=0.6,
            max_part_seconds=1.6,
        ),
        blank=_BLANK_TEST,
        past_pictures=60,
        min_past_pictures=4,
        cadence_pictures=12,
        motion_pictures=5,
        min_later_pictures=3,
        jump_pictures=2,
        slowing_pictures=36,
        usual_length_quantile=5 / 6,
        max_cadence_seconds=0.26,
        min_hold_ratio=1.7,
        min_repeated_ratio=2.5,
        min_missing_ratio=3.5,
        min_slight_seconds=0.115,
        min_freeze_seconds=0.195,
        min_long_hold_seconds=0.45,
        max_meant_seconds=8.0,
        min_ending_share=0.15,
        min_long_ending_share=0.5,
        filmed=(
            FilmedLook(max_drawn_share=0.3, max_hard_edge_share=0.22),
            FilmedLook(max_drawn_share=0.55, max_hard_edge_share=0.11),
            FilmedLook(max_drawn_share=0.7, max_hard_edge_share=0.04),
        ),
        min_motion_grey_levels=1.0,
        min_moving_share=0.012,
        min_overlap=0.45,
        min_faint_motion_grey_levels=0.5,
        max_faint_motion_grey_levels=3.0,
        min_faint_changing_share=0.12,
        max_title_moving_share=0.1,
        max_title_overlap=0.62,
        min_drawing_moving_share=0.07,
        min_drawing_overlap=0.62,
        max_blend_share=0.4,
        blend_margin=0.1,
        max_transition_seconds=1.6,
        min_transition_moving_share=0.4,
        min_transition_motion_ratio=3.0,
        max_easing_ratio=2.0,
        min_full_step_ratio=0.85,
        max_slowing_ratio=2.8,
        max_motion_in_freeze_ratio=0.16,
        max_motion_in_faint_freeze_ratio=0.08,
        max_motion_in_freeze_grey_levels=0.8,
        min_jump_ratio_to_slower=1.4,
        min_jump_ratio_to_faster=1.15,
        max_jump_shrink_ratio=1.4,
        min_same_scene_tones=0.85,
        max_cut_tones=0.7,
        max_pace_ratio=1.8,
        max_moving_share_ratio=3.0,
        severity=FreezeSeverity(half_severe_seconds=0.5, full_impairment_seconds=0.5, impairment_power=2),
        slight_severity=0.1,
    )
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
    max_hard_edge_share=0.27,
    min_jump_ratio=1.25,
    max_jump_ratio=2.0,
    jump_ratio_floor=0.01,
    min_holds=3,
    remembered_holds=6,
)

_JUDDER = Judder(
    min_shortening_ratio=1.04,
    min_two_steps_grey_levels=1.0,
    min_step_grey_levels=1 / 6,
    min_new_step_ratio=0.6,
    max_period_frames=6,
    min_beats=4,
    min_frames=10,
    min_progress_ratio=1.35,
    max_irregularity=0.6,
    min_strict_progress_ratio=1.22,
    max_strict_irregularity=0.15,
    step_floor_grey_levels=0.1,
    min_third_neighbour_ratio=1.15,
    lead_frames=3,
    severity=0.6,
)

_BANDING = Banding(
    min_steps=3,
    min_step_grey_levels=6,
    min_even_share=0.6,
    min_picture_share=0.005,
    min_uneven_picture_share=0.08,
    min_drawn_step_grey_levels=9,
    max_hard_edge_share=0.12,
    max_blockiness=0.25,
    min_samples=3,
    full_impairment_grey_levels=32.0,
)

_FLASHING = Flashing(
    names=_NAMES,
    min_flashing_share=0.035,
    min_flashing_share_of_moving=0.2,
    strobe_share=0.45,
    max_hard_edge_share=0.27,
    flashes=Rhythm(min_beats=4, max_gap_seconds=0.65, min_period_frames=1, max_jitter_frames=math.inf),
    min_pulse_log_ratio=0.3,
    detail_floor_grey_levels=0.5,
    min_ebb_share=0.5,
    min_pulse_likeness=0.9,
    pulses=Rhythm(min_beats=3, max_gap_seconds=2.2, min_period_frames=4, max_jitter_frames=1),
    pulses_are_slight=True,
)

FAULTS = FaultRules(
    features=(
        *("scene.level", "cadence2.detail", "cadence2.lit", "cadence2.moving"),
        *("scene.change", "scene.shift", "scene.likeness", "cadence2.flicker", "cadence2.drawn"),
        *_LOSS_CHANCES.features,
        *(f"scene.{name}" for name in ("contrast", "marked", "moving", "tones", "drawn", "overlap", "lasting")),
        *("scene.flat", "scene.stirred", *DISTANCE_FEATURES),
        *(f"colour.{name}" for name in ("one_stuck", "both_stuck", "unwritten", "pure")),
        *(f"colour.{name}" for name in ("box", "box_edges", "box_level")),
        *(f"tint.{name}" for name in ("line", "edges", "aligned", "related", "spread")),
        *(f"bands.{name}" for name in ("step", "coarse", "flight", "even")),
        "border.share",
        "patch2.blockiness",
    ),
    # Chroma comes before blank frames, so that green ones aren't reported twice.
    detectors=(
        _LOSS_CHANCES,
        _PACKET_LOSS,
        _CHROMA,
        _BORDERS,
        _BLANK,
        _FADES,
        _FREEZES,
        _STUTTER,
        _JUDDER,
        _BANDING,
        _FLASHING,
    ),
    sample_detectors=(_LOSS_CHANCES, _PACKET_LOSS, _CHROMA, _BORDERS, replace(_BLANK, is_excerpt=True), _BANDING),
    max_gap_seconds={"packet_loss": 0.2, "decode_error": 0.6, "chroma_fault": 0.5, "judder": 1.0, "banding": 2.0},
    drops=DropLimits(
        start_points=20.0,
        continue_points=14.0,
        full_severity_points=60.0,
        usual_quantile=0.65,
        opening_seconds=10.0,
        memory_seconds=60.0,
        min_seconds=0.45,
        explained_by=("packet_loss", "freeze", "black", "chroma_fault", "banding"),
        min_quantiser_rise=8.0,
        min_quantiser=38.0,
    ),
    penalties=(
        Penalty("packet_loss", artifact="packet_loss", weight=5.0, power=0.5, free=0.0),
        Penalty("freeze", artifact="jerkiness", weight=1.2, power=0.6, free=0.0),
        Penalty("stutter", artifact="jerkiness", weight=1.0, power=1.0, free=0.04),
        Penalty("judder", artifact="jerkiness", weight=0.8, power=0.6, free=0.0),
        Penalty("black", artifact=None, weight=2.0, power=0.6, free=0.0),
        Penalty("chroma", artifact=None, weight=2.5, power=0.5, free=0.0),
        Penalty("banding", artifact="banding", weight=1.2, power=1.0, free=0.0),
        Penalty("flashing", artifact="flashing", weight=0.5, power=1.0, free=0.0),
        Penalty("pulsing", artifact="flashing", weight=0.0, power=1.0, free=0.0),
        Penalty("decode_error", artifact=None, weight=0.05, power=0.5, free=0.0),
    ),
    artifact_gain=3.0,
)
