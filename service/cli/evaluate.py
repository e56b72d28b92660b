"""`framegauge evaluate`."""

import argparse
import contextlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from framegauge.cli.flags import positive_integer
from framegauge.cli.messages import tell
from framegauge.cli.rating_flags import add_rating_flags, rating_choices, workers
from framegauge.errors import UsageError
from framegauge.formats.words import printable

if TYPE_CHECKING:
    from framegauge.models.store import Model
    from framegauge.training.evaluation.figures import Evaluation
    from framegauge.training.ratings.reading import Ratings
    from framegauge.training.ratings.videos import Scale

PLOT_FORMATS = ("png", "svg", "pdf")


def plot_file(text: str) -> Path:
    """Parse the name of a picture."""
    if Path(text).suffix.lower()[1:] not in PLOT_FORMATS:
        raise argparse.ArgumentTypeError(f"{text!r} doesn't end in .png, .svg or .pdf")
    return Path(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("ratings", type=Path, metavar="RATINGS", help="a ratings file as for `train`, or a corpus")
    parser.add_argument(
        "--model", action="append", default=[], help="NAME, NAME@VERSION or a model file; repeat it to compare models"
    )
    parser.add_argument(
        "--cross-validate", action="store_true", help="judge the method by refitting it in five folds of whole scenes"
    )
    parser.add_argument(
        "--half-splits",
        type=positive_integer,
        default=0,
        metavar="N",
        help="also refit on N random halves of the scenes, and test on the other; Silva takes 1000",
    )
    parser.add_argument("--scatter", type=plot_file, metavar="FILE", help="plot ratings against scores")
    parser.add_argument("--box", type=plot_file, metavar="FILE", help="plot the spread of each model's PLCC")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    add_rating_flags(parser, "test")


def run(arguments: argparse.Namespace) -> int:
    from framegauge.behaviours.catalogue import needs_reference
    from framegauge.execute.defaults import choose_model
    from framegauge.formats.files import refuse_overwrite, write_whole
    from framegauge.request import NO_SOURCE, Request
    from framegauge.training.evaluation.figures import FEWEST_VIDEOS, evaluate
    from framegauge.training.evaluation.splits import FEWEST_SCENES
    from framegauge.training.features import check_references
    from framegauge.training.ratings.reading import read_ratings

    models = [choose_model(Request(NO_SOURCE, wanted)) for wanted in dict.fromkeys(arguments.model or [None])]
    choices = rating_choices(arguments, with_references=any(needs_reference(model.method) for model in models))
    ratings = read_ratings(arguments.ratings, choices, "test")
    refit, halves = arguments.cross_validate, arguments.half_splits
    ratings.require("evaluation", FEWEST_VIDEOS, 1)
    if refit or halves:
        if fixed := [model.name for model in models if not model.method.trainable]:
            raise UsageError(f"{fixed[0]} can't be refitted: leave out --cross-validate and --half-splits")
        ratings.require("splitting by scene", 2 * FEWEST_VIDEOS, FEWEST_SCENES)
    check_references(ratings.videos, [model.revision for model in models])
    plots = {kind: path for kind in ("scatter", "box") if (path := getattr(arguments, kind))}
    if len({path.resolve() for path in plots.values()}) < len(plots):
        raise UsageError("--scatter and --box need a file each")
    refuse_overwrite(plots.values(), [path for video in ratings.videos for path in (video.file, video.reference)])
    _warn_of_leaks([] if refit else models, ratings)
    with contextlib.ExitStack() as outputs:
        files = {kind: outputs.enter_context(write_whole(path)) for kind, path in plots.items()}
        evaluations = evaluate(models, ratings, workers(arguments), refit=refit, halves=halves, seed=arguments.seed)
        for kind, file in files.items():
            file.buffer.write(_plot(kind, evaluations, ratings.scale, plots[kind].suffix.lower()[1:]))
    if arguments.json:
        results = [{"model": evaluation.name, **evaluation.figures} for evaluation in evaluations]
        print(json.dumps({"scale": vars(ratings.scale), "cross_validated": refit, "models": results}, indent=2))
    else:
        _print(evaluations, ratings, refit=refit)
    return 0


def _plot(kind: str, evaluations: "Sequence[Evaluation]", scale: "Scale", form: str) -> bytes:
    from framegauge.render.plots import Panel, as_bytes, box_plot, scatter_plot
    from framegauge.training.evaluation.agreement import mapped

    if kind == "box":
        halved = bool(evaluations[0].half_splits.size)
        values = [each.half_splits if halved else each.resampled_plcc for each in evaluations]
        draws = "half splits" if halved else "bootstrap draws"
        return as_bytes(box_plot([each.name for each in evaluations], values, draws), form)
    panels, step = [], (scale.best - scale.worst) / 100
    for each in evaluations:
        scores, labels = each.pairs.scores, each.pairs.labels
        title = f"{each.name}\nmapped PLCC {each.figures['plcc_mapped']:.3f}, SROCC {each.figures['srocc']:.3f}"
        panels.append(Panel(title, scores, scale.worst + step * labels, scale.worst + step * mapped(scores, labels)))
    return as_bytes(scatter_plot(panels, str(scale)), form)


def _warn_of_leaks(models: "Sequence[Model]", ratings: "Ratings") -> None:
    from framegauge.training.ratings.table import plain

    if not ratings.names_scenes:
        tell("without a column `scene` each video counts as a scene, so splits and intervals may flatter")
    scenes = {plain(video.scene) for video in ratings.videos}
    for model in models:
        trained = model.card.get("training_scenes")
        if seen := scenes & {plain(str(scene)) for scene in (trained if isinstance(trained, list) else [])}:
            tell(
                f"{model.name}@{model.version} was trained on {len(seen)} of these {len(scenes)} scenes, so its "
                "figures flatter: give other videos, or --cross-validate"
            )


def _print(evaluations: "Sequence[Evaluation]", ratings: "Ratings", *, refit: bool) -> None:
    from framegauge.render.accuracy import evaluation_lines
    from framegauge.training.evaluation.agreement import CONFIDENCE

    counts = "{videos} videos of {scenes} scenes".format(**evaluations[0].figures)
    print(printable(f"{ratings.source}: {counts}, rated from {ratings.scale}"))
    print(f"In brackets: {CONFIDENCE:.0%} bootstrap intervals.")
    for evaluation in evaluations:
        print(f"\n{evaluation.name}{', cross-validated' * refit}", *evaluation_lines(evaluation.figures), sep="\n")
