"""What `corpus`, `train` and `evaluate` share: their flags, and the workers and progress bar that those ask for."""

import argparse
import math
import sys
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

from framegauge.cli.flags import positive_integer

if TYPE_CHECKING:
    from framegauge.training.features import Workers
    from framegauge.training.ratings.reading import Choices

Item = TypeVar("Item")


def scale_ends(text: str) -> tuple[float, float]:
    """Parse WORST:BEST."""
    try:
        worst, best = map(float, text.split(":"))
    except ValueError:
        worst = best = math.nan
    if not math.isfinite(best - worst) or worst == best:
        raise argparse.ArgumentTypeError(f"{text!r} is not a scale such as 1:5, or 100:0 where lower is better")
    return worst, best


def seed_number(text: str) -> int:
    """Parse a seed."""
    if not text.isdecimal() or int(text) >= 2**32:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 to {2**32 - 1}")
    return int(text)


def add_work_flags(parser: argparse.ArgumentParser, seed: int) -> None:
    """How the work is spread and seeded."""
    parser.add_argument("--jobs", type=positive_integer, metavar="N", help="videos at once (default: one per core)")
    parser.add_argument(
        "--seed", type=seed_number, default=seed, metavar="N", help="for all draws (default: %(default)s)"
    )


def add_rating_flags(parser: argparse.ArgumentParser, corpus_split: str) -> None:
    """Which ratings are read, and what they mean."""
    group = parser.add_argument_group("ratings")
    group.add_argument("--column", metavar="NAME", help="the heading of the ratings, where it is not `rating`")
    direction = group.add_mutually_exclusive_group()
    direction.add_argument(
        "--scale", type=scale_ends, metavar="WORST:BEST", help="such as 1:5 or 100:0 (default: the usual one that fits)"
    )
    direction.add_argument("--lower-is-better", action="store_true", help="as it is for a column headed `dmos`")
    group.add_argument("--split", metavar="NAME", help=f"only this split (default for a corpus: {corpus_split})")
    group.add_argument("--kind", action="append", default=[], help="only this kind of clip; may be repeated")
    group.add_argument("--max-lines", type=positive_integer, metavar="N", help="only a corpus's clips up to this size")
    add_work_flags(parser, seed=0)


def rating_choices(arguments: argparse.Namespace, *, with_references: bool) -> "Choices":
    """What `add_rating_flags` gathered."""
    from framegauge.training.ratings.reading import Choices
    from framegauge.training.ratings.videos import Scale

    return Choices(
        column=arguments.column,
        scale=Scale(*arguments.scale) if arguments.scale else None,
        lower_is_better=arguments.lower_is_better,
        split=arguments.split,
        kinds=arguments.kind,
        most_lines=arguments.max_lines,
        with_references=with_references,
    )


def workers(arguments: argparse.Namespace) -> "Workers":
    """What `add_work_flags` gathered."""
    from joblib import cpu_count

    from framegauge.training.features import Workers

    return Workers(arguments.jobs or cpu_count(), with_progress)


def with_progress(results: Iterator[Item], total: int) -> Iterable[Item]:
    """Pass the results on, with a bar on a terminal."""
    if sys.stderr is None or not sys.stderr.isatty():
        return results
    from rich.console import Console
    from rich.progress import track

    return track(results, "Working", total, console=Console(stderr=True), transient=True)
