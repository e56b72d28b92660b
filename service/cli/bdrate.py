"""`framegauge bdrate`."""

import argparse
import contextlib
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from framegauge.cli.flags import add_raw_video_flags, add_stall_flag, frame_size, positive_integer, request_from
from framegauge.cli.job_summary import add_to_job_summary
from framegauge.cli.main import EXIT_UNREADABLE, EXIT_USAGE
from framegauge.cli.messages import tell
from framegauge.errors import UsageError
from framegauge.formats.files import refuse_overwrite, write_whole
from framegauge.formats.words import counted, printable

if TYPE_CHECKING:
    from framegauge.bdrate.collecting import Collection
    from framegauge.bdrate.comparing import Comparison, Rules
    from framegauge.bdrate.points import StoredPoints
    from framegauge.models.store import Model

SAVE_SECONDS = 5.0
"""How often --out is brought up to date while encodes are measured."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "new", metavar="NEW", help="a folder with several encodes of each source, or the points that --out stored"
    )
    parser.add_argument("--baseline", metavar="PATH", help="the same, of the encoder to compare with")
    parser.add_argument(
        "--reference",
        metavar="PATH",
        help="a folder of sources, in which clip.* is the source of clip_crf22.mp4 and clip/22.mp4; or one source",
    )
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="store the points as JSON; those that it has are not measured again"
    )
    parser.add_argument("--junit", type=Path, metavar="FILE", help="write JUnit XML, with a test case per source")
    parser.add_argument("--html", type=Path, metavar="FILE", help="write one page with the curves and worst frames")
    parser.add_argument("--json", action="store_true", help="print the figures and points as JSON")
    rules = parser.add_argument_group("rules")
    rules.add_argument("--max-bd-rate", type=_percent, metavar="PERCENT", help="the highest mean BD-rate that passes")
    rules.add_argument(
        "--max-source-bd-rate", type=_percent, metavar="PERCENT", help="the highest BD-rate of any source that passes"
    )
    rules.add_argument(
        "--metric",
        type=lambda text: {"psnr": "psnr_y"}.get(text.lower(), text.lower()),
        choices=("vmaf", "psnr_y", "ssim"),
        default="vmaf",
        help="the metric that both limits hold for (default: %(default)s)",
    )
    rules.add_argument(
        "--allow-mismatch",
        action="append",
        default=[],
        metavar="KIND",
        help="use an encode that differs from its source in this way, such as length or frame_rate",
    )
    group = parser.add_argument_group("measuring")
    group.add_argument("--model", help="vmaf, vmaf-v0 or their kin (default: that of stored points, or else vmaf)")
    group.add_argument(
        "--display", type=frame_size, metavar="WxH", help="compare on this screen, not at the source's size"
    )
    group.add_argument("--jobs", type=positive_integer, metavar="N", help="encodes at a time (default: one per core)")
    group.add_argument(
        "--include",
        action="append",
        default=[],
        metavar="PATTERN",
        help="take as encodes the names that match, such as '*.266' (default: the usual suffixes of video)",
    )
    add_stall_flag(group)
    add_raw_video_flags(group)


def _percent(text: str) -> float:
    try:
        return float(text.removesuffix("%"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of percent, such as 1 or -0.5") from None


def run(arguments: argparse.Namespace) -> int:
    from framegauge.bdrate.collecting import Collection
    from framegauge.bdrate.comparing import compare
    from framegauge.bdrate.points import Encodes, as_text, points_document
    from framegauge.bdrate.settings import settle
    from framegauge.render.bdrate_results import comparison_as_junit

    rules, request = _rules(arguments), request_from(arguments)
    results = [path for path in (arguments.out, arguments.junit, arguments.html) if path]
    if len({path.resolve() for path in results}) < len(results):
        raise UsageError("--out, --junit and --html need a file each")
    refuse_overwrite(results, [arguments.new, arguments.baseline, arguments.reference])
    folders, stored = _folders_and_points(arguments)
    model, settings = settle(request, list(stored.values()))
    known = {key: point for each in stored.values() for key, point in each.known.items()}
    collection = Collection(folders, request, known, arguments.include)
    refuse_overwrite(results, collection.checksums)

    def sides() -> tuple[Encodes, Encodes | None]:
        def side(name: str) -> Encodes:
            return collection.encodes(name) if name in folders else stored[name].encodes

        return side(arguments.new), None if arguments.baseline is None else side(arguments.baseline)

    def save() -> None:
        if arguments.out:
            with write_whole(arguments.out) as file:
                file.write(as_text(points_document(settings, *sides())))

    with contextlib.ExitStack() as outputs:
        junit, html = (
            outputs.enter_context(write_whole(path)) if path else None for path in (arguments.junit, arguments.html)
        )
        if arguments.baseline is not None and not rules.limits:
            tell("no limit is set, so the BD-rate is not judged: see --max-bd-rate")
        _measure(collection, model, arguments.jobs, save)
        comparison = compare(*sides(), rules, collection.warnings)
        if junit:
            junit.write(comparison_as_junit(comparison))
        if html:
            from framegauge.render.bdrate_page import comparison_page

            files = {checksum: path for path, checksum in collection.checksums.items()}
            html.write(comparison_page(comparison, settings, request, files))
    _print(comparison, settings, as_json=arguments.json)
    return _status(comparison)


def _rules(arguments: argparse.Namespace) -> "Rules":
    from framegauge.bdrate.comparing import Rules
    from framegauge.gate.policies import listed_kinds

    rules = Rules(
        metric=arguments.metric,
        max_bd_rate=arguments.max_bd_rate,
        max_source_bd_rate=arguments.max_source_bd_rate,
        allow_mismatch=listed_kinds([printable(word) for word in arguments.allow_mismatch]),
    )
    if arguments.baseline is None and (rules.limits or not (arguments.out or arguments.json or arguments.html)):
        remedy = "" if rules.limits else ", or --out to store these points as one"
        raise UsageError(f"a BD-rate compares two encoders: give --baseline{remedy}")
    return rules


def _folders_and_points(arguments: argparse.Namespace) -> tuple[list[str], dict[str, "StoredPoints"]]:
    """The sides that are folders, and by name the stored points: those of the other sides, and those in --out."""
    from framegauge.bdrate.points import read_points
    from framegauge.media.sources.places import check_exists, is_folder
    from framegauge.media.sources.reading import Reading

    names = [name for name in (arguments.baseline, arguments.new) if name is not None]
    for name in names:
        check_exists(name, Reading.of(request_from(arguments)))
    folders = [name for name in names if is_folder(name)]
    if folders and arguments.reference is None:
        raise UsageError(f"the encodes in {folders[-1]} are measured against their sources: give --reference")
    stored = {name: read_points(name) for name in names if name not in folders}
    if (out := arguments.out) and out.exists() and not out.is_file():
        raise UsageError(f"--out must be a file, which {out} is not: --json prints the points")
    if out and out.exists() and out.stat().st_size:
        stored[str(out)] = read_points(str(out))
    return folders, stored


def _measure(collection: "Collection", model: "Model", jobs: int | None, save: Callable[[], None]) -> None:
    """Measure all that is left. `save` is called before, now and then, and after, also if the run is stopped."""
    from framegauge.render.count_progress import show_count

    save()
    left, saved = len(collection.left()), time.monotonic()
    if collection.count:
        tell(f"found {counted(collection.count, 'encode')}; {left} to measure")
    try:
        with show_count("Measuring", left) as advance, contextlib.closing(collection.measure(model, jobs)) as steps:
            for _ in steps:
                advance()
                if time.monotonic() - saved > SAVE_SECONDS:
                    save()
                    saved = time.monotonic()
    finally:
        if left:
            save()


def _print(comparison: "Comparison", settings: dict[str, str], *, as_json: bool) -> None:
    from framegauge.render.bdrate_results import comparison_as_job_summary, comparison_as_json, comparison_as_lines
    from framegauge.render.styled import print_styled

    print_styled(comparison_as_lines(comparison), sys.stderr if as_json else sys.stdout)
    add_to_job_summary(comparison_as_job_summary(comparison))
    if as_json:
        print(comparison_as_json(comparison, settings), end="")


def _status(comparison: "Comparison") -> int:
    from framegauge.bdrate.curves import CurveError

    if errors := comparison.errors:
        is_usage = all(error.code in (CurveError.code, UsageError.code) for error in errors)
        return EXIT_USAGE if is_usage else EXIT_UNREADABLE
    return 0 if comparison.passed else 1
