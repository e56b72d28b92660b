"""Making the shipped weights of the packet loss filter. This needs PyTorch."""

from collections.abc import Iterable
from pathlib import Path

import joblib
import numpy as np
import torch

from framegauge.filters.strips import StripLoss
from framegauge.models.store import load_weights
from framegauge.training.corpus.manifest import read_corpus
from framegauge.training.faults.cell_fitting import fit_cells
from framegauge.training.faults.examples import Example, strip_examples
from framegauge.training.faults.frame_fitting import fit_frames, summaries
from framegauge.training.faults.training_strips import Stock
from framegauge.training.fitting import store_weights

SEED = 5
STRIPS = 500
START = "loss-1"
"""The weights from which the cells' network goes on, and which give a second opinion beside it."""


def rebuild(corpus: Path, folder: Path) -> None:
    """Train on the scenes of `corpus` that aren't kept for testing, and write the weights to `folder`/weights."""
    stock = Stock.of(clip for clip in read_corpus(corpus) if clip.split != "test")
    fit(joblib.Parallel(-1, prefer="threads")(joblib.delayed(make_strip)(stock, n) for n in range(STRIPS)), folder)


def make_strip(stock: Stock, number: int) -> list[Example]:
    """The examples of one training strip, which depend only on the stock and its number."""
    return strip_examples(stock, np.random.default_rng((SEED, number)))


def fit(strips: Iterable[list[Example]], folder: Path) -> None:
    """Train both networks on the strips' examples, and write the weights to `folder`/weights."""
    examples = [example for strip in strips for example in strip]
    torch.manual_seed(SEED)
    random = np.random.default_rng(SEED)
    arrays = fit_cells(examples, load_weights(START), random)
    arrays |= fit_frames(((summaries(arrays, example), example) for example in examples), random)
    arrays |= {StripLoss.members[1] + name: array for name, array in load_weights(START).items()}
    store_weights(StripLoss.weights_name, arrays, folder)
