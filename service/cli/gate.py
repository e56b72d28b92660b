"""`framegauge gate`."""

import argparse
import contextlib
import functools
import os
import sys
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TextIO

from framegauge.cli.flags import add_jobs_flags, add_scoring_flags
from framegauge.cli.job_summary import add_to_job_summary
from framegauge.cli.path_lists import PathLists, add_list_flags
from framegauge.cli.rule_flags import add_rule_flags, policy_and_request, warn_of_no_limit
from framegauge.cli.verdict_summary import exit_status, print_outcome, print_summary
from framegauge.errors import UsageError
from framegauge.request import Options, Request

if TYPE_CHECKING:
    from framegauge.gate.audit import Audit
    from framegauge.gate.outcomes import Outcome
    from framegauge.proto.v1.quality_pb2 import Policy, Report
    from framegauge.render.gate_page import GatePage


class _Outputs(NamedTuple):
    """Where outcomes go as they come."""

    audit: "Audit"
    lists: PathLists
    log: TextIO | None
    html: TextIO | None


class _InPlaceOf(argparse.Action):
    """A flag that makes a required argument needless."""

    def __init__(self, argument: argparse.Action, **keywords: Any) -> None:
        super().__init__(**keywords)
        self._argument = argument

    def __call__(self, parser: object, namespace: argparse.Namespace, values: object, *_: object) -> None:
        self._argument.required = False
        setattr(namespace, self.dest, values)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs = parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="files, folders, playlists, URLs, or - for standard input",
    )
    parser.add_argument(
        "--from-scan",
        action=_InPlaceOf,
        argument=inputs,
        type=Path,
        metavar="FILE",
        help="in place of INPUT, judge the rows of a scan's .jsonl, without scoring anything again",
    )
    parser.add_argument("--junit", type=Path, metavar="FILE", help="write JUnit XML, a test case per input")
    parser.add_argument("--html", type=Path, metavar="FILE", help="write one page that shows what failed, and why")
    parser.add_argument("--json", action="store_true", help="print the verdicts and reports as JSON")
    add_rule_flags(parser)
    add_list_flags(parser)
    add_scoring_flags(parser)
    add_jobs_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from framegauge.formats.files import refuse_overwrite, write_whole
    from framegauge.gate.audit import Audit
    from framegauge.render.outcomes import outcomes_as_job_summary, outcomes_as_json, outcomes_as_junit

    results = [arguments.junit, arguments.html]
    inputs = [*(arguments.inputs or ()), arguments.from_scan, arguments.baseline, arguments.policy, arguments.reference]
    lists = PathLists(arguments, results, inputs)
    policy, request = policy_and_request(arguments)
    if arguments.junit and arguments.html and arguments.junit.resolve() == arguments.html.resolve():
        raise UsageError("--junit and --html need a file each")
    refuse_overwrite(results, inputs)
    log = sys.stderr if arguments.json else sys.stdout
    with contextlib.ExitStack() as cleanup:
        junit, html = (cleanup.enter_context(write_whole(path)) if path else None for path in results)
        audit = cleanup.enter_context(Audit())
        check = _check_rows if arguments.from_scan else _check_inputs
        outcomes = check(arguments, policy, request, _Outputs(audit, lists, log, html))
        if junit:
            junit.write(outcomes_as_junit(outcomes))
        lists.write(audit)
    if len(outcomes) != 1 or arguments.from_scan or lists.are_asked:
        print_summary(audit.summary, log, lists)
    add_to_job_summary(outcomes_as_job_summary(outcomes))
    if arguments.json:
        print(outcomes_as_json(outcomes, policy))
    return exit_status(audit.summary)


