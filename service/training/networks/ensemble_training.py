"""Training the ensemble of perceptrons that `models/ensemble.py` runs."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn import functional

from framegauge.models.ensemble import LAYERS, SCORE_CENTRE, SCORE_UNIT, standardise
from framegauge.models.method import Arrays, Floats

Layers = dict[str, torch.Tensor]
BATCH = 128
KNEE = 0.3
"""Of the loss, in SCORE_UNIT."""
SHRINKAGE = 0.05
"""Added to the correlations' diagonal, so that directions in which the corpus hardly varies don't rule the distance."""


@dataclass(frozen=True)
class Regimen:
    """How an ensemble is trained."""

    members: int = 8
    widths: tuple[int, int] = (48, 24)
    steps: int = 5000
    learning_rate: float = 5e-3
    weight_decay: float = 0.15
    noise: tuple[float, ...] = (0.1,)
    """Added to the standardised inputs, alike or per column, so that no scene is known by its exact figures."""
    knee: float = KNEE
    """Errors above it aren't squared. Where a row may mean two things, a low knee picks the likelier."""
    pair_weight: float = 0.0
    """Of the error in the difference between an example and its partner."""


@dataclass(frozen=True)
class Lessons:
    """What an ensemble learns from."""

    rows: Floats
    """(examples, columns)."""
    labels: Floats
    """(examples,), from 0 to 100."""
    chances: Floats
    """(examples,), in proportion to how often each is drawn."""
    partners: NDArray[np.intp]
    """(examples, any): for each, the numbers of examples that show the same frames of the same source."""


def score_loss(predicted: torch.Tensor, vmaf: torch.Tensor, knee: float = KNEE) -> torch.Tensor:
    """Return the loss of each predicted score. Both tensors are less SCORE_CENTRE, and in SCORE_UNIT."""
    return functional.smooth_l1_loss(_errors(predicted, vmaf), torch.zeros_like(vmaf), beta=knee, reduction="none")


def _errors(predicted: torch.Tensor, vmaf: torch.Tensor) -> torch.Tensor:
    """Return the signed errors. VMAF stops at 0 and 100, so going past a label at either end is none."""
    lowest, highest = -SCORE_CENTRE / SCORE_UNIT, (100 - SCORE_CENTRE) / SCORE_UNIT
    past = ((vmaf <= lowest) & (predicted < vmaf)) | ((vmaf >= highest) & (predicted > vmaf))
    return (predicted - vmaf) * ~past


def train_ensemble(lessons: Lessons, regimen: Regimen, seed: int = 0) -> dict[str, NDArray[Any]]:
    """Train an ensemble from random weights, and return its arrays."""
    torch.manual_seed(seed)
    rows = lessons.rows
    centre, unit = rows.mean(axis=0), rows.std(axis=0) + 1e-3
    standard, sizes = (rows - centre) / unit, (rows.shape[1], *regimen.widths, 1)
    layers = {}
    for layer, (inputs, outputs) in enumerate(itertools.pairwise(sizes)):
        layers[f"weights_{layer}"] = torch.randn(regimen.members, inputs, outputs) / inputs**0.5 / 2
        layers[f"bias_{layer}"] = torch.zeros(regimen.members, 1, outputs)
    correlations = np.cov(standard.T) + SHRINKAGE * np.eye(rows.shape[1])
    return {
        "centre": centre,
        "unit": unit,
        "lowest": rows.min(axis=0) - unit / 2,
        "highest": rows.max(axis=0) + unit / 2,
        "whitening": np.linalg.cholesky(np.linalg.inv(correlations)),
        **_descend(replace(lessons, rows=standard), regimen, seed, layers, dict.fromkeys(layers, torch.zeros(1))),
    }


def adapt_ensemble(prior: Arrays, lessons: Lessons, regimen: Regimen, seed: int = 0) -> dict[str, NDArray[Any]]:
    """Train the members of `prior` further, and return its arrays with the new weights.

    The weights decay towards those of the prior and not to zero, so it keeps what the lessons don't speak of.
    """
    torch.manual_seed(seed)
    rows, margin = lessons.rows, prior["unit"] / 2
    anchors = {name: torch.tensor(prior[name]).float() for name in prior if name.startswith(("weights_", "bias_"))}
    changes = {name: torch.zeros_like(anchor) for name, anchor in anchors.items()}
    return {
        **prior,
        "lowest": np.minimum(prior["lowest"], rows.min(axis=0) - margin),
        "highest": np.maximum(prior["highest"], rows.max(axis=0) + margin),
        **_descend(replace(lessons, rows=standardise(prior, rows)), regimen, seed, changes, anchors),
    }


def _descend(lessons: Lessons, regimen: Regimen, seed: int, learned: Layers, fixed: Layers) -> dict[str, NDArray[Any]]:
    """Fit layers that are the sums of `learned` and `fixed` to lessons with standardised rows, and return the sums.

    All members train at once, each on batches of its own. An example and its partner get the same noise, which so hides
    their scene and not what sets them apart.
    """
    rows, random, members = lessons.rows, np.random.default_rng(seed), len(learned["bias_0"])
    inputs, targets = torch.tensor(rows).float(), torch.tensor((lessons.labels - SCORE_CENTRE) / SCORE_UNIT).float()
    groups = [
        {"params": [learned[f"{part}_{layer}"].requires_grad_() for layer in range(LAYERS)], "weight_decay": decay}
        for part, decay in (("weights", regimen.weight_decay), ("bias", 0))
    ]
    optimiser = torch.optim.AdamW(groups, regimen.learning_rate, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, regimen.learning_rate, regimen.steps, pct_start=0.1)
    noises = torch.randn(64 * BATCH * members, rows.shape[1]) * torch.tensor(regimen.noise)
    odds = lessons.chances / lessons.chances.sum()
    for drawn in random.choice(len(rows), (regimen.steps, members, BATCH), p=odds):
        start = random.integers(len(noises) - drawn.size)
        noise, shown = noises[start : start + drawn.size].view(*drawn.shape, -1), drawn
        if regimen.pair_weight:
            partners = lessons.partners[drawn, random.integers(lessons.partners.shape[1])]
            noise, shown = noise.repeat(1, 2, 1), np.concatenate([drawn, partners], axis=1)
        signal = inputs[shown] + noise
        for layer in range(LAYERS):
            weight, bias = (learned[name] + fixed[name] for name in (f"weights_{layer}", f"bias_{layer}"))
            signal = torch.baddbmm(bias, functional.silu(signal) if layer else signal, weight)
        loss = score_loss(signal[:, :BATCH, 0], targets[drawn], regimen.knee).mean()
        if regimen.pair_weight:
            errors = _errors(signal[..., 0], targets[shown]).chunk(2, 1)
            loss = loss + regimen.pair_weight * functional.smooth_l1_loss(*errors, beta=0.1)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return {name: (learned[name] + fixed[name]).detach().numpy() for name in learned}
