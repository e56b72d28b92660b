"""`framegauge corpus`."""

import argparse
from pathlib import Path

from framegauge.cli.flags import positive_integer
from framegauge.cli.messages import tell
from framegauge.cli.rating_flags import add_work_flags, workers
from framegauge.formats.words import printable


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
        "9 to 35 MB of disk with its clips",
    )
    parser.add_argument(
        "--max-lines", type=positive_integer, default=2160, metavar="N", help="the largest size (default: %(default)s)"
    )
    design = parser.add_mutually_exclusive_group()
    design.add_argument(
        "--design",
        choices=("full", "brief", "varied", "large", "delivered", "lossy", "test", "test-hd"),
        default="full",
        help="full: every size and packet loss, in three splits (default); brief: small and disguised views; varied, "
        "large and delivered: what the default models learn from; lossy: packet loss alone; test and "
        "test-hd: plain views, for measuring only",
    )
    design.add_argument("--brief", action="store_const", dest="design", const="brief", help="short for --design brief")
    add_work_flags(parser, seed=1)


def run(arguments: argparse.Namespace) -> int:
    from framegauge.training.corpus.folder import RATINGS
    from framegauge.training.corpus.making import Order, make_corpus

    order = Order(arguments.design, arguments.references, arguments.seed, arguments.max_lines)
    clips, left_out = make_corpus(arguments.footage, arguments.out, order, workers(arguments), tell)
    scenes, ratings = len({clip.scene for clip in clips}), arguments.out / RATINGS
    print(printable(f"{len(clips)} clips of {scenes} scenes are listed in {ratings}; this run left out {left_out}."))
    return 0
