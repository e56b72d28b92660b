"""What the fitting of both packet loss networks shares. This needs PyTorch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from framegauge.filters.kernel import Float32s

Arrays = dict[str, Float32s]
WARM_UP_STEPS = 100


def whitening(sample: Float32s, damping: float) -> Any:
    """The matrix that makes the columns of `sample` uncorrelated, but for directions of less variance than `damping`.

    What tells of loss is small differences between measures that rise and fall together.
    """
    variances, axes = np.linalg.eigh(np.cov(sample.T))
    return torch.from_numpy((axes / np.sqrt(variances + damping)) @ axes.T).float()


def as_arrays(tensors: dict[str, Any]) -> Arrays:
    """Turn tensors into the arrays that a filter reads."""
    return {name: tensor.detach().contiguous().numpy() for name, tensor in tensors.items()}


class Descent:
    """AdamW for the `parameters` and Muon for the `inner` matrices, at a rate that soon peaks and then falls to 0."""

    def __init__(
        self, parameters: Sequence[Any], rate: float, decay: float, steps: int, inner: Sequence[Any] = ()
    ) -> None:
        self._parameters = [*parameters, *inner]
        self._optimisers = [torch.optim.AdamW(parameters, rate, weight_decay=decay, fused=True)]
        if inner:
            self._optimisers.append(torch.optim.Muon(inner, rate, decay, adjust_lr_fn="match_rms_adamw"))
        self._schedules = [
            torch.optim.lr_scheduler.LambdaLR(each, lambda step: min((step + 1) / WARM_UP_STEPS, 1 - step / steps))
            for each in self._optimisers
        ]

    def step(self, cost: Any, longest_gradient: float | None = None) -> None:
        """Go down the gradient of `cost`."""
        for optimiser in self._optimisers:
            optimiser.zero_grad()
        cost.backward()
        if longest_gradient:
            torch.nn.utils.clip_grad_norm_(self._parameters, longest_gradient)
        for each in (*self._optimisers, *self._schedules):
            each.step()
