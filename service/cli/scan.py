"""`framegauge scan`."""

import argparse
import contextlib
import sys
from collections.abc import Generator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from framegauge.cli.flags import add_scoring_flags, positive_integer, time_span
from framegauge.cli.messages import tell
from framegauge.cli.path_lists import PathLists, add_list_flags
from framegauge.cli.rule_flags import add_rule_flags, has_rule_flags, policy_and_request, warn_of_no_limit
from framegauge.cli.verdict_summary import exit_status, print_outcome, print_summary
from framegauge.errors import InputNotFoundError, UsageError
from framegauge.formats.words import counted

if TYPE_CHECKING:
    from framegauge.gate.outcomes import Outcome
    from framegauge.gate.summary import Summary
    from framegauge.media.sources.reading import Reading
    from framegauge.render.overview import ScanPage
    from framegauge.scan.judging import RowJudge
    from framegauge.scan.ledger import Ledger
    from framegauge.scan.listing import Job
    from framegauge.scan.rows import Row
    from framegauge.scan.task import Settings

MOST_FAILURES_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        metavar="PATH",
        help="a folder, a video, a playlist, a URL, s3://bucket/prefix/, or a list of those, one per line: "
        "a .txt file, or - for stdin",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE", help="a .jsonl or .csv file; the scan resumes from its rows"
    )
    parser.add_argument(
        "--html", type=Path, metavar="FILE", help="write one page that shows what is wrong, and lists all"
    )
    parser.add_argument(
        "--jobs", type=positive_integer, metavar="N", help="files at a time (default: one per core, or the cluster's)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    parser.add_argument(
        "--include",
        action="append",
        default=[],
        metavar="PATTERN",
        help="take from folders the names that match, such as '*.mxf' (default: the usual suffixes of video)",
    )
    parser.add_argument("--timeout", type=time_span, metavar="T", help="give up on a file that takes longer than this")
    parser.add_argument("--retry-errors", action="store_true", help="try the files with error rows again")
    add_rule_flags(parser)
    add_list_flags(parser)
    add_scoring_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    import sqlite3

    from framegauge.behaviours.catalogue import behaviour_of, needs_reference
    from framegauge.formats.files import refuse_overwrite, write_whole
    from framegauge.media.sources.reading import Reading
    from framegauge.render.scan_summary import summary
    from framegauge.scan.judging import RowJudge
    from framegauge.scan.ledger import Ledger, earlier_model
    from framegauge.scan.listing import Listing
    from framegauge.scan.outages import until_outage
    from framegauge.scan.task import settle
    from framegauge.scan.totals import Totals

    inputs = [*arguments.paths, arguments.reference, arguments.baseline, arguments.policy]
    lists = PathLists(arguments, [arguments.out, arguments.html], inputs)
    if arguments.timeout == 0:
        raise UsageError("--timeout must be more than 0")
    if arguments.html and arguments.html.resolve() == arguments.out.resolve():
        raise UsageError("--html and --out name the same file")
    refuse_overwrite([arguments.out, arguments.html], inputs)
    policy, request = policy_and_request(arguments)
    # A scan's --jobs and --scheduler take files side by side, and each as one range.
    request = replace(request, jobs=1, scheduler=None)
    reading = Reading.of(request)
    judge = RowJudge(policy, arguments.baseline, request) if has_rule_flags(arguments) or lists.are_asked else None
    earlier = earlier_model(arguments.out) or (judge.baselines.model() if judge and judge.baselines else None)
    settings, totals = settle(request, arguments.timeout, earlier), Totals()
    model, reference = settings.load_model(), arguments.reference
    if needs_reference(model.method) and reference is None:
        raise UsageError(f"{model.name}@{model.version} compares each video with its source: give --reference")
    if judge:
        lists.check_reference(model, is_given=reference is not None)
        # Before any file is scored, this raises for a rule that the rows won't be able to answer.
        if (withheld := judge.scoring(settings.describe()).withheld) and lists.hold_passes:
            tell(f"no video will be listed as passed, as {withheld}")
        warn_of_no_limit(policy, lists_passes=lists.hold_passes)
    if not needs_reference(model.method) and reference is not None:
        tell(f"no reference is read: {model.name}@{model.version} scores without one. For VMAF, begin another --out")
        reference = None
    renditions = behaviour_of(model.method).judges_renditions
    listing = Listing(arguments.paths, arguments.include, reference, reading=reading, renditions=renditions)
    with contextlib.ExitStack() as outputs:
        ledger = outputs.enter_context(Ledger(arguments.out, settings.describe(), totals, judge))
        if arguments.html and not arguments.html.resolve().parent.is_dir():
            raise UsageError(f"{arguments.html} can't be written (its folder does not exist)")
        try:
            ledger.enlist(listing)
            others = f", and passed over {listing.passed_over:,} with other names" if listing.passed_over else ""
            if not ledger.found:
                raise InputNotFoundError(f"found no video{others}: --include takes other kinds of file")
            ledger.resume(retry_errors=arguments.retry_errors)
            tell(f"found {counted(ledger.found, 'file')}{others}; {ledger.left:,} to score")
            if ledger.gone:
                tell(f"removed the rows of {counted(ledger.gone, 'deleted video')}")
            if ledger.left:
                _score(ledger, until_outage(_rows(ledger, settings, arguments), reading))
        except sqlite3.OperationalError as error:
            raise OSError(0, str(error), "the list of files in the temporary folder") from error
        page = _page(arguments.out, has_rules=bool(judge)) if arguments.html else None
        verdicts, failures = _audit(arguments.out, judge, reading, lists, page) if judge else (None, [])
    if page:
        text = page.render(arguments.out.name, verdicts, policy if judge else None)
        # Opened only now, so that a killed scan leaves no partial page behind.
        with write_whole(arguments.html) as file:
            file.write(text)
    if verdicts is None:
        print(summary(str(arguments.out), totals))
        return 0
    for outcome in failures:
        print_outcome(outcome, sys.stdout)
    if more := verdicts.failed + verdicts.errors - len(failures):
        print(f"and {more:,} more, which --failed and --html list")
    print_summary(verdicts, sys.stdout, lists)
    return exit_status(verdicts)


