"""From a corpus to the first patch network, and version 1 of `fusion`, `pixels` and `headers`.

The patch network learns on the `train` scenes. An ensemble trained on those alone has its interval set by its errors
on the `tune` scenes; the shipped one then learns from both. The `test` scenes give only the figures on the cards.
"""

import tempfile
from collections import deque
from pathlib import Path

from framegauge.models.catalogue import Revision
from framegauge.models.evidence_rows import HEADER_COLUMNS, NETWORK_FEATURES
from framegauge.training.corpus.labels import VMAF_MODEL
from framegauge.training.corpus.manifest import Clip, read_corpus
from framegauge.training.fitting import store_model, store_weights
from framegauge.training.networks.ensemble_training import Regimen
from framegauge.training.networks.generations import FIRST_GENERATION
from framegauge.training.networks.patch_bags import collect_bags
from framegauge.training.networks.patch_training import PatchTraining
from framegauge.training.networks.span_table import label_spans
from framegauge.training.shipped.ensembles import EnsemblePlan, about_training, accuracy, calibrate

NETWORK_STEPS = 44_000
BRIEF = "brief"
"""The folder in a corpus that may hold a second one, of brief references."""
CREDITS = (
    "Trained from scratch, on no other model",
    f"Labels computed with Netflix's VMAF ({VMAF_MODEL})",
    "Clips by the Blender Foundation, Meta (SAM 2), Cisco (OpenH264), Intel, AndroidX, Udacity, napari and Pexels",
    "Photographs from CLIC 2025 (Unsplash) and Lomiri's wallpapers",
    "Pictures from Debian's forensics-samples-files, mate-backgrounds, palapeli-data and plasma-workspace-wallpapers",
)
CODED_ONCE = ("encode", "clean", "rung")


# A mild blur can't be told from a soft lens, and too many blurred clips would teach the models to punish both.
_MOVING = dict.fromkeys((*CODED_ONCE, "upscaled", "second_generation", "loss_twin"), 1.0) | {"blurred": 0.5}
ENSEMBLE_PLANS = {
    "pixels": EnsemblePlan(
        "A patch network and motion; the default where headers tell nothing",
        _MOVING | {"jpeg": 1.0, "jpeg_still": 1.0, "blurred_still": 1.0},
        Regimen(noise=(0.08,) * 6 + (0.3,) * len(NETWORK_FEATURES)),
    ),
    "headers": EnsemblePlan(
        "Quantisers and packet sizes, without decoding",
        dict.fromkeys(CODED_ONCE, 1.0),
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


def usable_clips(corpus: Path) -> list[Clip]:
    """All but the clips with packet loss, which VMAF understates and the fault finder judges."""
    brief = read_corpus(corpus / BRIEF) if (corpus / BRIEF).is_dir() else []
    return [clip for clip in read_corpus(corpus) + brief if clip.kind != "packet_loss"]


def rebuild(corpus: Path, folder: Path) -> None:
    """Train the patch network and the three models, and write them to `folder`."""
    clips, training = usable_clips(corpus), PatchTraining(FIRST_GENERATION, NETWORK_STEPS)
    bags = collect_bags([clip for clip in clips if clip.split == "train"], FIRST_GENERATION)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        deque(training.run(bags, NETWORK_STEPS, Path(scratch, "checkpoint")), maxlen=0)
    store_weights(FIRST_GENERATION.patches.weights_name, weights := training.network.export(), folder)
    spans = label_spans(clips, weights, FIRST_GENERATION)
    for name, plan in ENSEMBLE_PLANS.items():
        revision = Revision(name, 1)
        method = revision.method
        train, tune, test = (
            plan.usable(method, [each for each in spans if each.clip.split == split])
            for split in ("train", "tune", "test")
        )
        arrays = plan.fit(method, train + tune) | calibrate(method, plan.fit(method, train), train, tune)
        about = {
            "summary": plan.summary,
            "accuracy": {"kinds_trained_on": accuracy(method, arrays, test)},
            "credits": list(CREDITS),
        }
        store_model(revision, arrays, about | about_training(train + tune), folder, first_version=1)
