"""From corpora of large views to version 3 of `fusion`, `pixels` and `headers`.

Each starts with the members of versions 1 and 2 together, and `fusion` and `pixels` run the patch networks of both.
Those two are trained on, and stay near their start, so a small corpus is enough. `headers` gained nothing by it.
The intervals stay those of version 2, which were set on scenes that it had not seen.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from framegauge.models.array_files import unpack
from framegauge.models.cards import read_card
from framegauge.models.catalogue import Revision
from framegauge.models.evidence_rows import NETWORK_FEATURES, PIXEL_COLUMN_COUNT
from framegauge.models.method import Arrays, Method
from framegauge.models.second_rows import CODING_COLUMNS
from framegauge.models.store import SHIPPED
from framegauge.models.third_rows import SHARP_PIXELS, SHARPNESS_COLUMNS, SOFT_PREFIX
from framegauge.training.corpus.folder import read_credits
from framegauge.training.corpus.footage import in_hash_order
from framegauge.training.corpus.labels import VMAF_MODEL
from framegauge.training.corpus.manifest import Clip, holds_corpus, read_corpus
from framegauge.training.fitting import store_model
from framegauge.training.networks.ensemble_training import Lessons, Regimen, adapt_ensemble
from framegauge.training.networks.lessons import lessons_of, rows_of
from framegauge.training.networks.measured_spans import measure_spans
from framegauge.training.networks.priors import Columns, joined_prior
from framegauge.training.networks.span_table import LabelledSpan
from framegauge.training.shipped import second
from framegauge.training.shipped.ensembles import EnsemblePlan, about_training, accuracy
from framegauge.training.shipped.rebuilds import SUPPLEMENTS

Card = Mapping[str, Any]
HELD_OUT_EVERY = 4
BLURS = ("blurred", "blurred_still")
LOST_VMAF, LOST_LABEL = 3.0, -20.0
"""A blurred clip whose VMAF is below the first is taught as the second, so that the floor of `third_rows` orders it."""
TOP_LIFT_POINTS, TOP_LIFT_RANGE = 0.7, (75.0, 90.0)
"""Added to the labels, in full from the top of the range on. Good encodes of new scenes scored that much too low."""
SHARPNESS_NOISE = 0.1
SOFT_BLUR_WEIGHT, SOFT_SHARP_WEIGHT = 4.0, 0.1
"""For the ensemble for soft pictures: the weight of a blurred clip, and the factor on that of a sharp picture."""
SOFT_WEIGHT_DECAY, SOFT_SHARPNESS_GAIN = 5.0, 6.0
"""It may move further from version 2, and reads the sharpness on a larger scale, so that it comes to rely on that."""

_WEIGHTS = {
    "encode": 6,
    "unusual_encode": 3,
    "rung": 3,
    "other_format": 3,
    "second_generation": 4,
    "upscaled": 1,
    "noisy": 4,
    "oversharpened": 9,
    "scaled_by_nearest": 2,
    "starved_chroma": 5,
    **dict.fromkeys(("blurred", "scaled_softly", "soft_scaler", "denoised", "posterised", "faint_chroma"), 0.1),
}
"""Flaws that look like a soft lens count for little. Learning them marks good encodes of soft sources down."""
_REGIMEN = Regimen(steps=1000, learning_rate=2e-3, weight_decay=5, knee=0.15, pair_weight=0.3)


def _regimen(name: str, network_noise: float) -> Regimen:
    """Return the regimen with noise for each column before those of the sharpness."""
    first = (0.1,) * (PIXEL_COLUMN_COUNT - len(NETWORK_FEATURES)) + (network_noise,) * len(NETWORK_FEATURES)
    return replace(_REGIMEN, noise=second.PLANS[name].regimen.noise + first)


PLANS = {
    "pixels": EnsemblePlan(
        "Two patch networks, sharpness, noise and motion; the default where headers tell nothing",
        _WEIGHTS | {"jpeg_still": 3, "blurred_still": 1},
        _regimen("pixels", 0.2),
        top=3.0,
    ),
    "fusion": EnsemblePlan(
        "Two patch networks, sharpness, noise, motion, quantisers and packet sizes; the default",
        _WEIGHTS,
        _regimen("fusion", 0.4),
        top=5.0,
    ),
}


def rebuild(corpus: Path, folder: Path) -> None:
    """Make the three models, and write them to `folder`. Clips that an earlier run measured are not decoded again."""
    corpora = [each for each in (corpus, *(corpus / name for name in SUPPLEMENTS["third"])) if holds_corpus(each)]
    clips = second.corrected([clip for each in corpora for clip in read_corpus(each)])
    spans = measure_spans(clips, Revision("fusion", 3).method)
    apart = set(in_hash_order({clip.scene for clip in clips})[::HELD_OUT_EVERY])
    _join_headers(spans, folder)
    for name, plan in PLANS.items():
        method, (cards, earlier) = Revision(name, 3).method, _earlier(name, folder)
        usable = plan.usable(method, spans)
        trial = adapt(plan, method, earlier, [each for each in usable if each.clip.scene not in apart])
        figures = accuracy(method, trial, [each for each in usable if each.clip.scene in apart])
        own = about_training(usable)
        about = {
            "summary": plan.summary,
            "origin": f"Trained on from {name}@2 and {name}@1, which learned from {_training_data(cards)}",
            "training_data": own["training_data"],
            "training_scenes": sorted({scene for card in (own, *cards) for scene in card["training_scenes"]}),
            "accuracy": {"scenes_held_out_of_this_version": figures},
            "credits": _credits(cards, corpora),
        }
        _store(name, adapt(plan, method, earlier, usable), about, folder)


def adapt(
    plan: EnsemblePlan, method: Method, earlier: Sequence[Arrays], spans: Sequence[LabelledSpan]
) -> dict[str, Any]:
    """Train the main ensemble on from versions 2 and 1, and the one for soft pictures from 2. Return all arrays."""
    taught, added, members = as_taught(spans), len(SHARPNESS_COLUMNS), with_columns(*earlier)

    def trained(start: Sequence[tuple[Arrays, Columns]], lessons: Lessons, decay: float, gain: float) -> dict[str, Any]:
        for number, twin in format_twins(taught).items():
            lessons.partners[number] = twin
        prior = joined_prior(start, lessons.rows)
        prior["unit"][-added:] /= gain
        noise = plan.regimen.noise + (SHARPNESS_NOISE * gain,) * added
        return adapt_ensemble(prior, lessons, replace(plan.regimen, weight_decay=decay, noise=noise))

    soft = lessons_of(method, taught, {**plan.weights, **dict.fromkeys(BLURS, SOFT_BLUR_WEIGHT)}, plan.top)
    soft.chances[soft.rows[:, -1] < np.log2(SHARP_PIXELS)] *= SOFT_SHARP_WEIGHT
    soft_arrays = trained(members[:1], soft, SOFT_WEIGHT_DECAY, SOFT_SHARPNESS_GAIN)
    main = lessons_of(method, taught, plan.weights, plan.top)
    main = replace(main, labels=main.labels + np.interp(main.labels, TOP_LIFT_RANGE, [0, TOP_LIFT_POINTS]))
    return trained(members, main, plan.regimen.weight_decay, 1.0) | _prefixed(SOFT_PREFIX, soft_arrays)


def with_columns(version_2: Arrays, version_1: Arrays) -> list[tuple[Arrays, Columns]]:
    """Return versions 2 and 1 of `fusion` or `pixels`, each with the columns that it reads of a row of version 3."""
    count, headers = len(version_2["centre"]), len(version_1["centre"]) - PIXEL_COLUMN_COUNT
    coding = count - len(CODING_COLUMNS)
    return [
        (version_2, range(count)),
        (version_1, [*range(count, count + PIXEL_COLUMN_COUNT), *range(coding, coding + headers)]),
    ]


def as_taught(spans: Sequence[LabelledSpan]) -> list[LabelledSpan]:
    """The spans as version 2 learned from them, but with heavy blur below 0."""

    def lowered(clip: Clip) -> Clip:
        is_lost = clip.kind in BLURS and clip.vmaf < LOST_VMAF
        return replace(clip, frame_vmaf=[LOST_LABEL] * len(clip.frame_vmaf)) if is_lost else clip

    return second.as_taught([replace(each, clip=lowered(each.clip)) for each in spans])


def format_twins(spans: Sequence[LabelledSpan]) -> dict[int, int]:
    """For the number of each span in another pixel format, that of the same frames of the same encode in 4:2:0."""
    keys = [(each.clip.reference, re.sub(r"-pix_fmt \S+", "", each.clip.settings), each.frames) for each in spans]
    plain = {keys[number]: number for number, each in enumerate(spans) if each.clip.kind == "encode"}
    others = (number for number, each in enumerate(spans) if each.clip.kind == "other_format")
    return {number: plain[keys[number]] for number in others if keys[number] in plain}


def _join_headers(spans: Sequence[LabelledSpan], folder: Path) -> None:
    """Store `headers@3`."""
    method, (cards, ensembles) = Revision("headers", 3).method, _earlier("headers", folder)
    usable = second.PLANS["headers"].usable(method, spans)
    arrays = joined_prior([(each, range(len(each["centre"]))) for each in ensembles], rows_of(method, usable))
    about = {
        "summary": second.PLANS["headers"].summary,
        "origin": "The members of headers@2 and headers@1 together",
        "training_data": _training_data(cards),
        "training_scenes": sorted({scene for card in cards for scene in card["training_scenes"]}),
        "accuracy": {"new_views": accuracy(method, arrays, usable)},
        "credits": _credits(cards, []),
    }
    _store("headers", arrays, about, folder)


def _prefixed(prefix: str, arrays: Arrays) -> dict[str, Any]:
    """Return the arrays that give an ensemble's scores, named as one that lies inside another model."""
    parts = ("centre", "unit", "lowest", "highest", "weights_", "bias_")
    return {prefix + name: array for name, array in arrays.items() if name.startswith(parts)}


