"""The rules on what a video keeps of its reference, and on its size beside it."""

import math
from collections.abc import Iterator

from framegauge.behaviours.catalogue import behaviour_of
from framegauge.errors import UsageError
from framegauge.judge.losses.limits import AUDIO_KINDS, LOSS_KINDS
from framegauge.models.store import Model
from framegauge.proto.v1.quality_pb2 import Failure, Policy, Report

ALL = "all"
MOST_SIZE_RATIO = 1000


def kept_kinds(policy: Policy) -> list[str]:
    """The kinds of loss that fail a video. `allow_loss` takes kinds out, however they came in."""
    kept, allowed = set(policy.keep), set(policy.allow_loss)
    return [kind for kind in LOSS_KINDS if (kind in kept or ALL in kept) and kind not in allowed]


def check_keeping(policy: Policy, model: Model | None) -> None:
    """Raise UsageError if these rules can't be meant, or if the model can't check them."""
    for rule, kinds, known in (
        ("keep", policy.keep, (ALL, *LOSS_KINDS)),
        ("allow_loss", policy.allow_loss, LOSS_KINDS),
    ):
        if unknown := [kind for kind in kinds if kind not in known]:
            raise UsageError(f"{rule} names {unknown[0][:40]!r}, which is no kind of loss: use {', '.join(known)}")
    has_ratio = policy.HasField("max_size_ratio")
    if has_ratio and not 0 < policy.max_size_ratio <= MOST_SIZE_RATIO:
        raise UsageError(
            f"max_size_ratio must be above 0 and {MOST_SIZE_RATIO:,} at most, not {policy.max_size_ratio:g}"
        )
    if model and (policy.keep or has_ratio) and not behaviour_of(model.method).losses:
        raise UsageError(
            f"the model {model.name}@{model.version} can't check {'keep' if policy.keep else 'max_size_ratio'}: "
            "give a reference, and use the model vmaf"
        )


def check_keeping_without_audio(policy: Policy) -> None:
    """Raise UsageError if a kind is kept that can't be checked with the audio skipped."""
    if kinds := [kind for kind in kept_kinds(policy) if kind in AUDIO_KINDS]:
        raise UsageError(
            f"keep {kinds[0]} needs the audio, which no_audio skips: leave that out, or allow the loss of "
            + ",".join(kinds)
        )


def keeping_failures(report: Report, policy: Policy) -> Iterator[Failure]:
    """A failure for each loss that the policy keeps, and one for a file that is too large."""
    kept = kept_kinds(policy)
    for loss in (loss for loss in report.comparison.losses if loss.kind in kept):
        yield Failure(rule="keep", kind=loss.kind, message=f"{loss.kind}: {loss.message}")
    if policy.HasField("max_size_ratio") and (ratio := size_ratio(report)) and ratio > policy.max_size_ratio:
        # Rounded up, so that a file that is a byte too large doesn't seem to be at the limit.
        shown_ratio = math.ceil(round(ratio * 1000, 9)) / 1000
        message = (
            f"the file is {shown_ratio:g} times the size of its reference ({report.file_bytes:,.0f} "
            f"against {report.comparison.reference_bytes:,.0f} bytes), and the limit is {policy.max_size_ratio:g}"
        )
        yield Failure(rule="max_size_ratio", message=message, value=ratio, limit=policy.max_size_ratio)


def refuse_unchecked(report: Report, policy: Policy) -> None:
    """Raise UsageError if the report can't show that these rules are met."""
    kept = kept_kinds(policy)
    if kept and not report.comparison.reference_tracks:
        raise UsageError("keep needs a comparison with a reference, which this report lacks")
    if unchecked := [each for each in report.comparison.unchecked if each.kind in kept]:
        kinds = ",".join(each.kind for each in unchecked)
        raise UsageError(
            f"keep {unchecked[0].kind} can't be checked, as {unchecked[0].message}: "
            f"compare two whole files, or allow the loss of {kinds}"
        )
    if policy.HasField("max_size_ratio") and not size_ratio(report):
        raise UsageError("max_size_ratio needs the size of both files, which a playlist or a part of a pipe lacks")


def size_ratio(report: Report) -> float | None:
    """The size of the video's file over that of its reference's, if both are known."""
    ours, theirs = report.file_bytes, report.comparison.reference_bytes
    return ours / theirs if ours and theirs else None
