"""Comparing a model with ratings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from framegauge.errors import UsageError
from framegauge.judge.span_scores import predict
from framegauge.models.method import Floats
from framegauge.models.store import Model
from framegauge.training.corpus.manifest import Clip
from framegauge.training.evaluation.agreement import Pairs, agreement, bootstrap, interval
from framegauge.training.evaluation.orderings import ladders_in_order, losses_below_twins
from framegauge.training.evaluation.splits import cross_validate, half_splits
from framegauge.training.features import Rows, Workers, as_examples, pooled_rows, reported_scores
from framegauge.training.ratings.reading import Ratings
from framegauge.training.ratings.videos import OUR_SCALE, RatedVideo, Scale, rated_clip

FEWEST_VIDEOS = 6
"""The cubic mapping passes through any four points."""
OUTLIER_POINTS = 12.5
"""Where the ratings come without deviations: an eighth of the scale, or half a step of five-step opinion scores."""


@dataclass
class Evaluation:
    """One model's figures, and what they were made from."""

    name: str
    pairs: Pairs
    figures: dict[str, Any]
    resampled_plcc: Floats
    half_splits: Floats = field(default_factory=lambda: np.empty(0))


def pair_up(videos: Sequence[RatedVideo], scores: Floats, scale: Scale) -> Pairs:
    """An outlier is off by more than twice the deviation of its single ratings."""
    unit = abs(scale.best - scale.worst) / 100
    tolerances = [OUTLIER_POINTS if video.deviation is None else 2 * video.deviation / unit for video in videos]
    labels = [scale.to_score(video.rating) for video in videos]
    return Pairs(scores, np.array(labels), np.array([video.scene for video in videos]), np.array(tolerances), unit)


def figures_of(pairs: Pairs) -> dict[str, Any]:
    """The counts and the agreement, rounded as they are reported."""
    counts = {"videos": len(pairs.scores), "scenes": len(np.unique(pairs.scenes))}
    return counts | {name: float(f"{value:.4g}") for name, value in agreement(pairs).items()}


def corpus_figures(clips: Sequence[Clip], estimates: Floats) -> dict[str, Any]:
    """What only a corpus can tell, whose labels are on our own scale and whose clips have known orders."""
    labels, (scores, *ends) = np.array([clip.vmaf for clip in clips]), estimates.T
    figures: dict[str, Any] = {"rmse_unmapped": round(float(np.sqrt(np.mean((scores - labels) ** 2))), 2)}
    if ends:
        figures["interval_coverage"] = round(float(np.mean((ends[0] <= labels) & (labels <= ends[1]))), 4)
    orders = {
        "mpeg2_ladders_in_order": ladders_in_order(clips, scores, "mpeg2video"),
        "losses_below_twins": losses_below_twins(clips, scores),
    }
    return figures | {name: {"right": right, "of": total} for name, (right, total) in orders.items() if total}


def card_figures(clips: Sequence[Clip], estimates: Floats) -> dict[str, Any]:
    """A shipped model's accuracy on corpus clips, from each one's score and the ends of its interval."""
    pairs = pair_up(list(map(rated_clip, clips)), estimates[:, 0], OUR_SCALE)
    return figures_of(pairs) | corpus_figures(clips, estimates)


def published_estimates(model: Model, rows: Rows) -> Floats:
    """Each row's score and the ends of its interval. A published method needs no more than the row for them."""
    estimates = [predict(model, row) for row in rows if row is not None]
    scores = np.clip([estimate.score for estimate in estimates], 0, 100)
    reaches = np.array([(0, -estimate.below, estimate.above) for estimate in estimates])
    return np.asarray((scores[:, None] + reaches).clip(0, 100))


def evaluate(
    models: Sequence[Model], ratings: Ratings, workers: Workers, *, refit: bool = False, halves: int = 0, seed: int = 0
) -> list[Evaluation]:
    """Judge the stored models, or with `refit` their methods by cross-validation; and run `halves` half splits."""
    revisions = {model.revision for model in models if model.method.published or refit or halves}
    pooled = pooled_rows(ratings.videos, sorted(revisions), workers) if revisions else {}
    evaluations = []
    for model in models:
        videos, rows = ratings.videos, pooled.get(model.revision, [])
        if (refit or halves) and (lacking := [v for v, row in zip(videos, rows, strict=True) if row is None]):
            raise UsageError(f"{lacking[0].origin}: the video has no headers that {model.name} can be fitted on")
        if refit:
            estimates = cross_validate(model.method, as_examples(videos, rows, ratings.scale, seed))[:, None]
        elif model.method.published:
            estimates = published_estimates(model, rows)
        else:
            estimates = reported_scores(videos, model, workers)
        pairs = pair_up(videos, estimates[:, 0], ratings.scale)
        resampled = bootstrap(pairs, seed)
        figures = figures_of(pairs) | (corpus_figures(ratings.clips, estimates) if ratings.clips else {})
        figures["intervals"] = {name: [float(f"{end:.4g}") for end in interval(v)] for name, v in resampled.items()}
        name = model.name if refit else f"{model.name}@{model.version}"
        evaluations.append(evaluation := Evaluation(name, pairs, figures, resampled["plcc_mapped"]))
        if halves:
            splits = half_splits(model.method, as_examples(videos, rows, ratings.scale, seed), halves)
            evaluation.half_splits = np.array(list(workers.watch(splits, halves)))
            quantiles = np.quantile(evaluation.half_splits, [0.1, 0.25, 0.5, 0.75, 0.9]).round(4).tolist()
            spread = dict(zip(("p10", "p25", "median", "p75", "p90"), quantiles, strict=True))
            figures["half_splits"] = {"count": halves, **spread}
    return evaluations
