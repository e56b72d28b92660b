"""From a corpus to the shipped patch network and the models `fusion`, `pixels` and `headers`.

The patch network learns on the `train` scenes. An ensemble trained on those alone has its interval set by its errors
on the `tune` scenes; the shipped one then learns from both. The `test` scenes give only the figures on the cards.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import GammaRegressor

from framegauge.filters.patches import Patches
from framegauge.models import ensemble
from framegauge.models.catalogue import Revision
from framegauge.models.evidence_rows import HEADER_COLUMNS, NETWORK_FEATURES
from framegauge.models.method import Arrays, Floats, Method
from framegauge.models.store import Model
from framegauge.training.corpus.labels import VMAF_MODEL
from framegauge.training.corpus.manifest import Clip, read_corpus
from framegauge.training.evaluation.figures import card_figures
from framegauge.training.fitting import store_model
from framegauge.training.networks.ensemble_training import Regimen, train_ensemble
from framegauge.training.networks.patch_bags import collect_bags
from framegauge.training.networks.patch_training import train_patch_network
from framegauge.training.networks.span_table import LabelledSpan, label_spans

NETWORK_STEPS = 44_000
BRIEF = "brief"
"""The folder in a corpus that may hold a second one, of brief references."""
KNOTS = np.array([20.0, 50.0, 70.0, 80.0, 90.0, 95.0, 100.0])
FAMILIAR_SHARE = 0.995
DOUBT_PENALTY = 0.1
CREDITS = (
    "Trained from scratch, on no other model",
    f"Labels computed with Netflix's VMAF ({VMAF_MODEL})",
    "Clips by the Blender Foundation, Meta (SAM 2), Cisco (OpenH264), Intel, AndroidX, Udacity, napari and Pexels",
    "Photographs from CLIC 2025 (Unsplash) and Lomiri's wallpapers",
    "Pictures from Debian's forensics-samples-files, mate-backgrounds, palapeli-data and plasma-workspace-wallpapers",
)
FIRST_GENERATION = ("encode", "clean", "rung")


@dataclass(frozen=True)
class EnsemblePlan:
    """What sets one of the three models apart in training."""

    summary: str
    weights: Mapping[str, float]
    """How much a clip of each kind counts. A kind that isn't named is left out."""
    regimen: Regimen


# A mild blur can't be told from a soft lens, and too many blurred clips would teach the models to punish both.
_MOVING = dict.fromkeys((*FIRST_GENERATION, "upscaled", "second_generation", "loss_twin"), 1.0) | {"blurred": 0.5}
ENSEMBLE_PLANS = {
    "pixels": EnsemblePlan(
        "A patch network and motion; the default where headers tell nothing",
        _MOVING | {"jpeg": 1.0, "jpeg_still": 1.0, "blurred_still": 1.0},
        Regimen(noise=(0.08,) * 6 + (0.3,) * len(NETWORK_FEATURES)),
    ),
    "headers": EnsemblePlan(
        "Quantisers and packet sizes, without decoding",
        dict.fromkeys(FIRST_GENERATION, 1.0),
        Regimen(steps=3000, weight_decay=1.0),
    ),
    "fusion": EnsemblePlan(
        "A patch network, motion, quantisers and packet sizes; the default",
        # Second generations count for more than their share, so that fine quantisers can't launder a bad picture.
        _MOVING | {"second_generation": 1.5},
        # The network has seen most of these scenes, so its outputs look surer here than they will be in use.
        Regimen(noise=(0.08,) * 6 + (0.55,) * len(NETWORK_FEATURES) + (0.08,) * len(HEADER_COLUMNS)),
    ),
}
ON_LEAN_PASS = {
    "pixels": "pixels@1 with the faults of colour, order and audio; the default where headers tell nothing",
    "fusion": "fusion@1 with the faults of colour, order and audio; the default",
}
"""The summaries of the second versions."""


def usable_clips(corpus: Path) -> list[Clip]:
    """All but the clips with packet loss, which VMAF understates and the fault finder judges."""
    brief = read_corpus(corpus / BRIEF) if (corpus / BRIEF).is_dir() else []
    return [clip for clip in read_corpus(corpus) + brief if clip.kind != "packet_loss"]


def rebuild(corpus: Path, folder: Path) -> None:
    """Train the patch network and the three models, and write them to `folder`."""
    clips = usable_clips(corpus)
    bags = collect_bags([clip for clip in clips if clip.split == "train"])
    network, _ = deque(train_patch_network(bags, NETWORK_STEPS), maxlen=1).pop()
    weights = network.export()
    (folder / "weights").mkdir(parents=True, exist_ok=True)
    np.savez(folder / "weights" / f"{Patches.weights_name}.npz", allow_pickle=False, **weights)
    ship_models(label_spans(clips, weights), folder)


