"""From a corpus of varied views to the second patch network, and version 2 of `fusion`, `pixels` and `headers`.

The network goes on from the first. For most of its steps it doesn't see the `held_out` scenes. Ensembles that are
fitted at that point get their intervals and their cards' figures from those scenes. Then all learn from all scenes.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from framegauge.errors import UsageError
from framegauge.filters.base import Weights
from framegauge.models.catalogue import Revision
from framegauge.models.second_rows import (
    BAND_FEATURES,
    CODING_COLUMNS,
    MEASURED_COLUMNS,
    NETWORK_FEATURES,
    STRIP_FEATURES,
)
from framegauge.models.store import load_named_model, load_weights
from framegauge.training.corpus.folder import read_credits
from framegauge.training.corpus.footage import in_hash_order
from framegauge.training.corpus.labels import VMAF_MODEL
from framegauge.training.corpus.manifest import Clip, read_corpus
from framegauge.training.evaluation.orderings import CLEAR_STEP
from framegauge.training.fitting import FEWEST_SCENES, store_model, store_weights
from framegauge.training.networks.ensemble_training import Regimen
from framegauge.training.networks.evidence import gather_evidence
from framegauge.training.networks.generations import FIRST_GENERATION, SECOND_GENERATION
from framegauge.training.networks.lessons import disguise
from framegauge.training.networks.patch_bags import collect_bags
from framegauge.training.networks.patch_training import PatchTraining
from framegauge.training.networks.span_table import LabelledSpan, label_spans
from framegauge.training.shipped.ensembles import EnsemblePlan, about_training, accuracy, calibrate
from framegauge.training.shipped.rebuilds import WORK

STEPS, STEPS_APART, PACE = 70_000, 40_000, 0.6
"""The network's steps, those of them without the held-out scenes, and its learning rate as a share of the first's."""
HELD_OUT_EVERY = 3
FIRST_MODEL = "fusion@1"
MOST_COSTS = {"oversharpened": 12.0, "starved_chroma": 16.0}
"""The most points that a mishap is taught to cost. Some healthy sources are as sharp, or have as soft chroma."""

# Repeated frames are left out: they can't be told from animation on twos. A mild blur is much like a soft lens.
_MOVING = {
    "encode": 6,
    "clean": 1,
    "rung": 2,
    "unusual_encode": 2,
    "upscaled": 2,
    "second_generation": 2,
    "noisy": 1,
    "oversharpened": 4,
    "denoised": 1,
    "starved_chroma": 3,
    "faint_chroma": 1.5,
    "posterised": 3,
    "scaled_by_nearest": 1,
    "scaled_softly": 0.25,
    "blurred": 0.2,
}
_REGIMEN = Regimen(steps=9000, weight_decay=0.07, knee=0.15, pair_weight=0.3)


def _noise(measured: float, seen: float, others: float) -> tuple[float, ...]:
    """The noise for each column of `pixel_row`. The network knows these scenes, so it seems surer than it will be."""
    counts = len(MEASURED_COLUMNS), len(NETWORK_FEATURES), len(BAND_FEATURES + STRIP_FEATURES)
    return tuple(np.repeat([measured, seen, others], counts).tolist())


PLANS = {
    "pixels": EnsemblePlan(
        "A patch network in colour, noise and motion; the default where headers tell nothing",
        _MOVING | {"encode": 4, "jpeg": 2, "jpeg_still": 4, "blurred_still": 9},
        replace(_REGIMEN, noise=_noise(0.05, 0.2, 0.2)),
        top=2.0,
    ),
    "headers": EnsemblePlan(
        "Quantisers and packet sizes, without decoding",
        {"encode": 2, "clean": 1, "rung": 1, "unusual_encode": 1},
        Regimen(weight_decay=0.2, pair_weight=0.3),
    ),
    "fusion": EnsemblePlan(
        "A patch network in colour, noise, motion, quantisers and packet sizes; the default",
        _MOVING,
        replace(_REGIMEN, noise=_noise(0.1, 0.4, 0.3) + (0.08,) * len(CODING_COLUMNS)),
        top=2.5,
    ),
}


def rebuild(corpus: Path, folder: Path) -> None:
    """Train the network and the three models, and write them to `folder`. A run that was stopped is taken up."""
    clips, work = corrected(read_corpus(corpus)), folder / WORK
    apart = held_out(clips)
    joblib.Parallel(-1, batch_size=16)(joblib.delayed(_keep_evidence)(clip) for clip in clips)
    early = _network([clip for clip in clips if clip.scene not in apart], STEPS_APART, work)
    early_spans = label_spans(clips, early, SECOND_GENERATION)
    store_weights(SECOND_GENERATION.patches.weights_name, weights := _network(clips, STEPS, work), folder)
    spans = label_spans(clips, weights, SECOND_GENERATION)
    credits = [
        f"The patch network goes on from that of {FIRST_MODEL}, whose card credits its footage",
        f"Labels computed with Netflix's VMAF ({VMAF_MODEL})",
        *read_credits(corpus),
    ]
    for name, plan in PLANS.items():
        revision = Revision(name, 2)
        interval, figures = _try_out(revision, plan, early_spans, apart)
        usable = plan.usable(revision.method, spans)
        arrays = plan.fit(revision.method, as_taught(usable)) | interval
        about = {"summary": plan.summary, "accuracy": {"held_out_scenes": figures}, "credits": credits}
        store_model(revision, arrays, about | about_training(usable), folder, first_version=2)


def corrected(clips: Sequence[Clip]) -> list[Clip]:
    """The clips, without what VMAF gets wrong.

    It rewards posterising, so no such clip is labelled above its clean twin. And it is blind to chroma that is all but
    flat, so a clip whose chroma was starved at no cost becomes a kind of its own, which counts for little.
    """
    twins, kept = _twins(clips), []
    for clip in clips:
        twin = twins.get(clip.reference, clip)
        if clip.kind == "posterised":
            kept.append(replace(clip, frame_vmaf=np.minimum(clip.frame_vmaf, twin.frame_vmaf).tolist()))
        elif clip.kind == "starved_chroma" and twin.vmaf - clip.vmaf < CLEAR_STEP:
            kept.append(replace(clip, kind="faint_chroma"))
        else:
            kept.append(clip)
    return kept


def _twins(clips: Sequence[Clip]) -> dict[Path, Clip]:
    """For each reference, the clip that was coded as its mishap was."""
    return {clip.reference: clip for clip in reversed(clips) if clip.ladder == 0}


def as_taught(spans: Sequence[LabelledSpan]) -> list[LabelledSpan]:
    """The spans as an ensemble learns from them: some in disguise, and no mishap past its MOST_COSTS."""
    twins = _twins([each.clip for each in spans])

    def tempered(clip: Clip) -> Clip:
        if clip.kind not in MOST_COSTS:
            return clip
        floors = np.array(twins.get(clip.reference, clip).frame_vmaf) - MOST_COSTS[clip.kind]
        return replace(clip, frame_vmaf=np.maximum(clip.frame_vmaf, floors).tolist())

    return disguise([replace(each, clip=tempered(each.clip)) for each in spans])


def held_out(clips: Sequence[Clip]) -> set[str]:
    """A share of the scenes of real video that the first network never saw, in the order of a hash."""
    known = load_named_model(FIRST_MODEL).card["training_scenes"]
    scenes = {clip.scene for clip in clips if clip.content == "video" and clip.scene not in known}
    chosen = in_hash_order(scenes)[::HELD_OUT_EVERY]
    if len(chosen) < FEWEST_SCENES:
        raise UsageError(
            f"the corpus has only {len(scenes)} scenes of video that are new to {FIRST_MODEL}: add footage"
        )
    return set(chosen)


def _keep_evidence(clip: Clip) -> None:
    gather_evidence(clip, SECOND_GENERATION)


def _network(clips: Sequence[Clip], until: int, work: Path) -> Weights:
    """Train the network on the clips up to the step `until`, or read what an earlier run reached there."""
    reached = work / "weights" / f"step-{until}.npz"
    if not reached.exists():
        training = PatchTraining(SECOND_GENERATION, STEPS, PACE)
        bags = collect_bags(
            [clip for clip in clips if clip.kind not in ("repeated", "faint_chroma")], SECOND_GENERATION
        )
        training.start_from(load_weights(FIRST_GENERATION.patches.weights_name), bags)
        work.mkdir(parents=True, exist_ok=True)
        deque(training.run(bags, until, work / "patches.checkpoint"), maxlen=0)
        store_weights(reached.stem, training.network.export(), work)
    with np.load(reached) as arrays:
        return dict(arrays)


def _try_out(
    revision: Revision, plan: EnsemblePlan, spans: Sequence[LabelledSpan], apart: set[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Fit a model without the scenes `apart`. Return the interval that those give it, and its figures on them."""
    method = revision.method
    usable = plan.usable(method, spans)
    seen = as_taught([each for each in usable if each.clip.scene not in apart])
    unseen = [each for each in usable if each.clip.scene in apart]
    arrays = plan.fit(method, seen)
    interval = calibrate(method, arrays, seen, unseen)
    return interval, accuracy(method, arrays | interval, unseen)
