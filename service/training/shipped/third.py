"""From a corpus of large views to version 3 of `fusion`, `pixels` and `headers`.

The patch network is that of version 2. The ensembles of `fusion` and `pixels` start as those of version 2 and stay near
them, so a small corpus is enough. `headers` joins the members of versions 1 and 2, which more training made no better.
The intervals stay those of version 2, which were set on scenes that it had not seen. No scene here is new to it.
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
from framegauge.models.method import Arrays, Method
from framegauge.models.store import SHIPPED
from framegauge.models.third_rows import HEADERS_PREFIX, SHARP_PIXELS, SHARPNESS_COLUMNS, SOFT_PREFIX
from framegauge.training.corpus.folder import read_credits
from framegauge.training.corpus.footage import in_hash_order
from framegauge.training.corpus.labels import VMAF_MODEL
from framegauge.training.corpus.manifest import Clip, read_corpus
from framegauge.training.fitting import store_model
from framegauge.training.networks.ensemble_training import Lessons, Regimen, adapt_ensemble
from framegauge.training.networks.lessons import lessons_of, rows_of
from framegauge.training.networks.measured_spans import measure_spans
from framegauge.training.networks.priors import joined_prior
from framegauge.training.networks.span_table import LabelledSpan
from framegauge.training.shipped import second
from framegauge.training.shipped.ensembles import EnsemblePlan, about_training, accuracy

HELD_OUT_EVERY = 4
BLURS = ("blurred", "blurred_still")
LOST_VMAF, LOST_LABEL = 3.0, -20.0
"""A blurred clip whose VMAF is below the first is taught as the second, so that the floor of `third_rows` orders it."""
SHARPNESS_NOISE = 0.1
SOFT_BLUR_WEIGHT, SOFT_SHARP_WEIGHT = 4.0, 0.1
"""For the ensemble for soft pictures: the weight of a blurred clip, and the factor on that of a sharp picture."""
SOFT_WEIGHT_DECAY, SOFT_SHARPNESS_GAIN = 5.0, 6.0
"""It may move further from version 2, and reads the sharpness on a larger scale, so that it comes to rely on that."""

_WEIGHTS = {
    **second.PLANS["fusion"].weights,
    "second_generation": 4,
    "upscaled": 3,
    "unusual_encode": 4,
    "oversharpened": 7,
    "scaled_softly": 1,
    "soft_scaler": 0.5,
    "other_format": 6,
}
_REGIMEN = Regimen(steps=600, learning_rate=2e-3, weight_decay=120, knee=0.15, pair_weight=0.3)
PLANS = {
    "pixels": EnsemblePlan(
        "A patch network in colour, sharpness, noise and motion; the default where headers tell nothing",
        _WEIGHTS | {"encode": 4, "jpeg_still": 4, "blurred_still": 2},
        replace(_REGIMEN, noise=second.PLANS["pixels"].regimen.noise),
        top=3.0,
    ),
    "fusion": EnsemblePlan(
        "A patch network in colour, sharpness, noise, motion, quantisers and packet sizes; the default",
        _WEIGHTS,
        replace(_REGIMEN, noise=second.PLANS["fusion"].regimen.noise),
        top=4.0,
    ),
}
"""The noise of each is that of the columns of version 2."""


def rebuild(corpus: Path, folder: Path) -> None:
    """Make the three models, and write them to `folder`. Clips that an earlier run measured are not decoded again."""
    clips = second.corrected(read_corpus(corpus))
    spans = measure_spans(clips, Revision("fusion", 3).method)
    apart = set(in_hash_order({clip.scene for clip in clips})[::HELD_OUT_EVERY])
    _join_headers(spans, folder)
    # Only version 2 of `headers` was taught to distrust the quantisers of slices.
    _, headers = _earlier("headers@2", folder)
    for name, plan in PLANS.items():
        method, (card, prior) = Revision(name, 3).method, _earlier(f"{name}@2", folder)
        usable, held = plan.usable(method, spans), _prefixed(HEADERS_PREFIX, headers) if name == "fusion" else {}
        trial = adapt(plan, method, prior, [each for each in usable if each.clip.scene not in apart])
        figures = accuracy(method, trial | held, [each for each in usable if each.clip.scene in apart])
        own = about_training(usable)
        about = {
            "summary": plan.summary,
            "origin": f"Trained on from {name}@2, which learned from {card['training_data']}",
            "training_data": own["training_data"],
            "training_scenes": sorted({*own["training_scenes"], *card["training_scenes"]}),
            "accuracy": {"scenes_that_only_version_2_saw": figures},
            "credits": list(dict.fromkeys([*card["credits"], *_credits(corpus)])),
        }
        _store(name, adapt(plan, method, prior, usable) | held, about, folder)


def adapt(plan: EnsemblePlan, method: Method, earlier: Arrays, spans: Sequence[LabelledSpan]) -> dict[str, Any]:
    """Train the main ensemble and the one for soft pictures on from `earlier`, and return the arrays of both."""
    taught, added = as_taught(spans), len(SHARPNESS_COLUMNS)

    def trained(lessons: Lessons, regimen: Regimen, gain: float) -> dict[str, Any]:
        for number, twin in format_twins(taught).items():
            lessons.partners[number] = twin
        prior = joined_prior([earlier], lessons.rows)
        prior["unit"][-added:] /= gain
        return adapt_ensemble(prior, lessons, replace(regimen, noise=regimen.noise + (SHARPNESS_NOISE * gain,) * added))

    soft = lessons_of(method, taught, {**plan.weights, **dict.fromkeys(BLURS, SOFT_BLUR_WEIGHT)}, plan.top)
    soft.chances[soft.rows[:, -1] < np.log2(SHARP_PIXELS)] *= SOFT_SHARP_WEIGHT
    soft_arrays = trained(soft, replace(plan.regimen, weight_decay=SOFT_WEIGHT_DECAY), SOFT_SHARPNESS_GAIN)
    main = lessons_of(method, taught, plan.weights, plan.top)
    return trained(main, plan.regimen, 1.0) | _prefixed(SOFT_PREFIX, soft_arrays)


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
    method, (cards, ensembles) = (
        Revision("headers", 3).method,
        zip(*(_earlier(f"headers@{n}", folder) for n in (2, 1)), strict=True),
    )
    usable = second.PLANS["headers"].usable(method, spans)
    arrays = joined_prior(ensembles, rows_of(method, usable))
    about = {
        "summary": second.PLANS["headers"].summary,
        "origin": "The members of headers@2 and headers@1 together",
        "training_data": "; and ".join(card["training_data"] for card in cards),
        "training_scenes": sorted({scene for card in cards for scene in card["training_scenes"]}),
        "accuracy": {"new_views_of_its_scenes": accuracy(method, arrays, usable)},
        "credits": list(dict.fromkeys(credit for card in cards for credit in card["credits"])),
    }
    _store("headers", arrays, about, folder)


def _prefixed(prefix: str, arrays: Arrays) -> dict[str, Any]:
    """Return the arrays that give an ensemble's scores, named as one that lies inside another model."""
    parts = ("centre", "unit", "lowest", "highest", "weights_", "bias_")
    return {prefix + name: array for name, array in arrays.items() if name.startswith(parts)}


def _credits(corpus: Path) -> list[str]:
    return [f"Labels computed with Netflix's VMAF ({VMAF_MODEL})", *read_credits(corpus)]


def _earlier(model: str, folder: Path) -> tuple[Mapping[str, Any], Arrays]:
    """Return the card and the arrays of the model that was rebuilt in `folder`, or else of the shipped one."""
    path = next(filter(Path.exists, (top / f"{model}.json" for top in (folder, SHIPPED))))
    return read_card(path), unpack(path.with_suffix(".joblib").read_bytes())


def _store(name: str, arrays: Arrays, about: dict[str, Any], folder: Path) -> None:
    """Store version 3 in the place of any that a stopped run left."""
    for suffix in ("json", "joblib"):
        (folder / f"{name}@3.{suffix}").unlink(missing_ok=True)
    store_model(Revision(name, 3), arrays, about, folder, first_version=3)
