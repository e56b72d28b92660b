"""Fitting a method to a user's ratings."""

import contextlib
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from framegauge.behaviours.catalogue import weights_used
from framegauge.errors import ModelError, ModelNotFoundError, UsageError
from framegauge.models.catalogue import Revision
from framegauge.models.method import Arrays, Examples
from framegauge.models.store import (
    FIRST_USER_VERSION,
    Model,
    list_models,
    load_named_model,
    save_model,
    weights_checksum,
)
from framegauge.training.evaluation import splits
from framegauge.training.evaluation.agreement import correlation
from framegauge.training.evaluation.figures import figures_of, pair_up, published_estimates
from framegauge.training.features import Workers, as_examples, pooled_rows
from framegauge.training.ratings.reading import Ratings

FEWEST_VIDEOS, FEWEST_SCENES = 10, 2
BACKWARDS = -0.3
"""A shipped model that correlates with the ratings below this suggests that their direction was not given."""


def check_writable(folder: Path) -> None:
    """Raise before the long work if no model can be stored in the folder."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise UsageError(f"no model can be stored in {folder} ({error.strerror}): give --out") from error


def store_model(
    revision: Revision, arrays: Arrays, about: dict[str, Any], folder: Path, first_version: int = FIRST_USER_VERSION
) -> Model:
    """Store a fitted model, with the checksums of the weights that it runs on."""
    weights = {name: weights_checksum(name, folder) for name in weights_used(revision.method)}
    return save_model(revision, arrays, about | {"weights": weights}, folder, first_version)


def store_weights(name: str, arrays: Arrays, folder: Path) -> None:
    """Store the weights of a learned filter, beside the models that are fitted on it."""
    (folder / "weights").mkdir(parents=True, exist_ok=True)
    with (partial := folder / "weights" / f"{name}.part").open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)
    partial.replace(partial.with_suffix(".npz"))


def train(
    revision: Revision, ratings: Ratings, folder: Path, workers: Workers, seed: int, warn: Callable[[str], None]
) -> Model:
    """Store the next version of a model, with its accuracy on scenes that were left out in turn."""
    ratings.require("training", FEWEST_VIDEOS, FEWEST_SCENES)
    check_writable(folder)
    name, method, rows = revision.name, revision.method, pooled_rows(ratings.videos, [revision], workers)[revision]
    kept = [video for video, row in zip(ratings.videos, rows, strict=True) if row is not None]
    if left_out := [video for video, row in zip(ratings.videos, rows, strict=True) if row is None]:
        unread = f"{name} finds no headers to read in {len(left_out)} of {len(rows)} videos ({left_out[0].origin})"
        if len(kept) < FEWEST_VIDEOS or len({video.scene for video in kept}) < FEWEST_SCENES:
            raise UsageError(
                f"{unread}, which leaves too few to train on. Pictures and raw, lossless or intra-only videos have "
                "none that it can use: train --model pixels, which needs no headers"
            )
        warn(f"{unread}: they are left out")
    examples = as_examples(ratings.videos, rows, ratings.scale, seed)
    ratings = replace(ratings, videos=kept)
    ratings.require("training", FEWEST_VIDEOS, FEWEST_SCENES)
    scenes = sorted(set(examples.scenes.tolist()))
    accuracy = {}
    if len(scenes) >= splits.FEWEST_SCENES:
        scores = splits.cross_validate(method, examples)
        accuracy["cross_validation"] = figures_of(pair_up(ratings.videos, scores, ratings.scale))
    about: dict[str, Any] = {
        "summary": f"{name}, fitted to {ratings.source.resolve().name}",
        "training_data": f"{len(ratings.videos)} videos of {len(scenes)} scenes, rated from {ratings.scale}",
        "accuracy": accuracy,
        "credits": [],
        "training_scenes": scenes,
    }
    with contextlib.suppress(ModelError):
        shipped = _shipped_model(revision)
        about["credits"] = shipped.card.get("credits", [])[:1]
        if _runs_backwards(shipped, examples):
            theirs = f"{name}@{shipped.version}"
            warn(f"the ratings run against {theirs}: check that they go from {ratings.scale}, or give --scale")
    return store_model(revision, method.fit(examples), about, folder)


def _shipped_model(revision: Revision) -> Model:
    """The last shipped model of the revision, whose arrays fit its rows."""
    for name, version in reversed(list_models()):
        is_shipped = name == revision.name and version < FIRST_USER_VERSION
        if is_shipped and (model := load_named_model(f"{name}@{version}")).revision == revision:
            return model
    raise ModelNotFoundError(f"no model of {revision.name} is shipped in revision {revision.number}")


def _runs_backwards(shipped: Model, examples: Examples) -> bool:
    return correlation(published_estimates(shipped, list(examples.rows))[:, 0], examples.labels) < BACKWARDS
