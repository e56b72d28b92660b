"""`framegauge corpus`."""

import argparse
import shutil
from pathlib import Path

from framegauge.cli.flags import positive_integer
from framegauge.cli.messages import tell
from framegauge.cli.rating_flags import add_work_flags, with_progress, workers
from framegauge.errors import UsageError
from framegauge.formats.words import printable

MEGABYTES_PER_REFERENCE, MEGABYTES_PER_BRIEF_REFERENCE = 26, 9
"""On average at the default sizes. Most of it is the uncompressed reference."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("footage", type=Path, metavar="FOOTAGE", help="a folder of clean clips and photographs")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="a new folder, or a corpus to go on with"
    )
    parser.add_argument(
        "--references",
        type=positive_integer,
        default=450,
        metavar="N",
        help="how many views of the footage to degrade (default: %(default)s); each is kept uncompressed, and takes "
        f"about {MEGABYTES_PER_REFERENCE} MB of disk with its clips",
    )
    parser.add_argument(
        "--max-lines", type=positive_integer, default=2160, metavar="N", help="the largest size (default: %(default)s)"
    )
    parser.add_argument(
        "--brief",
        action="store_true",
        help="make small, short and disguised views with three clips each, and none of the test scenes: the most "
        "variety for the time",
    )
    add_work_flags(parser, seed=1)


def run(arguments: argparse.Namespace) -> int:
    from filelock import FileLock, Timeout

    from framegauge.training.corpus.build import build_corpus
    from framegauge.training.corpus.folder import LOCK, claim_folder, write_ratings
    from framegauge.training.corpus.footage import list_footage
    from framegauge.training.corpus.manifest import RECORD, read_corpus
    from framegauge.training.corpus.references import FORMATS

    corpus, count = arguments.out, arguments.references
    if arguments.max_lines < min(FORMATS):
        raise UsageError(f"--max-lines must be at least {min(FORMATS)}, the smallest size of a reference")
    footage = list_footage(arguments.footage)
    making = {"seed": arguments.seed, "most_lines": arguments.max_lines, "brief": arguments.brief}
    try:
        corpus.mkdir(parents=True, exist_ok=True)
        lock = FileLock(corpus / LOCK).acquire(timeout=0)
    except Timeout:
        raise UsageError(f"another run is making {corpus}: wait for it to end") from None
    except OSError as error:
        raise UsageError(f"{corpus} can't be written ({error.strerror})") from error
    with lock:
        claim_folder(corpus, footage, **making)
        lacking = max(count - len(list(corpus.glob(f"*/{RECORD}"))), 0)
        megabytes = MEGABYTES_PER_BRIEF_REFERENCE if arguments.brief else MEGABYTES_PER_REFERENCE
        needed, free = lacking * megabytes / 1000, shutil.disk_usage(corpus).free / 1e9
        tell(f"making {lacking} of {count} references, which take up to about {needed:.2g} GB; {free:.0f} GB are free")
        left_out = 0
        for failures in with_progress(
            build_corpus(footage, corpus, references=count, jobs=workers(arguments).jobs, **making), count
        ):
            left_out += len(failures)
            for failure in failures:
                tell(f"left out {failure}")
        clips = read_corpus(corpus)
        ratings = write_ratings(corpus, clips)
    scenes = len({clip.scene for clip in clips})
    print(printable(f"{len(clips)} clips of {scenes} scenes are listed in {ratings}; this run left out {left_out}."))
    return 0