def _page(path: Path, *, has_rules: bool) -> "ScanPage":
    """The page, with all rows of the file unless they have yet to be judged."""
    from framegauge.render.overview import ScanPage
    from framegauge.scan.stored import read_briefs

    page = ScanPage()
    for brief in () if has_rules else read_briefs(path):
        page.add_row(brief, None)
    return page


def _audit(
    path: Path, judge: "RowJudge", reading: "Reading", lists: PathLists, page: "ScanPage | None"
) -> tuple["Summary", list["Outcome"]]:
    """Judge all rows of the file, and write the lists. Return the summary, and the first rows that didn't pass."""
    from framegauge.gate.audit import Audit
    from framegauge.scan.stored import judge_stored_rows

    failures: list[Outcome] = []
    with Audit() as audit:
        for judged, brief in judge_stored_rows(path, judge, reading, briefs=bool(page)):
            audit.add(judged)
            if page and brief:
                page.add_row(brief, judged.outcome)
            if not judged.outcome.passed and len(failures) < MOST_FAILURES_SHOWN:
                failures.append(judged.outcome)
        audit.finish()
        lists.write(audit)
    return audit.summary, failures


def _rows(
    ledger: "Ledger", settings: "Settings", arguments: argparse.Namespace
) -> Generator[tuple["Job", "Row"], None, None]:
    from joblib import cpu_count

    from framegauge.media.ffmpeg.executable import find_ffmpeg
    from framegauge.scan.cluster import run_on_cluster
    from framegauge.scan.workers import run_locally

    count = min(arguments.jobs or cpu_count(), ledger.left)
    # Files in parallel use the cores better than a decoder's threads do.
    threads = arguments.threads or (1 if arguments.scheduler else max(cpu_count() // count, 1))
    settings = replace(settings, request=replace(settings.request, threads=threads))
    if arguments.scheduler:
        return run_on_cluster(ledger.jobs(), settings, arguments.scheduler, arguments.jobs, tell)
    find_ffmpeg()
    return run_locally(ledger.jobs(), settings, count)


def _score(ledger: "Ledger", rows: Generator[tuple["Job", "Row"], None, None]) -> None:
    from framegauge.render.scan_progress import Pace, show_pace

    pace = Pace(ledger.left, ledger.left_bytes)
    try:
        with contextlib.closing(rows), show_pace(pace) as show:
            for job, row in rows:
                pace.add(job.size, failed=bool(ledger.add(row).error_code))
                show()
    except KeyboardInterrupt:
        tell(f"stopped after {pace.done:,} of {counted(ledger.left, 'file')}: the same command resumes")
        raise
