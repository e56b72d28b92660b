"""`framegauge train`."""

import argparse
import json
from pathlib import Path

from framegauge.cli.messages import tell
from framegauge.cli.rating_flags import add_rating_flags, rating_choices, workers
from framegauge.errors import UsageError
from framegauge.formats.words import printable
from framegauge.training.shipped.rebuilds import REBUILDS, rebuild_from_corpus, rebuild_from_footage


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "ratings",
        type=Path,
        metavar="RATINGS",
        help="CSV with file, rating and perhaps scene and reference; a corpus; or footage for --shipped",
    )
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument(
        "--model", metavar="NAME", help="the model to fit anew; NAME@VERSION keeps to that version's method"
    )
    what.add_argument("--shipped", action="store_true", help="make the shipped models anew, in --out")
    parser.add_argument("--only", choices=REBUILDS, action="append", help="with --shipped, just this group of models")
    parser.add_argument("--out", type=Path, metavar="DIR", help="where to store it (default: your model folder)")
    parser.add_argument("--json", action="store_true", help="print the new model's card as JSON")
    add_rating_flags(parser, "train")


def run(arguments: argparse.Namespace) -> int:
    from framegauge.behaviours.catalogue import needs_reference
    from framegauge.models.catalogue import METHODS, newest_revision
    from framegauge.models.store import load_named_model, user_folder
    from framegauge.render.accuracy import outline
    from framegauge.training.fitting import train
    from framegauge.training.ratings.reading import read_ratings

    if arguments.shipped:
        return _rebuild(arguments)
    if arguments.only:
        raise UsageError("--only goes with --shipped")
    name, pinned, _ = arguments.model.partition("@")
    if name not in METHODS:
        raise UsageError(f"no model called {name} can be trained; there are {', '.join(METHODS)}")
    revision = load_named_model(arguments.model).revision if pinned else newest_revision(name)
    if not revision.method.trainable:
        raise UsageError(f"{name} is libvmaf's own model, and can't be trained: `framegauge models` lists the others")
    choices = rating_choices(arguments, with_references=needs_reference(revision.method))
    ratings, folder = read_ratings(arguments.ratings, choices, "train"), arguments.out or user_folder()
    model = train(revision, ratings, folder, workers(arguments), arguments.seed, tell)
    if not ratings.names_scenes:
        tell("without a column `scene` each video counts as a scene, so the accuracy flatters if videos share a source")
    if arguments.json:
        print(json.dumps(model.card, indent=2))
        return 0
    stored = f"{name}@{model.version}"
    print(printable(f"Stored {stored} in {folder}"))
    print(*outline({key: model.card[key] for key in ("training_data", "accuracy")}), sep="\n")
    print(printable(f"Use it with --model {folder / f'{stored}.joblib' if arguments.out else stored}"))
    return 0


def _rebuild(arguments: argparse.Namespace) -> int:
    from framegauge.training.corpus.footage import list_footage
    from framegauge.training.corpus.manifest import holds_corpus, read_corpus
    from framegauge.training.fitting import check_writable

    others = ("json", "column", "scale", "lower_is_better", "split", "kind", "max_lines", "jobs", "seed")
    if given := [name for name in others if getattr(arguments, name)]:
        raise UsageError(f"--{given[0].replace('_', '-')} doesn't go with --shipped, whose settings are fixed")
    if not arguments.out:
        raise UsageError("--shipped needs --out, a folder for the models")
    is_corpus = holds_corpus(source := arguments.ratings)
    (read_corpus if is_corpus else list_footage)(source)
    check_writable(arguments.out)
    (rebuild_from_corpus if is_corpus else rebuild_from_footage)(source, arguments.out, arguments.only or (), tell)
    print(printable(f"Stored the models in {arguments.out}"))
    return 0