def _training_data(cards: Sequence[Card]) -> str:
    return "; and ".join(card["training_data"] for card in cards)


def _credits(cards: Sequence[Card], corpora: Sequence[Path]) -> list[str]:
    """Return the credits of the earlier versions' cards and of the corpora, each once."""
    credits = [*(credit for card in cards for credit in card["credits"])]
    credits += [f"Labels computed with Netflix's VMAF ({VMAF_MODEL})"]
    return list(dict.fromkeys([*credits, *(credit for corpus in corpora for credit in read_credits(corpus))]))


def _earlier(name: str, folder: Path) -> tuple[list[Card], list[Arrays]]:
    """Return the cards and the arrays of versions 2 and 1: those rebuilt in `folder`, or else the shipped ones."""
    paths = [next(filter(Path.exists, (top / f"{name}@{n}.json" for top in (folder, SHIPPED)))) for n in (2, 1)]
    return [read_card(path) for path in paths], [unpack(path.with_suffix(".joblib").read_bytes()) for path in paths]


def _store(name: str, arrays: Arrays, about: dict[str, Any], folder: Path) -> None:
    """Store version 3 in the place of any that a stopped run left."""
    for suffix in ("json", "joblib"):
        (folder / f"{name}@3.{suffix}").unlink(missing_ok=True)
    store_model(Revision(name, 3), arrays, about, folder, first_version=3)
