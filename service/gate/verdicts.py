"""Holding a report to a policy. The gate and the server both ask here.

A rule that can't be checked raises UsageError. It neither passes nor fails the video.
"""

import itertools
from collections.abc import Iterable, Iterator

from framegauge.behaviours.catalogue import ALL_EVENT_KINDS, behaviour_of, decodes_audio, event_kinds
from framegauge.errors import UsageError
from framegauge.execute.defaults import DEFAULT_MODEL
from framegauge.formats.versions import REPORT_FORMAT, check_format
from framegauge.formats.words import counted, missing_time, stretch, timecode
from framegauge.gate.bitrates import (
    bitrate_failures,
    check_baseline_bitrate,
    check_bitrate_rules,
    refuse_unknown_bitrate,
)
from framegauge.gate.forbidding import FAULTS, forbidden_events
from framegauge.gate.keeping import check_keeping, check_keeping_without_audio, keeping_failures, refuse_unchecked
from framegauge.gate.matching import check_mismatch_kinds, mismatch_failures, shown_size
from framegauge.gate.requirements import unmet_requirements
from framegauge.judge.audio.finder import AudioRules
from framegauge.models.store import Model
from framegauge.proto.v1.quality_pb2 import Failure, Gop, Policy, Report, Verdict

EVENT_KINDS = ALL_EVENT_KINDS
"""What a policy may name, besides `faults`."""
LADDER_KINDS = ("length", "keyframes", "bandwidth")
"""The ways in which a rendition can break the rule `ladder`."""
LIMITS = ("min_score", "min_gop_score", "max_drop")
BASELINE_RULES = ("max_drop", "max_bitrate_rise")
"""The rules that compare a video with a baseline."""
MOST_SECONDS, MOST_HEIGHT = 100_000_000, 100_000
"""Beyond any video. A limit above these is a mistake."""


def check_policy(policy: Policy, model: Model | None = None) -> None:
    """Raise UsageError for a policy that can't be meant, or that the model can't check, before any video is read."""
    for rule in LIMITS:
        if not 0 <= (limit := getattr(policy, rule)) <= 100:
            raise UsageError(f"{rule} must be a number from 0 to 100, not {limit:g}")
    for height, limit in policy.min_score_by_height.items():
        if not 0 < height <= MOST_HEIGHT:
            raise UsageError(f"min_score_by_height takes heights from 1 to {MOST_HEIGHT:,} pixels, not {height}")
        if not 0 <= limit <= 100:
            raise UsageError(f"min_score_by_height.{height} must be a number from 0 to 100, not {limit:g}")
    check_mismatch_kinds(policy.allow_mismatch)
    for kind in policy.allow_ladder:
        if kind not in LADDER_KINDS:
            known = ", ".join(LADDER_KINDS)
            raise UsageError(f"allow_ladder names {kind[:40]!r}, which is no fault of a ladder: use {known}")
    for rule, kinds in (("forbid", policy.forbid), ("tolerate", policy.tolerate)):
        if unknown := [kind for kind in kinds if kind not in (FAULTS, *EVENT_KINDS)]:
            known = ", ".join((FAULTS, *EVENT_KINDS))
            raise UsageError(f"{rule} names {unknown[0][:40]!r}, which is no kind of event: use {known}")
    times = {f"tolerate.{kind}": seconds for kind, seconds in policy.tolerate.items()}
    for rule, seconds in (times | {"min_duration_seconds": policy.min_duration_seconds}).items():
        if not 0 <= seconds <= MOST_SECONDS:
            raise UsageError(f"{rule} must be from 0 to {MOST_SECONDS:,} seconds, not {seconds:g}")
    check_keeping(policy, model)
    check_bitrate_rules(policy, model)
    if model:
        _check_model(policy, model)


def _check_model(policy: Policy, model: Model) -> None:
    found, behaviour = event_kinds(model.method), behaviour_of(model.method)
    subject, remedy = f"the model {model.name}@{model.version}", f"use --model {DEFAULT_MODEL}"
    for kind in policy.forbid:
        if not found:
            raise UsageError(f"{subject} doesn't decode, so it finds no events to forbid: {remedy}")
        if kind == FAULTS and not behaviour.marks_slight_events:
            raise UsageError(f"{subject} can't tell faults from what an editor meant: name the kinds, or {remedy}")
        if kind not in (FAULTS, *found):
            cause = "" if model.method.reads_pixels else " doesn't decode, so it"
            raise UsageError(f"{subject}{cause} can't find {kind}: {remedy}")
    if policy.require_audio and not decodes_audio(model.method):
        raise UsageError(f"{subject} decodes no audio, so it can't check require_audio: {remedy}")


