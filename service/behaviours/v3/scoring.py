"""Where the third generation begins a GOP, how strong it calls an artifact, and how it takes a sample."""

from framegauge.behaviours.v3.comparing import MISMATCHES
from framegauge.judge.artifacts import ArtifactScale, ArtifactScales
from framegauge.judge.gops import GopRules
from framegauge.judge.sampling.limits import SampleLimits

GOPS = GopRules(
    context_frames=12,
    min_intra_only_frames=8,
    window_seconds=4.0,
    i_frame_wait_seconds=10.0,
    i_frame_wait_frames=300,
    max_frames=1200,
    features=(
        *(f"change2.{name}" for name in ("log_mean", "mean")),
        *(f"refresh2.{name}" for name in ("zeros", "detail", "edges", "change_edges", "copied")),
    ),
    weights_name="i-frames-1",
    min_log_odds=0.0,
)

SAMPLING = SampleLimits(
    stretch_frames=12,
    min_stretches=6,
    max_stretches=200,
    far_frames=900,
    max_far_share=0.2,
    ranking_model="headers@2",
    points_per_quantiser_step=2.0,
    spreads_by_rank=True,
    max_suspects=4,
    min_suspect_drop_points=10.0,
    suspect_share=0.4,
    min_suspect_budget_frames=120,
    keyframe_reach_frames=3,
    keyframe_error_points=0.5,
    opening=MISMATCHES,
    stray_frames_at_same_rate=0.5,
    stray_frames_at_other_rate=1.5,
    max_stray_share=0.05,
)

ARTIFACTS = ArtifactScales(
    scales={
        "blockiness": ArtifactScale("patch2.blockiness", visible_from=0.02, strongest_from=0.6),
        "blur": ArtifactScale("patch2.blur", visible_from=0.04, strongest_from=0.7),
        "banding": ArtifactScale("bands.fine", visible_from=0.01, strongest_from=0.15),
        "noise": ArtifactScale("noise.deviation", visible_from=1.0, strongest_from=10.0),
    },
    frames="patch2.frames",
)

FORMER_FEATURES = (
    *(f"change.{name}" for name in ("log_mean", "mean")),
    *(f"refresh.{name}" for name in ("zeros", "detail", "edges", "change_edges", "copied")),
    *(f"cadence.{name}" for name in ("level", "detail", "lit", "moving", "change", "shift", "likeness")),
    *(f"cadence.{name}" for name in ("flicker", "drawn")),
    *(f"loss.{name}" for name in ("chance", "lasted", "repaired", "extent")),
    *(f"loss2.{name}" for name in ("chance", "lasted", "repaired", "extent")),
    *(f"patch.{name}" for name in ("frames", "blockiness", "blur")),
)
