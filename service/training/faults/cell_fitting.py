"""Fitting the network that judges cells, which `filters.loss_network` runs. This needs PyTorch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy
from torch.nn.functional import linear, softplus

from framegauge.filters.base import Weights
from framegauge.filters.loss_network import CELL_BLOCKS, INPUTS, ROW_CELLS, SURROUNDINGS, VERDICTS
from framegauge.filters.simd import UNITS
from framegauge.training.faults.bands import Bands
from framegauge.training.faults.descent import Arrays, Descent, as_arrays, whitening
from framegauge.training.faults.examples import Example

ROUNDS, ROUND_STEPS, BATCH = 50, 500, 32
"""Before each round, the clean bands that fool the network are sought anew."""
RATE, DECAY = 1.2e-3, 0.04
DAMPING, TYPICAL_DAMPING = 0.08, 0.3
VERDICT_WEIGHTS = (0.7, 1.0, 1.0)
CELL_WEIGHT = 2.0
LAYERS = {"first": INPUTS, "second": SURROUNDINGS * UNITS, "third": UNITS}


class _Network(torch.nn.Module):  # type: ignore[misc]
    """The PyTorch twin of `filters.loss_network`, on centred and whitened inputs."""

    def __init__(self, bands: Bands, start: Weights) -> None:
        """It begins as the network whose arrays are `start`."""
        super().__init__()
        blocks, typical, _ = bands.batch(bands.choose(1, 1000)[0])
        sample = blocks[:, ::9].reshape(-1, INPUTS)
        self.mean = torch.from_numpy(sample.mean(axis=0))
        self.white, self.typical_white = whitening(sample, DAMPING), whitening(typical, TYPICAL_DAMPING)
        self.first, self.second, self.third = (torch.nn.Linear(width, UNITS, bias=False) for width in LAYERS.values())
        self.shared, self.verdicts = torch.nn.Linear(INPUTS, len(LAYERS) * UNITS), torch.nn.Linear(UNITS, VERDICTS)
        own, shared, biases = zip(
            *(torch.tensor(start[name]).T.split([width, INPUTS, 1], 1) for name, width in LAYERS.items()), strict=True
        )
        self.first.weight.data = own[0] @ self.white.inverse()
        self.second.weight.data, self.third.weight.data = own[1].contiguous(), own[2].contiguous()
        self.shared.weight.data = torch.vstack(shared) @ self.typical_white.inverse()
        self.shared.bias.data = torch.vstack(biases)[:, 0] + torch.vstack(shared) @ self.mean
        self.shared.bias.data[:UNITS] += own[0] @ self.mean
        verdicts = torch.tensor(start["verdicts"])
        self.verdicts.weight.data, self.verdicts.bias.data = verdicts[:, :-1].contiguous(), verdicts[:, -1].contiguous()

    def forward(self, inputs: Any, typical: Any) -> Any:
        """Logits, as bands x cells x verdicts."""
        first = self.first.weight @ self.white
        one, two, three = self.shared((typical - self.mean) @ self.typical_white)[:, None].chunk(3, -1)
        blocks = (linear(inputs - self.mean, first) + one).relu_()
        cells = blocks.view(len(inputs), -1, ROW_CELLS, CELL_BLOCKS, UNITS).sum(3) / CELL_BLOCKS
        itself = cells[:, 1:-1]
        near = torch.cat([itself, cells[:, :-2], cells[:, 2:], itself.mean(2, keepdim=True).expand_as(itself)], -1)
        hidden = (self.second(near.flatten(1, 2)) + two).relu_()
        return self.verdicts((self.third(hidden) + three).relu_())

    def arrays(self) -> Arrays:
        """The layers, for inputs that are neither centred nor whitened."""
        first, shared = self.first.weight @ self.white, self.shared.weight @ self.typical_white
        biases = self.shared.bias - shared @ self.mean
        biases[:UNITS] -= first @ self.mean
        parts = zip(
            LAYERS, (first, self.second.weight, self.third.weight), shared.chunk(3), biases.chunk(3), strict=True
        )
        layers = {name: torch.vstack([own.T, typical.T, bias]) for name, own, typical, bias in parts}
        return as_arrays(layers | {"verdicts": torch.column_stack([self.verdicts.weight, self.verdicts.bias])})


def fit_cells(examples: Sequence[Example], start: Weights, random: np.random.Generator) -> Arrays:
    """Train the network that judges cells on from the arrays `start`, and return its arrays.

    Much damage leaves no sign in its own cell, so it is enough if some cell of a band shows it.
    """
    bands = Bands(examples, random)
    network, weights = _Network(bands, start), torch.tensor(VERDICT_WEIGHTS)
    inner = [network.first.weight, network.second.weight, network.third.weight]
    outer = [*network.shared.parameters(), *network.verdicts.parameters()]
    descent = Descent(outer, RATE, DECAY, ROUNDS * ROUND_STEPS, inner)
    for _ in range(ROUNDS):
        for numbers in bands.choose(ROUND_STEPS, BATCH):
            inputs, typical, wanted = map(torch.from_numpy, bands.batch(numbers))
            shown, absent = torch.from_numpy(bands.shown[numbers]), torch.from_numpy(bands.absent[numbers])
            logits = network(inputs, typical)
            loudest = logits.logsumexp(1)
            costs = (shown * softplus(-loudest) + absent * softplus(loudest)) @ weights
            each_cell = cross_entropy(logits, wanted, weights / (1 + wanted.sum(1, keepdim=True) / 3))
            descent.step(costs.mean() + CELL_WEIGHT * each_cell)
            bands.alarms[numbers] = costs.detach().numpy().clip(0, 3)
    return network.arrays()
