"""`framegauge score`."""

import argparse
import contextlib
import sys
from dataclasses import replace
from pathlib import Path

from framegauge.cli.flags import add_jobs_flags, add_scoring_flags, request_from
from framegauge.errors import UsageError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="a file, a URL, s3://bucket/key, or - for standard input")
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    parser.add_argument("--html", type=Path, metavar="FILE", help="write the report as one self-contained page")
    parser.add_argument("--features", action="store_true", help="add each GOP's pooled features to the JSON")
    parser.add_argument("--frames", type=Path, metavar="FILE", help="write each frame's score and features as CSV")
    add_scoring_flags(parser)
    add_jobs_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from framegauge.execute.defaults import choose_model
    from framegauge.execute.run import final_report
    from framegauge.execute.run import run as run_request
    from framegauge.formats.files import refuse_overwrite, write_whole
    from framegauge.media.sources.opening import source_name
    from framegauge.render.progress import show_progress

    request = request_from(arguments, arguments.input)
    model = choose_model(request)
    request = replace(request, model=model)
    if arguments.frames and arguments.html and arguments.frames.resolve() == arguments.html.resolve():
        raise UsageError("--frames and --html need a file each")
    refuse_overwrite([arguments.frames, arguments.html], [arguments.input, arguments.reference])
    with contextlib.ExitStack() as outputs:
        observers = [outputs.enter_context(show_progress(request))]
        if arguments.frames:
            from framegauge.render.frames_csv import FramesCsv

            table = outputs.enter_context(write_whole(arguments.frames))
            observers.append(FramesCsv(table, model.method))
        if arguments.html:
            from framegauge.render.html import report_page
            from framegauge.render.pages import score_with_stills

            page = outputs.enter_context(write_whole(arguments.html))
            report, stills = score_with_stills(request, observers)
            page.write(report_page(source_name(arguments.input), report, stills))
        else:
            report = final_report(run_request(request, observers))
    if arguments.json:
        from framegauge.formats.json import as_json

        print(as_json(report, indent=2))
    else:
        from framegauge.render.terminal import print_report

        print_report(source_name(arguments.input), report, sys.stdout)
    return 0
