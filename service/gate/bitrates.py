"""The rules `max_kilobits_per_second` and `max_bitrate_rise`, on the mean bitrate of the coded pictures."""

import math
from collections.abc import Iterator

from framegauge.behaviours.catalogue import wanted_for
from framegauge.errors import UsageError
from framegauge.models.store import Model
from framegauge.proto.v1.quality_pb2 import Failure, Policy, Report

BITRATE_LIMITS = {"max_kilobits_per_second": 100_000_000, "max_bitrate_rise": 100_000}
"""Each rule, with a limit beyond any video. One above that is a mistake."""
READ_CODECS = "H.264, HEVC, VP9, AV1 and MPEG-2"


def check_bitrate_rules(policy: Policy, model: Model | None) -> None:
    """Raise UsageError if these rules can't be meant, or if the model doesn't measure the bitrate."""
    for rule in _rules_set(policy):
        if not 0 <= (limit := getattr(policy, rule)) <= BITRATE_LIMITS[rule]:
            raise UsageError(f"{rule} must be a number from 0 to {BITRATE_LIMITS[rule]:,}, not {limit:g}")
        if model and not wanted_for(model.method).reads_headers:
            raise UsageError(
                f"the model {model.name}@{model.version} doesn't measure the bitrate, so it can't check {rule}: "
                "use the default model"
            )


def check_baseline_bitrate(policy: Policy, baseline: Report) -> None:
    """Raise UsageError if a rise is limited, and the baseline has no bitrate to rise from."""
    if policy.HasField("max_bitrate_rise") and not 0 < baseline.video.kilobits_per_second < math.inf:
        raise UsageError(
            "max_bitrate_rise can't be checked, as the baseline has no bitrate: "
            f"the default models measure that of {READ_CODECS}"
        )


def bitrate_failures(report: Report, policy: Policy, baseline: Report | None) -> Iterator[Failure]:
    """A failure for each of the two rules that the video breaks. One without a bitrate breaks neither."""
    ours, limit = report.video.kilobits_per_second, policy.max_kilobits_per_second
    if policy.HasField("max_kilobits_per_second") and ours > limit:
        message = f"the bitrate is {_kilobits(ours)}, which is {_kilobits(ours - limit)} above the maximum"
        message += f" of {_kilobits(limit)}"
        yield Failure(rule="max_kilobits_per_second", message=message, value=ours, limit=limit)
    if baseline is None or not policy.HasField("max_bitrate_rise"):
        return
    theirs, limit = baseline.video.kilobits_per_second, policy.max_bitrate_rise
    # Rounded, or 110 against 100 could exceed a limit of 10%.
    if (rise := round(100 * (ours / theirs - 1), 6)) > limit:
        message = (
            f"the bitrate rose by {rise:,.2f}% from the baseline's {_kilobits(theirs)} to {_kilobits(ours)}, "
            f"and {limit:g}% is allowed"
        )
        yield Failure(rule="max_bitrate_rise", message=message, value=rise, limit=limit)


def refuse_unknown_bitrate(report: Report, policy: Policy) -> None:
    """Raise UsageError if one of these rules is set, and the report has no bitrate."""
    if (rules := _rules_set(policy)) and not report.video.HasField("kilobits_per_second"):
        raise UsageError(
            f"{rules[0]} can't be checked, as the bitrate of this {report.video.codec} video was not measured: "
            f"it is read from the headers of {READ_CODECS}"
        )


def _rules_set(policy: Policy) -> list[str]:
    return [field.name for field, _ in policy.ListFields() if field.name in BITRATE_LIMITS]


def _kilobits(rate: float) -> str:
    return f"{round(rate, 6):,.12g} kb/s"
