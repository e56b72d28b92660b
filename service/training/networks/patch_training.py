"""Training the patch network.

Every patch is held to its own full-reference labels twice: from its pixels alone, and through a throwaway head that
also knows the stream's headers. The second teaches it what headers can't say, such as how much a given quantiser hurts
this content. A bag of patches is also held to its frame's VMAF.
"""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from framegauge.filters.base import Weights
from framegauge.filters.patch_sampling import PATCH
from framegauge.training.networks.ensemble_training import score_loss
from framegauge.training.networks.generations import Generation
from framegauge.training.networks.muon import Muon
from framegauge.training.networks.patch_bags import BAG_PATCHES, BAGS, Bag, Batch, draw_batches
from framegauge.training.networks.patch_twin import PatchNetwork

LEARNING_RATE, MATRIX_LEARNING_RATE, WEIGHT_DECAY, WARM_UP_STEPS = 3e-3, 5e-3, 0.05, 100
LABEL_WEIGHTS = (3.0, 0.3, 0.6, 0.6, 0.5, 0.6, 0.5, 0.5, 0.7, 0.6, 0.5)
"""Of COLOUR_LOSSES, which begin with LOCAL_LOSSES."""
CONTEXT = 3
"""The measures of motion and magnification that the heads know."""
CHECKPOINT_STEPS = 1000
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
        Muon(inner, MATRIX_LEARNING_RATE, WEIGHT_DECAY),
        torch.optim.AdamW(groups, LEARNING_RATE, fused=True),
    ]


class PatchTraining:
    """A network in training, with its throwaway heads and its optimisers."""

    def __init__(self, generation: Generation, steps: int, pace: float = 1.0, seed: int = 0) -> None:
        """The learning rates start at `pace` times the usual, and fall to nothing over the `steps`."""
        torch.manual_seed(seed)
        self.network = network = PatchNetwork(in_colour=generation.patches.needs_chroma)
        self.step = 0
        self._columns, self._steps, self._pace, self._seed = generation.coding_columns, steps, pace, seed
        width = len(network.losses) + network.traits + CONTEXT
        self._heads = nn.ModuleList([_head(width, 1), _head(width + len(self._columns), 2)])
        self._optimisers = _optimisers(network, list(self._heads.parameters()))

    def start_from(self, first: Weights, bags: Sequence[Bag]) -> None:
        """Take over what the first network has learned."""
        batches = itertools.islice(draw_batches(bags, self._columns, np.random.default_rng(self._seed)), 24)
        whole = [batch.patches for batch in batches if batch.patches[0].shape[1] == PATCH]
        self.network.start_from(first, *map(torch.cat, zip(*whole, strict=True)))

    def run(self, bags: Sequence[Bag], until: int, checkpoint: Path) -> Iterator[list[float]]:
        """Train up to the step `until`, from the checkpoint if there is one. Yield the four losses of each step."""
        parts = [self.network, self._heads, *self._optimisers]
        if checkpoint.exists():
            self.step, *states = torch.load(checkpoint, weights_only=True)
            for part, state in zip(parts, states, strict=True):
                part.load_state_dict(state)
        while self.step < until:
            batches = draw_batches(bags, self._columns, np.random.default_rng((self._seed, self.step)))
            yield from map(self._learn, itertools.islice(batches, min(CHECKPOINT_STEPS, until - self.step)))
            torch.save([self.step, *(part.state_dict() for part in parts)], partial := checkpoint.with_suffix(".part"))
            partial.replace(checkpoint)

    def _learn(self, batch: Batch) -> list[float]:
        network, (alone, with_headers) = self.network, self._heads
        network.layers.train(self.step < SETTLED_SHARE * self._steps)
        outputs = network(*batch.patches).view(BAGS, BAG_PATCHES, -1)
        local, traits = outputs.split([len(network.losses), network.traits], 2)
        known = torch.cat([batch.context - 1, batch.headers.nan_to_num()], 1)[:, None].expand(-1, BAG_PATCHES, -1)
        rows = torch.cat([4 * local - 1.5, traits, known], 2)
        informed, traced = with_headers(rows), ~batch.headers[:, :1].isnan()
        shares = batch.saliences**2 / (batch.saliences**2).sum(1, keepdim=True)
        losses = [
            (_label_loss(local, batch.labels) @ torch.tensor(LABEL_WEIGHTS[: len(network.losses)])).mean(),
            (_label_loss(informed[..., 0] / 4 + 0.4, batch.labels[..., 0]) * traced).mean(),
            score_loss((alone(rows[..., : -len(self._columns)])[..., 0] * shares).sum(1), batch.vmaf).mean(),
            (score_loss((informed[..., 1] * shares).sum(1), batch.vmaf) * traced[:, 0]).mean(),
        ]
        (losses[0] + HEADER_WEIGHT * losses[1] + VMAF_WEIGHT * (losses[2] + losses[3])).backward()
        pace = self._pace * min((self.step + 1) / WARM_UP_STEPS, 1 - self.step / self._steps)
        for optimiser, rate in zip(self._optimisers, (MATRIX_LEARNING_RATE, LEARNING_RATE), strict=True):
            for group in optimiser.param_groups:
                group["lr"] = rate * pace
            optimiser.step()
            optimiser.zero_grad()
        self.step += 1
        return [loss.item() for loss in losses]
