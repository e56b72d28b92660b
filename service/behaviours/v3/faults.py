"""How the third generation finds the faults of the picture, and what they cost."""

import math
from dataclasses import replace

from framegauge.judge.faults.banding_candidates import Steps
from framegauge.judge.faults.blank import Blank
from framegauge.judge.faults.borders import Borders
from framegauge.judge.faults.empty_frames import BlackTest, BlankTest
from framegauge.judge.faults.fades import Fades
from framegauge.judge.faults.feature_names import FeatureNames
from framegauge.judge.faults.finder import FaultRules
from framegauge.judge.faults.fitted import Fitted
from framegauge.judge.faults.flash_candidates import Flashes
from framegauge.judge.faults.flashing import Flashing, Rhythm
from framegauge.judge.faults.freeze_candidates import Holds
from framegauge.judge.faults.ghost_chroma import GhostChroma
from framegauge.judge.faults.judder import DISTANCE_FEATURES
from framegauge.judge.faults.loss_candidates import Damage
from framegauge.judge.faults.loss_chances import LossChances
from framegauge.judge.faults.packet_loss import PacketLoss
from framegauge.judge.faults.penalties import Penalty
from framegauge.judge.faults.pictures import Repeats
from framegauge.judge.faults.quality_drop import DropLimits
from framegauge.judge.faults.severities import DropoutSeverity, FreezeSeverity
from framegauge.judge.faults.side_by_side import SideBySide
from framegauge.judge.faults.sorted_judder import SortedJudder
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

WEIGHTS_NAME = "faults-1"
"""The models that confirm the candidates of the fitted detectors."""

# By the pixels alone this rule starts only slight events, and those are the candidates.
_LOSS_RULE = PacketLoss(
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
    min_chance_by_pixels=0.2,
    min_chance_after_gap=0.4,
    min_chance_to_trust_gap=0.9,
    min_chance_after_loss=0.25,
    min_chance_to_continue=0.2,
    max_reach_back_frames=25,
    min_motion_grey_levels=0.3,
    max_hard_edge_share=1.0,
    max_flat_share=None,
    brief_frames=1,
    min_brief_extent=0.0,
    min_chance_leap=math.inf,
    starved_quantiser=math.inf,
    quantiser_frames=1,
    unseen_seconds=0.4,
    min_extent=0.05,
    severity_gain=3.0,
    chance_power_by_pixels=2,
)
_PACKET_LOSS = Fitted(
    proposer=Damage(
        rule=_LOSS_RULE,
        window_seconds=1.0,
        weight=0.7,
        min_fault_extent=0.16,
        min_fault_likeness=0.5,
        max_drawn_share=0.5,
        min_drawn_rise=2.0,
        sure_chance=0.9,
        max_chance_before=0.25,
        min_chance_leap=0.4,
        min_struck_rise=-1.0,
        min_shot_likeness=0.75,
        min_shot_tones=0.88,
    ),
    weights_name=WEIGHTS_NAME,
    min_chance_to_open=0.7,
    doubt_seconds=30.0,
    min_chance_to_continue=0.1,
    max_pause_seconds=0.2,
    min_slight_chance=0.6,
    slight_severity=0.1,
)

_CHROMA = GhostChroma(
    blank=_BLANK_TEST,
    min_severity=0.2,
    min_one_stuck_share=0.2,
    min_both_stuck_share=0.01,
    min_unwritten_share=0.003,
    min_unwritten_share_of_pure=0.3,
    max_unwritten_share=0.6,
    min_box_share=0.01,
    max_flat_share_beside_box=0.5,
    min_box_likeness=0.5,
    min_sudden_share=0.7,
    max_steady_size_ratio=1.2,
    max_steady_change_grey_levels=1.5,
    min_line_edge_share=0.75,
    min_line_samples=1,
    line_picture_share=0.01,
    min_chroma_spread_levels=4.0,
    min_edge_levels=0.35,
    max_edge_alignment=0.64,
    max_edge_correlation=0.14,
    min_ghost_share=0.1,
    max_agreement_per_ghost=0.5,
    foreign_hysteresis=0.1,
    max_foreign_quantiser=42.0,
    min_foreign_samples=2,
    foreign_picture_share=0.2,
)

_BORDERS = Borders(min_edge_share=0.6)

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

