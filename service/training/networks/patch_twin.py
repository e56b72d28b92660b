"""The PyTorch twin of `filters/patch_network.py`."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn
from torch.nn import functional

from framegauge.filters.base import Weights
from framegauge.filters.patch_network import COLOUR_LOSSES, COLOUR_TRAITS, LOCAL_LOSSES, TRAITS, colour_summary
from framegauge.filters.patch_spectrum import BANDS

FINE, BLOCK, MIX, WIDE, HIDDEN = 16, 16, 32, 48, 64
COLOUR, COLOUR_HIDDEN = 8, 128
MATRIX_SIZE = 0.07
"""The root mean square of a layer's weights when training goes on from a shipped network. It sets their pace."""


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

    def __init__(self, *, in_colour: bool = False) -> None:
        """`in_colour` makes it the second network."""
        super().__init__()
        self.losses, self.traits = (COLOUR_LOSSES, COLOUR_TRAITS) if in_colour else (LOCAL_LOSSES, TRAITS)
        self.fine = nn.Parameter(_cosine_bank(4, FINE))
        self.block = nn.Parameter(_cosine_bank(8, BLOCK))
        self.colour = nn.Parameter(torch.randn(COLOUR, 2, 4, 4) / 4) if in_colour else None
        shapes = {"mix": (FINE, MIX, 2), "merge": (MIX + BLOCK + COLOUR * in_colour, WIDE, 2), "top": (WIDE, WIDE, 1)}
        self.layers = nn.ModuleDict({name: _Layer(*shape) for name, shape in shapes.items()})
        self.hidden = nn.Linear(2 * WIDE + 1 + (BANDS + 1) * in_colour, COLOUR_HIDDEN if in_colour else HIDDEN)
        self.output = nn.Linear(self.hidden.out_features, len(self.losses) + self.traits)

    def forward(self, luma: torch.Tensor, chroma: torch.Tensor | None = None) -> torch.Tensor:
        """Return what `run_network` does.

        luma: (patches, height, width) in grey levels. chroma: (patches, 2, height / 2, width / 2), with grey at 0.
        """
        brightness = luma.mean((1, 2), keepdim=True)
        centred, overall = luma - brightness, [brightness[:, 0] / 64 - 2]
        with torch.autocast("cpu", torch.bfloat16, enabled=self.training and _has_fast_bfloat16()):
            maps = [self.layers["mix"](_energies(centred, self.fine, 2)), _energies(centred, self.block, 4)]
            if chroma is not None:
                maps.append(_energies(chroma, self.colour, 2))
                overall.append(torch.from_numpy(colour_summary(centred.numpy(), chroma.numpy())))
            merged = torch.cat([each.to(maps[0].dtype) for each in maps], 1)
            top = self.layers["top"](self.layers["merge"](merged)).float()
        return self.output(self.hidden(torch.cat([top.mean((2, 3)), top.amax((2, 3)), *overall], 1)).relu())

    @torch.no_grad()  # type: ignore[untyped-decorator]
    def start_from(self, first: Weights, luma: torch.Tensor, chroma: torch.Tensor) -> None:
        """Make the second network give the outputs of the `first`, so that its training goes on from there.

        What is new to it starts without a say. The banks on the luma stay as they are, which saves a third of the time.
        `luma` and `chroma` are typical patches, for batch normalisation.
        """
        arrays = {name: torch.tensor(array) for name, array in first.items()}
        for name in ("fine", "block"):
            getattr(self, name).copy_(arrays[name][:, :, 0].permute(2, 0, 1)).requires_grad_(requires_grad=False)
        for name, layer in self.layers.items():
            weight = layer.matrix.view(len(layer.matrix), 3, 3, -1).zero_()
            weight[..., : arrays[name].shape[2]] = arrays[name].permute(3, 0, 1, 2)
            sizes = layer.matrix.square().mean(1).sqrt() / MATRIX_SIZE
            layer.matrix /= sizes[:, None]
            layer.norm.momentum = 1.0
            self.train()(luma, chroma)
            layer.norm.momentum = 0.1
            layer.norm.weight.copy_(sizes * (layer.norm.running_var + layer.norm.eps).sqrt())
            layer.norm.bias.copy_(arrays[f"{name}_bias"] + sizes * layer.norm.running_mean)
        self.hidden.weight[:HIDDEN] = functional.pad(arrays["hidden"].T, (0, BANDS + 1))
        self.hidden.bias[:HIDDEN] = arrays["hidden_bias"]
        kept = [*range(len(LOCAL_LOSSES)), *range(len(self.losses), len(self.losses) + TRAITS)]
        self.output.weight *= 0.3
        self.output.weight[kept] = functional.pad(arrays["output"].T, (0, COLOUR_HIDDEN - HIDDEN))
        self.output.bias[kept] = arrays["output_bias"]

    def export(self) -> dict[str, NDArray[Any]]:
        """The arrays that `filters.patch_network` reads."""
        arrays = {name: _zero_mean(getattr(self, name)).permute(1, 2, 0)[:, :, None] for name in ("fine", "block")}
        if self.colour is not None:
            arrays["colour"] = _zero_mean(self.colour).permute(2, 3, 1, 0)
        for name, layer in self.layers.items():
            norm = layer.norm
            gain = norm.weight / (norm.running_var + norm.eps).sqrt()
            arrays[name] = layer.weight().permute(2, 3, 1, 0) * gain
            arrays[f"{name}_bias"] = norm.bias - norm.running_mean * gain
        for name in ("hidden", "output"):
            arrays[name], arrays[f"{name}_bias"] = getattr(self, name).weight.T, getattr(self, name).bias
        return {name: np.array(array.detach().numpy(), order="C") for name, array in arrays.items()}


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
    return bank - bank.mean((-2, -1), keepdim=True)


def _energies(image: torch.Tensor, bank: torch.Tensor, stride: int) -> torch.Tensor:
    """Return log(1 + |response|) of a bank of filters, as (patches, filters, rows, columns).

    image, bank: (patches, height, width) and (filters, size, size), or each with the two planes of chroma second.

    It runs in full precision, since a grey level's difference between two bright pixels matters here.
    """
    size, down = bank.shape[-1], image.ndim - 2
    with torch.autocast("cpu", enabled=False):
        windows = image.unfold(down, size, stride).unfold(down + 1, size, stride)
        windows = (windows.movedim(1, 3) if image.ndim == 4 else windows).flatten(3)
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
