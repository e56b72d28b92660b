"""Fitting one of the default models' ensembles, setting its interval and measuring it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import GammaRegressor

from framegauge.models import ensemble
from framegauge.models.method import Arrays, Floats, Method
from framegauge.training.evaluation.figures import card_figures
from framegauge.training.networks.ensemble_training import Regimen, train_ensemble
from framegauge.training.networks.lessons import lessons_of, rows_of
from framegauge.training.networks.span_table import LabelledSpan

KNOTS = np.array([20.0, 50.0, 70.0, 80.0, 90.0, 95.0, 100.0])
FAMILIAR_SHARE = 0.995
DOUBT_PENALTY = 0.1


@dataclass(frozen=True)
class EnsemblePlan:
    """What sets one model apart in training."""

    summary: str
    weights: Mapping[str, float]
    """How much a clip of each kind counts. A kind that isn't named is left out."""
    regimen: Regimen
    top: float = 1.0
    """How many times more the best encodes count."""

    def usable(self, method: Method, spans: Sequence[LabelledSpan]) -> list[LabelledSpan]:
        """The spans that the model learns from, or is measured on."""
        return [each for each in spans if each.clip.kind in self.weights and method.accepts(each.span)]

    def fit(self, method: Method, spans: Sequence[LabelledSpan]) -> dict[str, NDArray[Any]]:
        """The arrays of an ensemble, without its interval."""
        return train_ensemble(lessons_of(method, spans, self.weights, self.top), self.regimen)


def about_training(spans: Sequence[LabelledSpan]) -> dict[str, Any]:
    """What a card says of the spans that its model learned from."""
    clips, scenes = {each.clip.file for each in spans}, sorted({each.clip.scene for each in spans})
    return {
        "training_data": f"{len(clips)} clips of {len(scenes)} scenes, labelled by VMAF against their first source",
        "training_scenes": scenes,
    }


def per_clip(spans: Sequence[LabelledSpan], values: Floats) -> Floats:
    """The mean of `values` over each clip's spans, with the clips in the order in which they come."""
    numbers: dict[Path, int] = {}
    clips = [numbers.setdefault(each.clip.file, len(numbers)) for each in spans]
    shares = np.array([each.share for each in spans])
    return np.asarray(np.bincount(clips, shares * values) / np.bincount(clips, shares))


def calibrate(
    method: Method, arrays: Arrays, seen: Sequence[LabelledSpan], unseen: Sequence[LabelledSpan]
) -> dict[str, NDArray[Any]]:
    """The arrays that give the interval. Its size comes from an ensemble's errors on scenes that it hasn't seen.

    Those are too few to say which rows are harder than others, so that comes from the scenes that it has.
    """

    def judge(spans: Sequence[LabelledSpan]) -> tuple[Floats, Floats, Floats, Floats]:
        """The rows, their scores, their errors and the spread of the members."""
        rows = rows_of(method, spans)
        members = ensemble.member_scores(arrays, rows)
        scores = np.array([ensemble.bounded(score) for score in members.mean(axis=0)])
        return rows, scores, scores - [each.vmaf for each in spans], members.std(axis=0)

    rows, scores, errors, spreads = judge(unseen)
    misses = np.abs(per_clip(unseen, errors))
    away = (per_clip(unseen, scores) - KNOTS[:, None]) / (2 + (100 - KNOTS[:, None]) / 5)
    nearness = np.exp(-0.5 * np.square(away)) + 1e-9
    typical = nearness @ misses / nearness.sum(axis=1)

    seen_rows, seen_scores, seen_errors, seen_spreads = judge(seen)
    ratios = np.abs(seen_errors) / np.hypot(np.interp(seen_scores, KNOTS, typical), seen_spreads) + 0.05
    inputs = ensemble.standardise(arrays, seen_rows).clip(-ensemble.DOUBT_REACH, ensemble.DOUBT_REACH)
    doubt = GammaRegressor(alpha=DOUBT_PENALTY).fit(inputs, ratios).coef_

    widths = np.hypot(np.interp(scores, KNOTS, typical), spreads) * ensemble.doubt({**arrays, "doubt": doubt}, rows)
    return {
        "knots": KNOTS,
        "typical_error": typical,
        "doubt": doubt,
        # The same both ways: a lean to one side on so few scenes is more likely chance than not.
        "reach": np.full(2, np.quantile(misses / per_clip(unseen, widths), 0.9)),
        "familiar_distance": np.quantile(ensemble.strangeness(arrays, rows), FAMILIAR_SHARE),
    }


def accuracy(method: Method, arrays: Arrays, test: Sequence[LabelledSpan]) -> dict[str, Any]:
    """A card's figures for these spans' clips."""
    estimates = [method.predict(arrays, row) for row in rows_of(method, test)]
    ends = np.array([(each.score, each.score - each.below, each.score + each.above) for each in estimates])
    clips = list({each.clip.file: each.clip for each in test}.values())
    return card_figures(clips, np.column_stack([per_clip(test, column) for column in ends.T]))
