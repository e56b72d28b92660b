"""Making the shipped models of the published methods from a corpus."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from joblib import cpu_count

from framegauge.errors import UsageError
from framegauge.models.catalogue import Revision
from framegauge.models.method import Arrays, Examples, Floats
from framegauge.models.published.morais import PACKET_LOSS_SVR
from framegauge.models.published.ozansoy import DctBlockiness
from framegauge.models.store import Model, load_named_model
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


def less_cost_of_loss(clips: Sequence[Clip]) -> Floats:
    """100 less the VMAF that the loss cost each clip. `packet-loss-svr` learns this, as it can't see the coding."""
    twins = {clip.reference: clip.vmaf for clip in clips if clip.kind == "loss_twin"}
    return np.array([100 - (twins.get(clip.reference, 100) - clip.vmaf) for clip in clips])


def _fit_cost_of_loss(examples: Examples, clips: Sequence[Clip]) -> Arrays:
    return PACKET_LOSS_SVR.fit_to(examples, less_cost_of_loss(clips))


CODED = (selection.is_coded, "coded clips")
LOSSY = (selection.is_lossy_or_twin, "clips received with and without packet loss")
COMPARED = (selection.is_compared, "coded clips")
PLANS = {
    Revision("hybrid-svr", 1): Plan(
        "Packet loss, blockiness and blur, by support vector regression",
        MORAIS,
        selection.is_coded_or_lossy,
        "coded clips, some with packet loss,",
    ),
    Revision("packet-loss-svr", 1): Plan(
        "Packet loss from block DCTs, by support vector regression", MORAIS, *LOSSY, _fit_cost_of_loss
    ),
    Revision("correlation-svr", 1): Plan(
        "Packet loss from phase correlation, by support vector regression", MORAIS, *LOSSY
    ),
    Revision("sigmoid", 1): Plan("Blockiness, blur and motion, through a sigmoid", SILVA, *CODED),
    Revision("nrvqm", 1): Plan("Packet loss and jerkiness from the correlation of frames", NERI, *LOSSY),
    Revision("dct-blockiness", 1): Plan(
        "Blockiness of JPEG and MPEG-2, with the published coefficients",
        OZANSOY,
        selection.is_block_coded,
        "block-coded pictures and clips, for the line to our scale alone,",
        lambda examples, _: DctBlockiness(refit=False).fit(examples),
    ),
    **{
        Revision(f"{form}-{count}{suffix}", 1): Plan(
            f"Full reference: {words} {count} quality primitives{extra}", CAI, *COMPARED
        )
        for form, words, suffix, extra in (
            ("fuzzy", "fuzzy rules over", "", ""),
            ("fuzzy", "fuzzy rules over", "-flash", " and flashing blocks"),
            ("linear", "a linear map of", "", ""),
        )
        for count in (4, 8, 12)
    },
}
CARRIED_OVER = {
    Revision("nrvqm", 2): ("nrvqm@1", "a repeated picture keeps its map from the first repeat"),
    **{
        Revision(name, 2): (f"{name}@1", "flashing is taken over whole regions")
        for name in ("fuzzy-4-flash", "fuzzy-8-flash", "fuzzy-12-flash")
    },
}
"""Revisions that are not fitted anew: the shipped model whose arrays each takes, and how it differs from that.

They only correct how an input is measured, so the input keeps its meaning and its scale.
"""
RowsOf = Callable[[Revision, Sequence[Clip]], Rows]
Tests = dict[str, list[Clip]]


def rebuild(corpus: Path, folder: Path) -> None:
    """Fit PLANS on the corpus's `train` split, add CARRIED_OVER, measure all on the `test` split, and store them."""
    clips = [clip for clip in read_corpus(corpus) if selection.is_included(clip)]
    training = {
        revision: [clip for clip in clips if clip.split == "train" and plan.chooses(clip)]
        for revision, plan in PLANS.items()
    }
    for revision, chosen in training.items():
        if len({clip.scene for clip in chosen}) < FEWEST_SCENES:
            material = PLANS[revision].material.rstrip(",")
            raise UsageError(f"{corpus} has too few {material} for {revision.name}: add references")
    tests = choose_tests(clips)
    tested = [clip for chosen in tests.values() for clip in chosen]
    rows = measure_clips({revision: training.get(revision, []) + tested for revision in (*PLANS, *CARRIED_OVER)})
    for revision, plan in PLANS.items():
        chosen = training[revision]
        examples = as_examples(list(map(rated_clip, chosen)), rows(revision, chosen), OUR_SCALE)
        arrays = plan.fit(examples, chosen) if plan.fit else revision.method.fit(examples)
        scenes = sorted({clip.scene for clip in chosen})
        about = {
            "summary": plan.summary,
            "training_data": f"{len(chosen)} {plan.material} of {len(scenes)} scenes, labelled by VMAF",
            "accuracy": accuracy(revision, arrays, tests, rows),
            "credits": [plan.paper, LABELS],
            "training_scenes": scenes,
        }
        store_model(revision, arrays, about, folder, first_version=1)
    for revision in CARRIED_OVER:
        carry_over(revision, tests, rows, folder)


def choose_tests(clips: Sequence[Clip]) -> Tests:
    """The clips of the `test` split behind each heading of a card's accuracy."""
    return {title: [clip for clip in clips if clip.split == "test" and rule(clip)] for title, rule in TESTS.items()}


def carry_over(revision: Revision, tests: Tests, rows: RowsOf, folder: Path) -> Model:
    """Store one of CARRIED_OVER, with its own accuracy on the test scenes that its arrays were not fitted on."""
    source, change = CARRIED_OVER[revision]
    earlier = load_named_model(source)
    scenes = earlier.card["training_scenes"]
    unseen = {title: [clip for clip in clips if clip.scene not in scenes] for title, clips in tests.items()}
    about = {
        "summary": f"{earlier.card['summary']}; {change}",
        "training_data": f"Not fitted anew: it has the arrays of {source}, from {earlier.card['training_data']}",
        "accuracy": accuracy(revision, earlier.arrays, unseen, rows),
        "credits": earlier.card["credits"],
        "training_scenes": scenes,
    }
    return store_model(revision, earlier.arrays, about, folder, first_version=earlier.version + 1)


def accuracy(revision: Revision, arrays: Arrays, tests: Tests, rows: RowsOf) -> dict[str, Any]:
    """A card's figures for each test that has enough clips."""
    model = Model(revision.name, 1, revision.method, arrays, {})
    return {
        title: card_figures(clips, published_estimates(model, rows(revision, clips)))
        for title, clips in tests.items()
        if len(clips) >= FEWEST_VIDEOS
    }


def measure_clips(needs: dict[Revision, list[Clip]]) -> RowsOf:
    """Measure each clip once, for all the revisions that need it. The result looks up a revision's rows."""
    readers: dict[Path, list[Revision]] = {}
    for revision, clips in needs.items():
        for clip in clips:
            readers.setdefault(clip.file, []).append(revision)
    videos = {clip.file: rated_clip(clip) for clips in needs.values() for clip in clips}
    found: dict[tuple[Revision, Path], Floats | None] = {}
    for revisions in dict.fromkeys(map(tuple, readers.values())):
        files = [file for file, needed in readers.items() if tuple(needed) == revisions]
        for revision, rows in pooled_rows([videos[file] for file in files], revisions, Workers(cpu_count())).items():
            found |= {(revision, file): row for file, row in zip(files, rows, strict=True)}
    return lambda revision, clips: [found[revision, clip.file] for clip in clips]
