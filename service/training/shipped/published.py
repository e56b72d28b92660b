"""Making the shipped models of the published methods from a corpus."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from joblib import cpu_count

from framegauge.errors import UsageError
from framegauge.models.catalogue import newest_revision
from framegauge.models.method import Arrays, Examples, Floats
from framegauge.models.published.morais import PACKET_LOSS_SVR
from framegauge.models.published.ozansoy import DctBlockiness
from framegauge.models.store import Model
from framegauge.training.corpus.manifest import Clip, read_corpus
from framegauge.training.evaluation.figures import FEWEST_VIDEOS, card_figures, published_estimates
from framegauge.training.features import Rows, Workers, as_examples, pooled_rows
from framegauge.training.fitting import FEWEST_SCENES, store_model
from framegauge.training.ratings.videos import OUR_SCALE, rated_clip
from framegauge.training.shipped import selection

MORAIS = "D. D. R. Morais, A Hybrid No-Reference Video Quality Metric for Digital Transmission Applications, 2017"
SILVA = (
    "W. B. da Silva, K. V. O. Fonseca and A. A. P. Pohl, Objective No-Reference Video Quality Assessment Method "
    "Based on Spatio-Temporal Pixel Analysis, 2015"
)
NERI = "A. Neri, M. Carli, M. Montenovo and F. Comi, No Reference Quality Assessment of Internet Multimedia Services"
OZANSOY = (
    "K. Ozansoy, A No-Reference Measurement Method of Blockiness in DCT-Coded Images through Edge Detection and "
    "Regression, 2014"
)
CAI = "Z. Cai, Automatic Measurement of Video Quality using Fuzzy Logic, 2004"
LABELS = "Labels computed with Netflix's VMAF"
TESTS = {"coded": selection.is_coded, "packet_loss": selection.is_lossy_or_twin}


@dataclass(frozen=True)
class Plan:
    """What one model is fitted on, and what its card says."""

    summary: str
    paper: str
    chooses: Callable[[Clip], bool]
    material: str
    fit: Callable[[Examples, Sequence[Clip]], Arrays] | None = None
    """Where the shipped model is not fitted as a user's would be."""


def _fit_cost_of_loss(examples: Examples, clips: Sequence[Clip]) -> Arrays:
    """The six features see nothing of the coding, so they learn 100 less the VMAF that the loss cost."""
    twins = {clip.reference: clip.vmaf for clip in clips if clip.kind == "loss_twin"}
    costs = np.array([twins.get(clip.reference, 100) - clip.vmaf for clip in clips])
    return PACKET_LOSS_SVR.fit_to(examples, 100 - costs)


CODED = (selection.is_coded, "coded clips")
LOSSY = (selection.is_lossy_or_twin, "clips received with and without packet loss")
COMPARED = (selection.is_compared, "coded clips")
PLANS = {
    "hybrid-svr": Plan(
        "Packet loss, blockiness and blur, by support vector regression",
        MORAIS,
        selection.is_coded_or_lossy,
        "coded clips, some with packet loss,",
    ),
    "packet-loss-svr": Plan(
        "Packet loss from block DCTs, by support vector regression", MORAIS, *LOSSY, _fit_cost_of_loss
    ),
    "correlation-svr": Plan("Packet loss from phase correlation, by support vector regression", MORAIS, *LOSSY),
    "sigmoid": Plan("Blockiness, blur and motion, through a sigmoid", SILVA, *CODED),
    "nrvqm": Plan("Packet loss and jerkiness from the correlation of frames", NERI, *LOSSY),
    "dct-blockiness": Plan(
        "Blockiness of JPEG and MPEG-2, with the published coefficients",
        OZANSOY,
        selection.is_block_coded,
        "block-coded pictures and clips, for the line to our scale alone,",
        lambda examples, _: DctBlockiness(refit=False).fit(examples),
    ),
    **{
        f"{form}-{count}{suffix}": Plan(f"Full reference: {words} {count} quality primitives{extra}", CAI, *COMPARED)
        for form, words, suffix, extra in (
            ("fuzzy", "fuzzy rules over", "", ""),
            ("fuzzy", "fuzzy rules over", "-flash", " and flashing blocks"),
            ("linear", "a linear map of", "", ""),
        )
        for count in (4, 8, 12)
    },
}


def rebuild(corpus: Path, folder: Path) -> None:
    """Fit every plan on the corpus's `train` split, measure it on the `test` split, and store it in `folder`."""
    clips = [clip for clip in read_corpus(corpus) if selection.is_included(clip)]
    training = {
        name: [clip for clip in clips if clip.split == "train" and plan.chooses(clip)] for name, plan in PLANS.items()
    }
    for name, chosen in training.items():
        if len({clip.scene for clip in chosen}) < FEWEST_SCENES:
            raise UsageError(f"{corpus} has too few {PLANS[name].material.rstrip(',')} for {name}: add references")
    tests = {title: [clip for clip in clips if clip.split == "test" and rule(clip)] for title, rule in TESTS.items()}
    tested = [clip for chosen in tests.values() for clip in chosen]
    rows = _measure({name: chosen + tested for name, chosen in training.items()})
    for name, plan in PLANS.items():
        method, chosen = newest_revision(name).method, training[name]
        examples = as_examples(list(map(rated_clip, chosen)), rows(name, chosen), OUR_SCALE)
        arrays = plan.fit(examples, chosen) if plan.fit else method.fit(examples)
        model, scenes = Model(name, 1, method, arrays, {}), sorted({clip.scene for clip in chosen})
        about = {
            "summary": plan.summary,
            "training_data": f"{len(chosen)} {plan.material} of {len(scenes)} scenes, labelled by VMAF",
            "accuracy": {
                title: card_figures(test, published_estimates(model, rows(name, test)))
                for title, test in tests.items()
                if len(test) >= FEWEST_VIDEOS
            },
            "credits": [plan.paper, LABELS],
            "training_scenes": scenes,
        }
        store_model(newest_revision(name), arrays, about, folder, first_version=1)


def _measure(needs: dict[str, list[Clip]]) -> Callable[[str, Sequence[Clip]], Rows]:
    """Measure each clip once, for all the models that need it. The result looks up a model's rows."""
    names_of: dict[Path, list[str]] = {}
    for name, clips in needs.items():
        for clip in clips:
            names_of.setdefault(clip.file, []).append(name)
    videos = {clip.file: rated_clip(clip) for clips in needs.values() for clip in clips}
    found: dict[tuple[str, Path], Floats | None] = {}
    for names in dict.fromkeys(map(tuple, names_of.values())):
        files = [file for file, needed in names_of.items() if tuple(needed) == names]
        measured = pooled_rows([videos[file] for file in files], map(newest_revision, names), Workers(cpu_count()))
        for revision, rows in measured.items():
            found |= {(revision.name, file): row for file, row in zip(files, rows, strict=True)}
    return lambda name, clips: [found[name, clip.file] for clip in clips]
