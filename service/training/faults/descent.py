"""What the fitting of both packet loss networks shares. This needs PyTorch."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import torch

from framegauge.filters.lanes import Floats

Arrays = dict[str, Floats]


def whitening(sample: Floats, damping: float) -> Any:
    """The matrix that makes the columns of `sample` uncorrelated, but for directions of less variance than `damping`.

    What tells of loss is small differences between measures that rise and fall together.
    """
    variances, axes = np.linalg.eigh(np.cov(sample.T))
    return torch.from_numpy((axes / np.sqrt(variances + damping)) @ axes.T).float()


def as_arrays(tensors: dict[str, Any]) -> Arrays:
    """What a filter can read."""
    return {name: tensor.detach().contiguous().numpy() for name, tensor in tensors.items()}


class Descent:
    """AdamW, at a rate that rises and falls once over `steps`."""

    def __init__(self, parameters: Iterable[Any], rate: float, decay: float, steps: int) -> None:
        self._optimiser = torch.optim.AdamW(parameters, rate, weight_decay=decay, fused=True)
        self._schedule = torch.optim.lr_scheduler.OneCycleLR(self._optimiser, rate, total_steps=steps, pct_start=0.1)

    def step(self, cost: Any, longest_gradient: float | None = None) -> None:
        """Go down the gradient of `cost`."""
        self._optimiser.zero_grad()
        cost.backward()
        if longest_gradient:
            torch.nn.utils.clip_grad_norm_(self._optimiser.param_groups[0]["params"], longest_gradient)
        self._optimiser.step()
        self._schedule.step()
