"""Training the patch network.

Every patch is held to its own full-reference labels twice: from its pixels alone, and through a throwaway head that
also knows the stream's headers. The second teaches it what headers can't say, such as how much a given quantiser hurts
this content. A bag of patches is also held to its frame's VMAF.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from framegauge.filters.patch_network import LOCAL_LOSSES, TRAITS
from framegauge.models.evidence_rows import HEADER_COLUMNS
from framegauge.training.networks.ensemble_training import score_loss
from framegauge.training.networks.patch_bags import BAG_PATCHES, BAGS, Bag, draw_batches
from framegauge.training.networks.patch_twin import PatchNetwork

LEARNING_RATE, MATRIX_LEARNING_RATE, WEIGHT_DECAY, WARM_UP_STEPS = 3e-3, 5e-3, 0.05, 100
LABEL_WEIGHTS = (3.0, 0.3, 0.6, 0.6, 0.5, 0.6, 0.5, 0.5)
"""Of LOCAL_LOSSES."""
HEADER_WEIGHT, VMAF_WEIGHT = 3.0, 1.0
SETTLED_SHARE = 0.9
"""After this share of the steps, batch normalisation keeps its statistics, whose noise would blur the last steps."""


def _head(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, 64), nn.SiLU(), nn.Linear(64, 32), nn.SiLU(), nn.Linear(32, outputs))


def _label_loss(predicted: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    return functional.smooth_l1_loss(4 * predicted, 4 * labels, beta=0.4, reduction="none")


def _optimisers(network: PatchNetwork, of_heads: list[nn.Parameter]) -> list[torch.optim.Optimizer]:
    """Muon brings the inner layers as far as AdamW does in fewer steps. Filter banks and biases don't decay."""
    inner = [*(layer.matrix for layer in network.layers.values()), network.hidden.weight]
    others = [each for each in [*network.parameters(), *of_heads] if id(each) not in map(id, inner)]
    groups = [
        {"params": [each for each in others if each.ndim == 2], "weight_decay": WEIGHT_DECAY},
        {"params": [each for each in others if each.ndim != 2], "weight_decay": 0},
    ]
    return [
        torch.optim.Muon(inner, MATRIX_LEARNING_RATE, WEIGHT_DECAY, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(groups, LEARNING_RATE, fused=True),
    ]


def train_patch_network(bags: Sequence[Bag], steps: int, seed: int = 0) -> Iterator[tuple[PatchNetwork, list[float]]]:
    """Yield the network and its four losses after each step."""
    torch.manual_seed(seed)
    network = PatchNetwork()
    width = len(LOCAL_LOSSES) + TRAITS + len(bags[0].context)
    alone, with_headers = _head(width, 1), _head(width + len(HEADER_COLUMNS), 2)
    optimisers = _optimisers(network, [*alone.parameters(), *with_headers.parameters()])
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: min((step + 1) / WARM_UP_STEPS, 1 - step / steps))
        for optimiser in optimisers
    ]
    label_weights = torch.tensor(LABEL_WEIGHTS)
    batches = draw_batches(bags, steps, np.random.default_rng(seed))
    for step, (luma, saliences, context, headers, labels, vmaf) in enumerate(batches):
        network.layers.train(step < SETTLED_SHARE * steps)
        outputs = network(luma).view(BAGS, BAG_PATCHES, -1)
        local, traits = outputs.split([len(LOCAL_LOSSES), TRAITS], 2)
        known = torch.cat([context - 1, headers.nan_to_num()], 1)[:, None].expand(-1, BAG_PATCHES, -1)
        rows = torch.cat([4 * local - 1.5, traits, known], 2)
        informed, traced = with_headers(rows), ~headers[:, :1].isnan()
        shares = saliences**2 / (saliences**2).sum(1, keepdim=True)
        losses = [
            (_label_loss(local, labels) @ label_weights).mean(),
            (_label_loss(informed[..., 0] / 4 + 0.4, labels[..., 0]) * traced).mean(),
            score_loss((alone(rows[..., :width])[..., 0] * shares).sum(1), vmaf).mean(),
            (score_loss((informed[..., 1] * shares).sum(1), vmaf) * traced[:, 0]).mean(),
        ]
        (losses[0] + HEADER_WEIGHT * losses[1] + VMAF_WEIGHT * (losses[2] + losses[3])).backward()
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            optimiser.step()
            optimiser.zero_grad()
            schedule.step()
        yield network, [loss.item() for loss in losses]