def check_policy_without_audio(policy: Policy) -> None:
    """Raise UsageError for a rule that can't be checked if the audio is skipped."""
    rules = ["require_audio"] * policy.require_audio + [f"forbid {k}" for k in policy.forbid if k in AudioRules.kinds]
    if rules:
        raise UsageError(f"{rules[0]} needs the audio, which no_audio skips: leave one of the two out")
    check_keeping_without_audio(policy)


def check_sampled_policy(policy: Policy) -> None:
    """Raise UsageError for a rule that needs every frame, and so can't be checked on a sample."""
    for rule, is_set in (("forbid", policy.forbid), ("min_gop_score", policy.HasField("min_gop_score"))):
        if is_set:
            raise UsageError(f"{rule} needs every frame, so a sample can't be held to it: leave one of the two out")


def baseline_rules(policy: Policy) -> list[str]:
    """Those of BASELINE_RULES that the policy sets."""
    return [field.name for field, _ in policy.ListFields() if field.name in BASELINE_RULES]


def check_baseline_use(policy: Policy, *, has_baseline: bool) -> None:
    """Raise UsageError unless a baseline and a rule that needs one come together."""
    if (rules := baseline_rules(policy)) and not has_baseline:
        raise UsageError(f"{rules[0]} needs a baseline to compare the video with")
    if has_baseline and not rules:
        raise UsageError("a baseline needs max_drop or max_bitrate_rise, which say how much worse the video may be")


def check_baseline(policy: Policy, baseline: Report | None) -> None:
    """Raise UsageError unless the rules that need a baseline have one that they can use, and no others have one."""
    if baseline is not None and baseline.format_version:
        check_format(baseline.format_version, REPORT_FORMAT, "the baseline")
    check_baseline_use(policy, has_baseline=baseline is not None)
    if baseline is None:
        return
    if not (baseline.model.name and baseline.model.version and 0 <= baseline.score <= 100):
        raise UsageError("the baseline is not a report: it needs a score from 0 to 100 and a model with its version")
    if baseline.HasField("integrity") and not (baseline.integrity.complete or policy.allow_incomplete):
        raise UsageError("the baseline's video is cut short or damaged: use a whole one, or allow incomplete videos")
    check_baseline_bitrate(policy, baseline)


def judge(
    report: Report, model: Model, policy: Policy, baseline: Report | None = None, *, no_audio: bool = False
) -> Verdict:
    """Which rules the report breaks: those of the policy, and those that are on by default under its `model`.

    `no_audio` says that the report was made without the audio.
    """
    check_policy(policy, model)
    if no_audio:
        check_policy_without_audio(policy)
    return judge_by_checked_policy(report, model, policy, baseline, no_audio=no_audio)


def judge_by_checked_policy(
    report: Report, model: Model, policy: Policy, baseline: Report | None, *, no_audio: bool
) -> Verdict:
    """The same as `judge`, for many reports of one model, after the policy has been checked once."""
    check_baseline(policy, baseline)
    if 0 < report.sampling.share < 1:
        check_sampled_policy(policy)
    if (policy.HasField("min_gop_score") or policy.forbid) and not report.gops:
        raise UsageError("the report has no timeline, so its GOPs and events can't be judged")
    behaviour, failures = behaviour_of(model.method), list[Failure]()
    if "complete" in behaviour.default_rules and not (report.integrity.complete or policy.allow_incomplete):
        failures.append(incompleteness(report))
    if "matches" in behaviour.default_rules:
        failures += mismatch_failures(report, policy, baseline, behaviour.baseline, no_audio=no_audio)
    failures += [
        *unmet_requirements(report, policy, behaviour.duration_tolerance_seconds),
        *_low_score(report, policy),
        *(_drop(report, policy, baseline) if baseline is not None and policy.HasField("max_drop") else ()),
        *_low_gops(report, policy),
        *forbidden_events(report, policy),
        *keeping_failures(report, policy),
        *bitrate_failures(report, policy, baseline),
    ]
    if not failures:
        # A video that fails anyway is better told why than that one more rule can't be checked.
        refuse_unchecked(report, policy)
        refuse_unknown_bitrate(report, policy)
    return Verdict(passed=not failures, failures=failures)


def add_ladder_failures(verdict: Verdict, failures: Iterable[Failure], policy: Policy) -> None:
    """Add to a rendition's verdict those breaches of the rule `ladder` that the policy doesn't allow."""
    verdict.failures.extend(failure for failure in failures if failure.kind not in policy.allow_ladder)
    verdict.passed = not verdict.failures


def model_of(report: Report) -> str:
    """NAME@VERSION."""
    return f"{report.model.name}@{report.model.version}"


def height_reached(report: Report, policy: Policy) -> int | None:
    """The greatest height in `min_score_by_height` that the video reaches, if it reaches any."""
    _, own_height = shown_size(report.video)
    return max((height for height in policy.min_score_by_height if height <= own_height), default=None)


