"""`framegauge gate`."""

import argparse
import contextlib
import functools
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from framegauge.cli.flags import add_jobs_flags, add_scoring_flags, positive_integer, request_from, time_span
from framegauge.cli.job_summary import add_to_job_summary
from framegauge.cli.main import EXIT_UNREADABLE, EXIT_USAGE
from framegauge.cli.messages import tell
from framegauge.errors import UsageError
from framegauge.formats.words import printable
from framegauge.request import Request

if TYPE_CHECKING:
    from framegauge.gate.outcomes import Outcome
    from framegauge.proto.v1.quality_pb2 import Policy, Report
    from framegauge.render.gate_page import GatePage


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="files, playlists, URLs, - for standard input, or folders if --reference is one",
    )
    parser.add_argument("--junit", type=Path, metavar="FILE", help="write JUnit XML, a test case per input")
    parser.add_argument("--html", type=Path, metavar="FILE", help="write one page that shows what failed, and why")
    parser.add_argument("--json", action="store_true", help="print the verdicts and reports as JSON")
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
    add_scoring_flags(parser)
    add_jobs_flags(parser)


def _score_limit(text: str) -> float | str:
    """Parse N. HEIGHT:N stays text, for the reader that policies and the server use too."""
    try:
        return text if ":" in text else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a score nor HEIGHT:N, such as 80 or 720:80") from None


def run(arguments: argparse.Namespace) -> int:
    from framegauge.formats.files import refuse_overwrite, write_whole
    from framegauge.gate.checking import Gate
    from framegauge.render.outcomes import outcomes_as_job_summary, outcomes_as_json, outcomes_as_junit, tally
    from framegauge.render.styled import print_styled

    policy, request = _policy_and_request(arguments)
    if arguments.junit and arguments.html and arguments.junit.resolve() == arguments.html.resolve():
        raise UsageError("--junit and --html need a file each")
    results = [arguments.junit, arguments.html]
    refuse_overwrite(results, [*arguments.inputs, arguments.baseline, arguments.policy, arguments.reference])
    log = sys.stderr if arguments.json else sys.stdout
    page = None
    if arguments.html:
        from framegauge.render.gate_page import GatePage

        page = GatePage()
    with contextlib.ExitStack() as outputs:
        junit, html = (outputs.enter_context(write_whole(path)) if path else None for path in results)
        gate = Gate(arguments.inputs, policy, arguments.baseline, request, functools.partial(_score, page))
        if all(field.name.startswith(("allow_", "tolerate")) for field, _ in policy.ListFields()):
            tell("no limit is set, so quality is not judged: see --forbid faults and --min-score")
        outcomes = []
        for checked in map(gate.check, gate.inputs):
            outcomes += checked
            for outcome in checked:
                _print_outcome(outcome, sys.stderr if outcome.error else log)
            if page:
                page.add(checked)
        if page and html:
            html.write(page.render(policy))
        if junit:
            junit.write(outcomes_as_junit(outcomes))
    if len(outcomes) > 1:
        print_styled([[(tally(outcomes), "")]], log)
    add_to_job_summary(outcomes_as_job_summary(outcomes))
    if arguments.json:
        print(outcomes_as_json(outcomes, policy))
    if errors := [outcome.error for outcome in outcomes if outcome.error]:
        return EXIT_USAGE if all(isinstance(error, UsageError) for error in errors) else EXIT_UNREADABLE
    return 0 if all(outcome.passed for outcome in outcomes) else 1


def _policy_and_request(arguments: argparse.Namespace) -> tuple["Policy", Request]:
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


def _score(page: "GatePage | None", request: Request) -> "Report":
    from framegauge.execute.run import final_report
    from framegauge.execute.run import run as run_request
    from framegauge.render.progress import show_progress

    with show_progress(request) as progress:
        if page:
            return page.score(request, [progress])
        return final_report(run_request(request, [progress]))


def _print_outcome(outcome: "Outcome", log: TextIO | None) -> None:
    from framegauge.render.ci import log_entry
    from framegauge.render.outcomes import account, reasons, score_in_words
    from framegauge.render.styled import print_styled

    if outcome.error:
        lines = [f"{reasons(outcome)[0]} ({printable(outcome.name)})" if outcome.report else reasons(outcome)[0]]
    else:
        lines = [f"{printable(outcome.name)}: {score_in_words(outcome)}", *reasons(outcome), *account(outcome)]
        lines += [f"note: {printable(warning)}" for warning in outcome.warnings]
    print_styled([log_entry(outcome.word, lines)], log)
