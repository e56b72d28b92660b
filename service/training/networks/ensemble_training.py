"""Training the ensemble of perceptrons that `models/ensemble.py` runs."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn import functional

from framegauge.models.ensemble import SCORE_CENTRE, SCORE_UNIT
from framegauge.models.method import Floats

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
    """Train an ensemble, and return its arrays. All members train at once, each on batches of its own.

    An example and its partner get the same noise, which so hides their scene and not what sets them apart.
    """
    torch.manual_seed(seed)
    rows, random = lessons.rows, np.random.default_rng(seed)
    centre, unit = rows.mean(axis=0), rows.std(axis=0) + 1e-3
    standard = (rows - centre) / unit
    inputs, targets = torch.tensor(standard).float(), torch.tensor((lessons.labels - SCORE_CENTRE) / SCORE_UNIT).float()
    sizes = (rows.shape[1], *regimen.widths, 1)
    weights = [(torch.randn(regimen.members, m, n) / m**0.5 / 2).requires_grad_() for m, n in itertools.pairwise(sizes)]
    biases = [torch.zeros(regimen.members, 1, n, requires_grad=True) for n in sizes[1:]]
    groups = [{"params": weights, "weight_decay": regimen.weight_decay}, {"params": biases, "weight_decay": 0}]
    optimiser = torch.optim.AdamW(groups, regimen.learning_rate, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, regimen.learning_rate, regimen.steps, pct_start=0.1)
    noises = torch.randn(64 * BATCH * regimen.members, rows.shape[1]) * torch.tensor(regimen.noise)
    odds = lessons.chances / lessons.chances.sum()
    for drawn in random.choice(len(rows), (regimen.steps, regimen.members, BATCH), p=odds):
        start = random.integers(len(noises) - drawn.size)
        noise, shown = noises[start : start + drawn.size].view(*drawn.shape, -1), drawn
        if regimen.pair_weight:
            partners = lessons.partners[drawn, random.integers(lessons.partners.shape[1])]
            noise, shown = noise.repeat(1, 2, 1), np.concatenate([drawn, partners], axis=1)
        signal = inputs[shown] + noise
        for weight, bias in zip(weights, biases, strict=True):
            signal = torch.baddbmm(bias, signal if weight is weights[0] else functional.silu(signal), weight)
        loss = score_loss(signal[:, :BATCH, 0], targets[drawn], regimen.knee).mean()
        if regimen.pair_weight:
            errors = _errors(signal[..., 0], targets[shown]).chunk(2, 1)
            loss = loss + regimen.pair_weight * functional.smooth_l1_loss(*errors, beta=0.1)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    correlations = np.cov(standard.T) + SHRINKAGE * np.eye(rows.shape[1])
    return {
        "centre": centre,
        "unit": unit,
        "lowest": rows.min(axis=0) - unit / 2,
        "highest": rows.max(axis=0) + unit / 2,
        "whitening": np.linalg.cholesky(np.linalg.inv(correlations)),
        **{f"weights_{layer}": weight.detach().numpy() for layer, weight in enumerate(weights)},
        **{f"bias_{layer}": bias.detach().numpy() for layer, bias in enumerate(biases)},
    }