def _check_inputs(
    arguments: argparse.Namespace, policy: "Policy", request: Request, outputs: _Outputs
) -> list["Outcome"]:
    """Score the inputs, print each outcome, finish the audit and write the page."""
    from framegauge.behaviours.catalogue import needs_reference
    from framegauge.gate.checking import Gate

    page = None
    if outputs.html:
        from framegauge.render.gate_page import GatePage

        page = GatePage()
    gate = Gate(arguments.inputs, policy, arguments.baseline, request, functools.partial(_score, page))
    outputs.lists.check_reference(gate.model, is_given=request.reference is not None)
    warn_of_no_limit(policy, lists_passes=outputs.lists.hold_passes)
    # The files are looked at only for the lists and the sizes, as that takes requests to a store.
    has_sizes = needs_reference(gate.model.method) and len(gate.inputs) > 1
    states, outcomes = gate.states if outputs.lists.are_asked or has_sizes else None, list["Outcome"]()
    score = functools.partial(_score_with_pictures, bool(page))
    checking = gate.check_all(score, page.keep if page else lambda *_: None)
    with contextlib.closing(checking):
        for checked in checking:
            outcomes += checked
            for outcome in checked:
                print_outcome(outcome, sys.stderr if outcome.error else outputs.log)
            if page:
                page.add(checked)
    if states is None:
        for outcome in outcomes:
            outputs.audit.summary.count(outcome)
    else:
        for judged in gate.with_files(outcomes, states):
            outputs.audit.add(judged)
        outputs.audit.finish()
    if page and outputs.html:
        outputs.html.write(page.render(policy, outputs.audit.summary))
    return outcomes


def _check_rows(
    arguments: argparse.Namespace, policy: "Policy", request: Request, outputs: _Outputs
) -> list["Outcome"]:
    """The same for stored rows. Only failures are printed, and outcomes are kept only for an output that lists all."""
    from framegauge.media.sources.reading import Reading
    from framegauge.scan.judging import RowJudge
    from framegauge.scan.stored import judge_stored_rows

    path = arguments.from_scan
    _refuse_scoring_flags(arguments)
    if path.suffix.lower() == ".csv":
        raise UsageError(f"{path} is CSV, which holds no whole reports: scan with --out FILE.jsonl")
    judge, outcomes, page = RowJudge(policy, arguments.baseline, request), [], None
    if outputs.html:
        from framegauge.render.overview import ScanPage

        page = ScanPage()
    warn_of_no_limit(policy, lists_passes=outputs.lists.hold_passes)
    keeps_all = arguments.json or arguments.junit or os.environ.get("GITHUB_STEP_SUMMARY")
    for judged, brief in judge_stored_rows(path, judge, Reading.of(request), briefs=bool(outputs.html)):
        outputs.audit.add(judged)
        if not judged.outcome.passed:
            print_outcome(judged.outcome, sys.stderr if judged.outcome.error else outputs.log)
        if keeps_all:
            outcomes.append(judged.outcome)
        if page and brief:
            page.add_row(brief, judged.outcome)
    summary = outputs.audit.finish()
    if not summary.passed + summary.failed + summary.errors:
        raise UsageError(f"{path} holds no rows: run the scan first")
    if page and outputs.html:
        outputs.html.write(page.render(path.name, summary, policy))
    return outcomes


def _refuse_scoring_flags(arguments: argparse.Namespace) -> None:
    if arguments.inputs:
        raise UsageError("--from-scan takes the place of the inputs: give one or the other")
    names = ["reference", *(option.name for option in fields(Options) if option.name != "display")]
    for name in names:
        if (value := getattr(arguments, name, None)) is not None and value is not False:
            raise UsageError(f"--from-scan scores nothing, so --{name.replace('_', '-')} must be given to the scan")


def _score(page: "GatePage | None", request: Request) -> "Report":
    from framegauge.render.progress import show_progress

    with show_progress(request) as progress:
        return page.score(request, [progress]) if page else _score_with_pictures(False, request, [progress])[0]


def _score_with_pictures(is_for_page: bool, request: Request, observers: Iterable[Any] = ()) -> tuple["Report", Any]:
    from framegauge.execute.run import final_report
    from framegauge.execute.run import run as run_request

    if is_for_page:
        from framegauge.render.pages import score_with_stills

        return score_with_stills(request, observers)
    return final_report(run_request(request, observers)), None
