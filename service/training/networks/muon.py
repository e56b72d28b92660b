"""The optimiser Muon (Jordan et al., 2024): momentum, whose every step is made orthogonal.

PyTorch's own works in bfloat16, which most processors emulate. There it takes a quarter of the training's time.
"""

from collections.abc import Iterable

import torch

MOMENTUM = 0.95
QUINTIC = (3.4445, -4.775, 2.0315)
"""Of the Newton-Schulz iteration, which moves every singular value towards 1."""
ITERATIONS = 5
STEP_SIZE = 0.2
"""The root mean square of a step, in learning rates. It is about that of AdamW."""


def orthogonalise(matrix: torch.Tensor) -> torch.Tensor:
    """Return the matrix with all its singular values set to about 1."""
    wide = matrix / (matrix.norm() + 1e-7)
    for _ in range(ITERATIONS):
        gram = wide @ wide.T
        wide = QUINTIC[0] * wide + (QUINTIC[1] * gram + QUINTIC[2] * gram @ gram) @ wide
    return wide


class Muon(torch.optim.Optimizer):  # type: ignore[misc]
    """Optimises matrices."""

    def __init__(self, matrices: Iterable[torch.nn.Parameter], rate: float, weight_decay: float) -> None:
        super().__init__(matrices, {"lr": rate, "weight_decay": weight_decay})

    def step(self) -> None:
        for group in self.param_groups:
            for matrix in group["params"]:
                velocity = self.state[matrix].setdefault("velocity", torch.zeros_like(matrix.data))
                ahead = matrix.grad.lerp(velocity.lerp_(matrix.grad, 1 - MOMENTUM), MOMENTUM)
                matrix.data.mul_(1 - group["lr"] * group["weight_decay"])
                matrix.data.sub_(orthogonalise(ahead), alpha=group["lr"] * STEP_SIZE * max(matrix.shape) ** 0.5)
