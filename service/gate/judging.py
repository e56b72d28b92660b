"""Judging one report as the gate and the scan do, with notes on what its rules don't show."""

from collections.abc import Iterator

from framegauge.errors import UsageError
from framegauge.execute.defaults import check_sample
from framegauge.gate.forbidding import FAULTS
from framegauge.gate.verdicts import (
    check_policy,
    check_policy_without_audio,
    check_sampled_policy,
    height_reached,
    model_of,
)
from framegauge.models.store import Model
from framegauge.proto.v1.quality_pb2 import Policy, Report
from framegauge.request import Request


def check_rules(policy: Policy, model: Model, request: Request, *, has_reference: bool) -> None:
    """Raise UsageError for a rule that no video which is scored in this way can answer."""
    check_policy(policy, model)
    if not has_reference and (policy.keep or policy.HasField("max_size_ratio")):
        raise UsageError("keep and max_size_ratio compare a video with its source: give that with --reference")
    if request.no_audio:
        check_policy_without_audio(policy)
    check_sample(request, model)
    if request.sample is not None and request.sample < 1:
        check_sampled_policy(policy)


def policy_notes(report: Report, model: Model, policy: Policy) -> Iterator[str]:
    """Notes of what the policy may seem to check of this video, and does not."""
    if FAULTS in policy.forbid and not model.method.reads_pixels:
        yield f"{model_of(report)} doesn't decode, so gaps are the only faults that it can find."
    if policy.min_score_by_height and not (height_reached(report, policy) or policy.HasField("min_score")):
        lowest = min(policy.min_score_by_height)
        yield f"No minimum score is set for a height below {lowest}, as this video's is: add a plain --min-score."


def baseline_notes(report: Report, baseline: Report) -> Iterator[str]:
    """Notes of what makes the scores of a video and its baseline hard to compare."""
    ours, theirs = report.video, baseline.video
    if theirs.display_width not in (0, ours.display_width) or theirs.display_height not in (0, ours.display_height):
        yield (
            f"The baseline was judged at {theirs.display_width}x{theirs.display_height} and this video at "
            f"{ours.display_width}x{ours.display_height}. --display judges both on one screen."
        )
    if theirs.frame_count not in (0, ours.frame_count):
        yield f"The baseline has {theirs.frame_count} frames and this video {ours.frame_count}."


def has_losses(report: Report) -> bool:
    """Whether the video lacks anything of its reference: a loss, or a data track, which no rule checks."""
    return bool(report.comparison.losses) or any(each.startswith("The video lacks") for each in report.warnings)
