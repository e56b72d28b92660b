"""The PyTorch twin of `filters/patch_network.py`."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn
from torch.nn import functional

from framegauge.filters.patch_network import LOCAL_LOSSES, TRAITS

FINE, BLOCK, MIX, WIDE, HIDDEN = 16, 16, 32, 48, 64


class _Layer(nn.Module):  # type: ignore[misc]
    """A 3x3 convolution whose weights are a matrix, as the optimiser Muon needs them."""

    def __init__(self, inputs: int, outputs: int, stride: int) -> None:
        super().__init__()
        self.matrix = nn.Parameter(torch.randn(outputs, 9 * inputs) / (9 * inputs) ** 0.5)
        self.norm = nn.BatchNorm2d(outputs)
        self._stride = stride

    def weight(self) -> torch.Tensor:
        return self.matrix.view(len(self.matrix), 3, 3, -1).permute(0, 3, 1, 2)

    def forward(self, image: torch.Tensor) -> torch.Tensor:
        return self.norm(functional.conv2d(image, self.weight(), stride=self._stride)).relu_()


class PatchNetwork(nn.Module):  # type: ignore[misc]
    """The patch network, in the form that is trained.

    Batch normalisation helps the training, and is folded into the layers on export.
    """

    def __init__(self) -> None:
        super().__init__()
        self.fine = nn.Parameter(_cosine_bank(4, FINE))
        self.block = nn.Parameter(_cosine_bank(8, BLOCK))
        shapes = {"mix": (FINE, MIX, 2), "merge": (MIX + BLOCK, WIDE, 2), "top": (WIDE, WIDE, 1)}
        self.layers = nn.ModuleDict({name: _Layer(*shape) for name, shape in shapes.items()})
        self.hidden = nn.Linear(2 * WIDE + 1, HIDDEN)
        self.output = nn.Linear(HIDDEN, len(LOCAL_LOSSES) + TRAITS)

    def forward(self, luma: torch.Tensor) -> torch.Tensor:
        """Map `luma`, (patches, height, width) in grey levels, to what `run_network` returns."""
        brightness = luma.mean((1, 2), keepdim=True)
        centred = luma - brightness
        with torch.autocast("cpu", torch.bfloat16, enabled=self.training and _has_fast_bfloat16()):
            fine = self.layers["mix"](_energies(centred, self.fine, 2))
            merged = torch.cat([fine, _energies(centred, self.block, 4).to(fine.dtype)], 1)
            top = self.layers["top"](self.layers["merge"](merged)).float()
        pooled = torch.cat([top.mean((2, 3)), top.amax((2, 3)), brightness[:, 0] / 64 - 2], 1)
        return self.output(self.hidden(pooled).relu())

    def export(self) -> dict[str, NDArray[Any]]:
        """The arrays that `filters.patch_network` reads."""
        arrays = {name: _zero_mean(getattr(self, name)).permute(1, 2, 0)[:, :, None] for name in ("fine", "block")}
        for name, layer in self.layers.items():
            norm = layer.norm
            gain = norm.weight / (norm.running_var + norm.eps).sqrt()
            arrays[name] = layer.weight().permute(2, 3, 1, 0) * gain
            arrays[f"{name}_bias"] = norm.bias - norm.running_mean * gain
        for name in ("hidden", "output"):
            arrays[name], arrays[f"{name}_bias"] = getattr(self, name).weight.T, getattr(self, name).bias
        return {name: np.ascontiguousarray(array.detach().numpy()) for name, array in arrays.items()}


def _has_fast_bfloat16() -> bool:
    return bool(torch.cpu._is_avx512_bf16_supported())


def _cosine_bank(size: int, count: int) -> torch.Tensor:
    """Filters that start as DCT bases, spread over the frequencies."""
    waves = np.cos(np.pi * np.arange(size)[:, None] * (np.arange(size) + 0.5) / size)
    pairs = sorted(((u, v) for u in range(size) for v in range(size) if u or v), key=lambda pair: (sum(pair), pair))
    chosen = [
        pairs[int(place**1.6 * len(pairs)) if size > 4 else n % len(pairs)]
        for n, place in enumerate(np.arange(count) / count)
    ]
    bank = np.stack([np.outer(waves[u], waves[v]) for u, v in chosen]) * 2 / size
    return torch.tensor(bank, dtype=torch.float32) + 0.02 * torch.randn(count, size, size)


def _zero_mean(bank: torch.Tensor) -> torch.Tensor:
    return bank - bank.mean((1, 2), keepdim=True)


def _energies(luma: torch.Tensor, bank: torch.Tensor, stride: int) -> torch.Tensor:
    """Return log(1 + |response|) of `bank`, (filters, size, size), as (patches, filters, rows, columns).

    It runs in full precision, since a grey level's difference between two bright pixels matters here.
    """
    size = bank.shape[1]
    with torch.autocast("cpu", enabled=False):
        windows = luma.unfold(1, size, stride).unfold(2, size, stride).flatten(3)
        return _LogMagnitude.apply(windows @ _zero_mean(bank).flatten(1).T).permute(0, 3, 1, 2)


class _LogMagnitude(torch.autograd.Function):  # type: ignore[misc]
    """log(1 + |x|), in place. As three separate operations it takes half of the training's time."""

    @staticmethod
    def forward(context: Any, responses: torch.Tensor) -> torch.Tensor:
        magnitudes = responses.abs().add_(1)
        context.divisors = torch.copysign(magnitudes, responses, out=responses)
        return magnitudes.log_()

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> torch.Tensor:
        return torch.div(gradient, context.divisors, out=context.divisors)