_FREEZES = Fitted(
    proposer=Holds(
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
            max_part_seconds=0.25,
        ),
        blank=_BLANK_TEST,
        min_seconds=0.195,
        min_hold_ratio=2.5,
        min_past_pictures=4,
        min_motion_grey_levels=0.4,
        min_speed_ratio=0.45,
        decision_seconds=1.9,
        min_same_scene_tones=0.8,
        min_drawing_flat_share=0.8,
        min_drawing_hard_edge_share=0.3,
        max_chart_moving_share=0.3,
        max_in_place_jump_ratio=1.2,
        min_ending_seconds=0.45,
        min_ending_share=0.15,
        severity=FreezeSeverity(half_severe_seconds=0.5, full_impairment_seconds=0.5, impairment_power=2),
    ),
    weights_name=WEIGHTS_NAME,
    min_chance_to_open=0.58,
    doubt_seconds=30.0,
    min_chance_to_continue=0.4,
    max_pause_seconds=2.0,
    min_slight_chance=0.3,
    slight_severity=0.1,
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
    later_pictures=2,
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

_JUDDER = SortedJudder(
    min_shortening_ratio=1.04,
    min_two_steps_grey_levels=1.0,
    min_step_grey_levels=1 / 6,
    min_new_step_ratio=0.6,
    max_period_frames=6,
    min_beats=4,
    min_frames=10,
    min_progress_ratio=1.35,
    min_reach_ratio=1.0,
    max_irregularity=0.6,
    min_strict_progress_ratio=1.22,
    max_strict_irregularity=0.15,
    step_floor_grey_levels=0.1,
    min_third_neighbour_ratio=1.15,
    min_span_ratio=1.2,
    max_step_ratio=5.0,
    max_flicker_share=0.02,
    lead_frames=3,
    severity=0.6,
)

_BANDING = Fitted(
    proposer=Steps(
        suspect=({"flight": 3, "step": 6, "coarse": 0.003}, {"stairs_over_low": 0.15}),
        min_samples=2,
        window_seconds=1.4,
        min_picture_share=0.008,
        unlike_a_drawing={"stairs": 0.3, "stairs_over_low": 0.28, "tones": 3.2, "step": 6, "even": 0.35},
        gross={"samples": 3, "step": 8, "flight": 4, "even": 0.8, "coarse": 0.03},
        min_step_grey_levels=6.0,
        full_impairment_grey_levels=32.0,
    ),
    weights_name=WEIGHTS_NAME,
    min_chance_to_open=0.25,
    doubt_seconds=30.0,
    min_chance_to_continue=0.1,
    max_pause_seconds=2.0,
    min_slight_chance=0.6,
    slight_severity=0.1,
)

_FLASHING = Fitted(
    proposer=Flashes(
        rule=Flashing(
            names=_NAMES,
            min_flashing_share=0.025,
            min_flashing_share_of_moving=0.045,
            strobe_share=0.45,
            max_hard_edge_share=1.0,
            flashes=Rhythm(min_beats=4, max_gap_seconds=0.65, min_period_frames=1, max_jitter_frames=math.inf),
            min_pulse_log_ratio=0.3,
            detail_floor_grey_levels=0.5,
            min_ebb_share=0.5,
            min_pulse_likeness=0.9,
            pulses=Rhythm(min_beats=3, max_gap_seconds=2.2, min_period_frames=4, max_jitter_frames=1),
            pulses_are_slight=True,
        ),
        window_seconds=0.8,
        max_counter_share=0.1,
        min_share_in_step=0.62,
    ),
    weights_name=WEIGHTS_NAME,
    min_chance_to_open=0.8,
    doubt_seconds=30.0,
    min_chance_to_continue=0.1,
    max_pause_seconds=0.7,
    min_slight_chance=0.5,
    slight_severity=0.1,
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
        *(f"tint.{name}" for name in ("line", "edges", "aligned", "related", "ghosts", "spread")),
        *(f"bands.{name}" for name in ("step", "coarse", "flight", "even", "fine")),
        *("stairs.high", "stairs.low", "stairs.slopes", "stairs.tones"),
        "border.share",
    ),
    detectors=(
        _LOSS_CHANCES,
        SideBySide(
            (
                (_PACKET_LOSS,),
                # Chroma comes before blank frames, so that green ones aren't reported twice.
                (_CHROMA, _BORDERS, _BLANK),
                *((each,) for each in (_FADES, _FREEZES, _STUTTER, _JUDDER, _BANDING, _FLASHING)),
            )
        ),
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
        min_coarse_points=25.0,
        min_coarse_seconds=0.45,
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