def ship_models(spans: Sequence[LabelledSpan], folder: Path) -> None:
    """Fit and save each of ENSEMBLE_PLANS."""
    for name, plan in ENSEMBLE_PLANS.items():
        revision = Revision(name, 1)
        method = revision.method
        usable = [each for each in spans if each.clip.kind in plan.weights and method.accepts(each.span)]
        train, tune, test = (
            [each for each in usable if each.clip.split == split] for split in ("train", "tune", "test")
        )
        arrays = _fit(method, plan, train + tune) | _calibrate(method, _fit(method, plan, train), train, tune)
        clips = {each.clip.file: each.clip for each in train + tune}.values()
        scenes = sorted({clip.scene for clip in clips})
        about = {
            "summary": plan.summary,
            "training_data": f"{len(clips)} clips of {len(scenes)} scenes, labelled by VMAF against their first source",
            "accuracy": {"kinds_trained_on": _accuracy(method, arrays, test)},
            "credits": list(CREDITS),
            "training_scenes": scenes,
        }
        first = store_model(revision, arrays, about, folder, first_version=1)
        if name in ON_LEAN_PASS:
            carry_to_lean_pass(first, folder)


def carry_to_lean_pass(first: Model, folder: Path) -> Model:
    """Store version 2 of a model. It has the arrays of version 1, and the second generation's pass and faults."""
    about = {
        "summary": ON_LEAN_PASS[first.name],
        "training_data": f"Not fitted anew: it has the arrays of {first.name}@1, from {first.card['training_data']}",
        "accuracy": f"That of {first.name}@1 where neither finds a fault",
        **{key: first.card[key] for key in ("credits", "training_scenes")},
    }
    return store_model(Revision(first.name, 2), first.arrays, about, folder, first_version=2)


def _rows(method: Method, spans: Sequence[LabelledSpan]) -> Floats:
    return np.array([method.pool(each.span) for each in spans])


def _fit(method: Method, plan: EnsemblePlan, spans: Sequence[LabelledSpan]) -> dict[str, NDArray[Any]]:
    chances = np.array([each.share * plan.weights[each.clip.kind] for each in spans])
    return train_ensemble(_rows(method, spans), np.array([each.vmaf for each in spans]), chances, plan.regimen)


def _per_clip(spans: Sequence[LabelledSpan], values: Floats) -> Floats:
    """The mean of `values` over each clip's spans, with the clips in the order in which they come."""
    numbers: dict[Path, int] = {}
    clips = [numbers.setdefault(each.clip.file, len(numbers)) for each in spans]
    shares = np.array([each.share for each in spans])
    return np.asarray(np.bincount(clips, shares * values) / np.bincount(clips, shares))


def _calibrate(
    method: Method, arrays: Arrays, seen: Sequence[LabelledSpan], unseen: Sequence[LabelledSpan]
) -> dict[str, NDArray[Any]]:
    """The arrays that give the interval. Its size comes from an ensemble's errors on scenes that it hasn't seen.

    Those are too few to say which rows are harder than others, so that comes from the scenes that it has.
    """

    def judge(spans: Sequence[LabelledSpan]) -> tuple[Floats, Floats, Floats, Floats]:
        """The rows, their scores, their errors and the spread of the members."""
        rows = _rows(method, spans)
        members = ensemble.member_scores(arrays, rows)
        scores = np.array([ensemble.bounded(score) for score in members.mean(axis=0)])
        return rows, scores, scores - [each.vmaf for each in spans], members.std(axis=0)

    rows, scores, errors, spreads = judge(unseen)
    misses = np.abs(_per_clip(unseen, errors))
    away = (_per_clip(unseen, scores) - KNOTS[:, None]) / (2 + (100 - KNOTS[:, None]) / 5)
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
        "reach": np.full(2, np.quantile(misses / _per_clip(unseen, widths), 0.9)),
        "familiar_distance": np.quantile(ensemble.strangeness(arrays, rows), FAMILIAR_SHARE),
    }


def _accuracy(method: Method, arrays: Arrays, test: Sequence[LabelledSpan]) -> dict[str, Any]:
    estimates = [method.predict(arrays, row) for row in _rows(method, test)]
    ends = np.array([(each.score, each.score - each.below, each.score + each.above) for each in estimates])
    clips = list({each.clip.file: each.clip for each in test}.values())
    return card_figures(clips, np.column_stack([_per_clip(test, column) for column in ends.T]))
