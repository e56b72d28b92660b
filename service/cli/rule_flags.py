"""The flags that set a policy, which `gate` and `scan` share."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from framegauge.cli.flags import positive_integer, request_from, time_span
from framegauge.cli.messages import tell
from framegauge.errors import UsageError
from framegauge.formats.words import printable
from framegauge.request import Request

if TYPE_CHECKING:
    from framegauge.proto.v1.quality_pb2 import Policy


def add_rule_flags(parser: argparse.ArgumentParser) -> None:
    """Add --policy, and a flag for each rule."""
    rules = parser.add_argument_group("rules")
    rules.add_argument("--policy", metavar="FILE", help="read rules from TOML; flags override it")
    rules.add_argument(
        "--min-score",
        type=_score_limit,
        action="append",
        default=[],
        metavar="[HEIGHT:]N",
        help="the lowest overall score that passes; 720:80 sets it for videos that are at least 720 pixels high, "
        "up to the next height that is given; repeat it for a ladder",
    )
    rules.add_argument("--min-gop-score", type=float, metavar="N", help="the lowest score of any GOP that passes")
    rules.add_argument(
        "--forbid",
        action="append",
        default=[],
        metavar="KIND",
        help="fail on events of this kind, such as freeze, or with `faults` on all that a viewer would take for one; "
        "repeat it, or list kinds with commas",
    )
    rules.add_argument(
        "--tolerate",
        action="append",
        default=[],
        metavar="KIND=SECONDS",
        help="let a forbidden event pass that is shorter than this, as in freeze=0.5 or faults=0.2",
    )
    rules.add_argument("--require-audio", action="store_true", help="fail a video without audio, or with silent audio")
    rules.add_argument("--min-height", type=positive_integer, metavar="N", help="the lowest height that passes")
    rules.add_argument("--min-duration", type=time_span, metavar="T", help="the shortest length that passes")
    rules.add_argument("--baseline", metavar="FILE", help="the JSON of an earlier score, gate or scan, or a video")
    rules.add_argument("--max-drop", type=float, metavar="N", help="how far the score may lie below the baseline's")
    rules.add_argument(
        "--max-bitrate", type=float, metavar="KBPS", help="the highest mean bitrate of the picture that passes, in kb/s"
    )
    rules.add_argument(
        "--max-bitrate-rise", type=float, metavar="PERCENT", help="how far the bitrate may lie above the baseline's"
    )
    rules.add_argument("--allow-incomplete", action="store_true", help="don't fail a truncated or damaged file")
    rules.add_argument(
        "--allow-mismatch",
        action="append",
        default=[],
        metavar="KIND",
        help="don't fail a video that differs from its reference or baseline in this way, such as length or audio",
    )
    rules.add_argument(
        "--allow-ladder",
        action="append",
        default=[],
        metavar="KIND",
        help="don't fail a rendition of an HLS or DASH ladder for its length, keyframes or bandwidth",
    )
    rules.add_argument(
        "--keep",
        action="append",
        default=[],
        metavar="KIND",
        help="fail a video that has lost this of its reference, such as subtitles or chapters, or with `all` anything",
    )
    rules.add_argument(
        "--allow-loss", action="append", default=[], metavar="KIND", help="take this kind out of --keep all"
    )
    rules.add_argument(
        "--max-size-ratio", type=float, metavar="R", help="fail a file that is larger than R times its reference"
    )


def _score_limit(text: str) -> float | str:
    """Parse N. HEIGHT:N stays text, for the reader that policies and the server use too."""
    try:
        return text if ":" in text else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a score nor HEIGHT:N, such as 80 or 720:80") from None


def policy_and_request(arguments: argparse.Namespace) -> tuple["Policy", Request]:
    """What the policy file says, with the flags on top of it."""
    from framegauge.gate.policies import (
        LISTS,
        SWITCHES,
        PolicyFile,
        listed_height_scores,
        listed_kinds,
        listed_tolerances,
        read_policy_file,
    )
    from framegauge.gate.verdicts import MOST_HEIGHT
    from framegauge.proto.v1.quality_pb2 import Policy

    if (arguments.min_height or 0) > MOST_HEIGHT:
        raise UsageError(f"--min-height can be {MOST_HEIGHT:,} at most")
    stated = read_policy_file(arguments.policy) if arguments.policy is not None else PolicyFile()
    policy, request = stated.policy, request_from(arguments)
    named_alike = ("min_gop_score", "max_drop", "max_bitrate_rise", "max_size_ratio", "min_height", *SWITCHES)
    flags = {rule: getattr(arguments, rule) for rule in named_alike}
    for limit in arguments.min_score:
        if isinstance(limit, str):
            policy.min_score_by_height.update(listed_height_scores([printable(limit)]))
        else:
            policy.min_score = limit
    policy.MergeFrom(
        Policy(**flags, min_duration_seconds=arguments.min_duration, max_kilobits_per_second=arguments.max_bitrate)
    )
    policy.tolerate.update(listed_tolerances([printable(word) for word in arguments.tolerate]))
    for rule in LISTS:
        getattr(policy, rule).extend(listed_kinds([printable(word) for word in getattr(arguments, rule)]))
    return policy, replace(request, model=request.model or stated.model, display=request.display or stated.display)


def has_rule_flags(arguments: argparse.Namespace) -> bool:
    """Whether any of these flags was given."""
    add_rule_flags(parser := argparse.ArgumentParser())
    return any(getattr(arguments, name) != default for name, default in vars(parser.parse_args([])).items())


def warn_of_no_limit(policy: "Policy", *, lists_passes: bool) -> None:
    """Say so if any picture would pass, however bad it looks."""
    rules = {field.name for field, _ in policy.ListFields()}
    if all(rule.startswith(("allow_", "tolerate")) for rule in rules):
        tell("no limit is set, so quality is not judged: see --forbid faults and --min-score")
    elif lists_passes and rules.isdisjoint(("min_score", "min_score_by_height", "min_gop_score", "max_drop")):
        tell("no minimum score is set, so a video is listed however bad it looks: see --min-score")
