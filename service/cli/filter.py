"""`framegauge filter`."""

import argparse
import functools
import io
import os
import select
import stat
import sys
from pathlib import Path

from framegauge.cli.flags import add_scoring_flags, request_from, time_span
from framegauge.cli.messages import tell
from framegauge.errors import UsageError
from framegauge.request import STALL_SECONDS

EXAMPLE = "ffmpeg -i in.mp4 -c:v rawvideo -f nut - | framegauge filter --report gops.jsonl | ffmpeg -i - out.mp4"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = f"Example: {EXAMPLE}"
    parser.add_argument(
        "--report", type=Path, metavar="FILE", help="where a JSON line per GOP and event goes (default: standard error)"
    )
    parser.add_argument("--overlay", action="store_true", help="draw the score and the damage map on the frames")
    parser.add_argument("--min-gop-score", type=float, metavar="N", help="stop with status 1 at a GOP that scores less")
    add_scoring_flags(parser, excerpt=False)
    # A live source may pause, and no other stage of a pipeline would give up on it.
    parser.add_argument_group("live sources", conflict_handler="resolve").add_argument(
        "--stall-timeout",
        dest="stall_limit",
        type=time_span,
        metavar="T",
        help="give up on an input that sends nothing for this long (default: wait)",
    )
    parser.set_defaults(stall_timeout=STALL_SECONDS)


def run(arguments: argparse.Namespace) -> int:
    from dataclasses import replace

    from framegauge.execute.defaults import choose_model
    from framegauge.gate.verdicts import check_policy
    from framegauge.media.ffmpeg.process import widen_pipe
    from framegauge.pipe.relay import PipeFilter
    from framegauge.proto.v1.quality_pb2 import Policy

    check_policy(Policy(min_gop_score=arguments.min_gop_score))
    _check_usage(arguments)
    request = request_from(arguments)
    request = replace(request, model=choose_model(request))
    overlay = None
    if arguments.overlay:
        from framegauge.pipe.overlay import Overlay

        overlay = Overlay()
    # Unbuffered, because a thread that waits inside a buffered file aborts the interpreter at exit.
    source, sink = io.FileIO(sys.stdin.fileno(), closefd=False), io.FileIO(sys.stdout.fileno(), "w", closefd=False)
    widen_pipe(source.fileno())
    widen_pipe(sink.fileno())
    with _open_report(arguments.report) as report:
        failure = PipeFilter(
            request,
            lambda line: _write_all(report, line.encode()),
            tell,
            min_gop_score=arguments.min_gop_score,
            stall_seconds=arguments.stall_limit,
            overlay=overlay,
        ).run(functools.partial(_read_some, source), functools.partial(_write_all, sink))
    if failure:
        tell(f"stopped by min_gop_score: {failure.message}")
    return 1 if failure else 0


def _check_usage(arguments: argparse.Namespace) -> None:
    if any(pipe is None or pipe.isatty() for pipe in (sys.stdin, sys.stdout)):
        raise UsageError(f"the filter reads video from one pipe and writes it to another, as in: {EXAMPLE}")
    if arguments.stall_limit == 0:
        raise UsageError("--stall-timeout must be more than 0")
    report = arguments.report
    if report == Path("-"):
        raise UsageError("standard output carries the video: without --report, the lines go to standard error")
    if report and report.exists() and not stat.S_ISCHR(report.stat().st_mode):
        taken = [os.fstat(pipe.fileno()) for pipe in (sys.stdin, sys.stdout)]
        taken += [Path(name).stat() for name in [arguments.reference] if name and Path(name).exists()]
        if any(os.path.samestat(report.stat(), status) for status in taken):
            raise UsageError(f"{report} is also the video, which the report would ruin: name another file")


def _open_report(path: Path | None) -> io.FileIO:
    if path is None:
        return io.FileIO(sys.stderr.fileno(), "w", closefd=False) if sys.stderr else io.FileIO(os.devnull, "w")
    try:
        return io.FileIO(path, "w")
    except OSError as error:
        raise UsageError(f"{path} can't be written ({error.strerror})") from error


def _read_some(source: io.FileIO, most: int) -> bytes:
    # None means "not yet", from a pipe that the parent left non-blocking. It must not pass for the end.
    while (chunk := source.read(most)) is None:
        select.select([source], [], [])
    return chunk


def _write_all(sink: io.FileIO, data: bytes | bytearray) -> None:
    rest = memoryview(data)
    while rest:
        if (count := sink.write(rest)) is None:
            select.select([], [sink], [])
        else:
            rest = rest[count:]
