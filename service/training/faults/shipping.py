"""Making the shipped weights of the packet loss filter. This needs PyTorch."""

import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch

from framegauge.errors import UsageError
from framegauge.filters.loss import Loss
from framegauge.training.corpus.manifest import Clip, read_corpus
from framegauge.training.faults.cell_fitting import fit_cells
from framegauge.training.faults.descent import Arrays
from framegauge.training.faults.examples import Example, make_examples
from framegauge.training.faults.frame_fitting import fit_frames, summaries
from framegauge.training.faults.material import reference_cases

SEED = 5
FOLDS = 3


def training_examples(corpus: Path) -> Iterator[Example]:
    """Examples from the scenes that are not kept for testing."""
    by_reference: dict[Path, list[Clip]] = {}
    for clip in read_corpus(corpus):
        if clip.split != "test":
            by_reference.setdefault(clip.reference, []).append(clip)
    references = list(by_reference)
    for number, clips in enumerate(by_reference.values()):
        random = np.random.default_rng((SEED, number))
        with tempfile.TemporaryDirectory(prefix="framegauge-") as folder:
            for case in reference_cases(clips, references[number - 1], random, Path(folder)):
                yield from make_examples(clips[0].scene, case, random)


def _folds(examples: Sequence[Example]) -> list[set[str]]:
    """Sets of scenes with about as many examples each."""
    counts = Counter(example.scene for example in examples)
    if len(counts) < FOLDS:
        raise UsageError(f"training the packet loss filter needs a corpus of at least {FOLDS} scenes to learn from")
    folds: list[set[str]] = [set() for _ in range(FOLDS)]
    for scene, _ in counts.most_common():
        min(folds, key=lambda fold: sum(counts[member] for member in fold)).add(scene)
    return folds


def fit(examples: Sequence[Example]) -> Arrays:
    """All the arrays that the filter reads.

    The cells' network is far surer of scenes that it has learned than of others. So the recurrent one learns from
    what networks like it say of scenes that they were not shown.
    """
    torch.manual_seed(SEED)
    random = np.random.default_rng(SEED)
    unseen = []
    for scenes in _folds(examples):
        arrays = fit_cells([example for example in examples if example.scene not in scenes], random)
        unseen += [(summaries(arrays, example), example) for example in examples if example.scene in scenes]
    return fit_cells(examples, random) | fit_frames(unseen, random)


def rebuild(corpus: Path, folder: Path) -> None:
    """Train on `corpus`, and write the weights to the folder `weights` in `folder`."""
    arrays = fit(list(training_examples(corpus)))
    (folder / "weights").mkdir(parents=True, exist_ok=True)
    np.savez_compressed(folder / "weights" / f"{Loss.weights_name}.npz", allow_pickle=False, **arrays)
