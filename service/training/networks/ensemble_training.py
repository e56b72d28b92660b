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


def score_loss(predicted: torch.Tensor, vmaf: torch.Tensor) -> torch.Tensor:
    """Return the loss of each predicted score. Both arguments are less SCORE_CENTRE, and in SCORE_UNIT.

    VMAF stops at 0 and 100, so going past a label at either end is no error.
    """
    lowest, highest = -SCORE_CENTRE / SCORE_UNIT, (100 - SCORE_CENTRE) / SCORE_UNIT
    past = ((vmaf <= lowest) & (predicted < vmaf)) | ((vmaf >= highest) & (predicted > vmaf))
    return functional.smooth_l1_loss(predicted, vmaf, beta=0.3, reduction="none") * ~past


def train_ensemble(
    rows: Floats, labels: Floats, chances: Floats, regimen: Regimen, seed: int = 0
) -> dict[str, NDArray[Any]]:
    """Train an ensemble, and return its arrays. All members train at once, each on batches of its own.

    rows: (examples, columns).
    labels: (examples,), from 0 to 100.
    chances: (examples,), in proportion to how often each is drawn.
    """
    torch.manual_seed(seed)
    centre, unit = rows.mean(axis=0), rows.std(axis=0) + 1e-3
    standard = (rows - centre) / unit
    inputs, targets = torch.tensor(standard).float(), torch.tensor((labels - SCORE_CENTRE) / SCORE_UNIT).float()
    sizes = (rows.shape[1], *regimen.widths, 1)
    weights = [(torch.randn(regimen.members, m, n) / m**0.5 / 2).requires_grad_() for m, n in itertools.pairwise(sizes)]
    biases = [torch.zeros(regimen.members, 1, n, requires_grad=True) for n in sizes[1:]]
    groups = [{"params": weights, "weight_decay": regimen.weight_decay}, {"params": biases, "weight_decay": 0}]
    optimiser = torch.optim.AdamW(groups, regimen.learning_rate, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, regimen.learning_rate, regimen.steps, pct_start=0.1)
    random = np.random.default_rng(seed)
    noises = torch.randn(64 * BATCH * regimen.members, rows.shape[1]) * torch.tensor(regimen.noise)
    for drawn in random.choice(len(rows), (regimen.steps, regimen.members, BATCH), p=chances / chances.sum()):
        start = random.integers(len(noises) - drawn.size)
        signal = inputs[drawn] + noises[start : start + drawn.size].view(*drawn.shape, -1)
        for weight, bias in zip(weights, biases, strict=True):
            signal = torch.baddbmm(bias, signal if weight is weights[0] else functional.silu(signal), weight)
        optimiser.zero_grad()
        score_loss(signal[..., 0], targets[drawn]).mean().backward()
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