def measured_gops(report: Report) -> list[Gop]:
    """The GOPs with a score of their own, or all if none has one. Black that was meant, for one, has none."""
    return [gop for gop in report.gops if not gop.estimated] or list(report.gops)


def low_gop_failure(gops: list[Gop], limit: float) -> Failure:
    """The breach of `min_gop_score` by GOPs that follow each other."""
    worst, start, end = min(gops, key=lambda gop: gop.score), gops[0].start_seconds, gops[-1].end_seconds
    when = f"from {stretch(start, end)}"
    subject = f"the GOP {when}"
    if len(gops) > 1:
        subject = f"{len(gops)} GOPs {when} are too low; the worst, at {timecode(worst.start_seconds)},"
    return Failure(
        rule="min_gop_score",
        message=f"{subject} scores {_shortfall(worst.score, limit)}",
        value=worst.score,
        limit=limit,
        start_seconds=start,
        end_seconds=end,
    )


def _shortfall(score: float, limit: float) -> str:
    return f"{score:g}, which is {limit - score:.4g} below the minimum of {limit:g}"


def incompleteness(report: Report) -> Failure:
    """The breach of `complete` by a video that is cut short or damaged."""
    failure = Failure(rule="complete", message="the video is cut short or damaged: ")
    if missing := missing_time(report.integrity):
        failure.message += f"{missing}, "
        if gap := next((event for event in report.events if event.kind == "gap"), None):
            failure.start_seconds, failure.end_seconds = gap.start_seconds, gap.end_seconds
            failure.message += f"the first gap is from {stretch(gap.start_seconds, gap.end_seconds)}, "
    if errors := report.integrity.decode_errors:
        failure.message += counted(errors, "decoding error")
        if first := next((event for event in report.events if event.kind == "decode_error"), None):
            failure.start_seconds, failure.end_seconds = first.start_seconds, first.end_seconds
            failure.message += f" from {timecode(first.start_seconds)} on"
        failure.message += ", "
    if missing or errors:
        failure.message += "and "
    failure.message += f"what can be decoded ends at {timecode(report.video.duration_seconds)}"
    return failure


def _low_score(report: Report, policy: Policy) -> Iterator[Failure]:
    if height := height_reached(report, policy):
        if not report.score >= (limit := policy.min_score_by_height[height]):
            message = f"the score is {_shortfall(report.score, limit)} for a height of {height} or more"
            message += _worst_moment(report)
            yield Failure(rule="min_score_by_height", message=message, value=report.score, limit=limit)
    elif policy.HasField("min_score") and not report.score >= policy.min_score:
        message = f"the score is {_shortfall(report.score, policy.min_score)}{_worst_moment(report)}"
        yield Failure(rule="min_score", message=message, value=report.score, limit=policy.min_score)


def _drop(report: Report, policy: Policy, baseline: Report) -> Iterator[Failure]:
    if model_of(baseline) != model_of(report):
        raise UsageError(
            f"the baseline was scored by {model_of(baseline)} and this video by {model_of(report)}, which can't be "
            f"compared: choose the model {model_of(baseline)}, or score the baseline again"
        )
    ours, theirs = report.video, baseline.video
    shown = [f"{video.display_width}x{video.display_height}" for video in (theirs, ours)]
    if (ours.width, ours.height) == (theirs.width, theirs.height) and theirs.display_width and shown[0] != shown[1]:
        raise UsageError(f"the baseline was judged at {shown[0]} and this video at {shown[1]}: use the same display")
    # Rounded, or 80.3 - 78.3 could exceed a limit of 2.
    drop = round(baseline.score - report.score, 6)
    if not drop <= policy.max_drop:
        message = (
            f"the score fell by {drop:g} from the baseline's {baseline.score:g} to {report.score:g}, which is "
            f"{drop - policy.max_drop:.4g} more than the {policy.max_drop:g} allowed{_worst_moment(report)}"
        )
        yield Failure(rule="max_drop", message=message, value=drop, limit=policy.max_drop)


def _worst_moment(report: Report) -> str:
    if len(report.gops) < 2:
        return ""
    worst = min(measured_gops(report), key=lambda gop: gop.score)
    return f"; it is lowest at {timecode(worst.start_seconds)}, with {worst.score:g}"


def _low_gops(report: Report, policy: Policy) -> Iterator[Failure]:
    if not policy.HasField("min_gop_score"):
        return
    low = {gop.first_frame for gop in measured_gops(report) if not gop.score >= policy.min_gop_score}
    for is_low, run in itertools.groupby(report.gops, key=lambda gop: gop.first_frame in low):
        if is_low:
            yield low_gop_failure(list(run), policy.min_gop_score)
