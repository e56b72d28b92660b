"""The patch network's forward pass: a small convolutional network on 64x64 patches of luma.

Two banks of zero-mean filters, a fine one and one of the size of a coding block, are followed by log(1 + |x|), which
makes them band energies as in a DCT but learned. Three plain layers follow, then the mean and the maximum over space.
`training/networks/patch_twin.py` holds its twin in PyTorch.
"""

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import Weights
from framegauge.filters.kernel import Plane, kernel

Activations = NDArray[np.float32]
LOCAL_LOSSES = ("visible_loss", *(f"detail_loss_{scale}" for scale in range(4)), "error", "blur", "blockiness")
"""The first outputs estimate these full-reference measures of the patch."""
TRAITS = 8
"""The other outputs were learned for what they say beside the headers, such as how much a quantiser hurts the patch."""
BATCH = 4
"""Patches at a time, so that the layers' inputs stay in the processor's cache."""


@kernel
def _windows(image: Activations, size: int, stride: int) -> Activations:
    """Gather the values under a square filter of `size` at each of its places, which lie `stride` apart.

    image: (patches, height, width, channels).

    Returns (patches, rows, columns, size * size * channels).
    """
    count, height, width, channels = image.shape
    rows, columns, run = (height - size) // stride + 1, (width - size) // stride + 1, size * channels
    windows = np.empty((count, rows, columns, size * run), np.float32)
    source, target = image.reshape(-1), windows.reshape(-1)
    # Unsigned indices spare the check for negative ones, which would keep the copy from being vectorised.
    end = np.uint64(0)
    for patch in range(count):
        for row in range(rows):
            for column in range(columns):
                for line in range(size):
                    start = np.uint64(((patch * height + row * stride + line) * width + column * stride) * channels)
                    for place in range(run):
                        target[end + np.uint64(place)] = source[start + np.uint64(place)]
                    end += np.uint64(run)
    return windows


def _convolve(image: Activations, weights: Weights, layer: str, stride: int) -> Activations:
    """Convolve (patches, height, width, channels) without padding, into (patches, rows, columns, outputs).

    `weights[layer]` is (size, size, channels, outputs). There is one product per output row: BLAS runs products this
    small on the caller's thread, and starts none of its own.
    """
    size, _, _, outputs = weights[layer].shape
    return np.asarray(_windows(image, size, stride) @ weights[layer].reshape(-1, outputs))


def _energies(luma: Activations, weights: Weights, layer: str, stride: int) -> Activations:
    """Return log(1 + |response|) of a bank of filters to `luma`, which is (patches, height, width, 1) less its mean."""
    responses = _convolve(luma, weights, layer, stride)
    np.abs(responses, out=responses)
    responses += 1
    return np.log(responses, out=responses)


def _rectified(image: Activations, weights: Weights, layer: str, stride: int) -> Activations:
    """Run a convolution with its bias and a rectifier. The shapes are those of `_convolve`."""
    responses = _convolve(image, weights, layer, stride)
    responses += weights[f"{layer}_bias"]
    return np.maximum(responses, 0, out=responses)


def _forward(patches: Plane, weights: Weights) -> Activations:
    """`run_network` for one batch."""
    luma = patches[..., None].astype(np.float32)
    brightness = luma.mean(axis=(1, 2), keepdims=True)
    luma -= brightness
    fine = _rectified(_energies(luma, weights, "fine", 2), weights, "mix", 2)
    merged = np.concatenate([fine, _energies(luma, weights, "block", 4)], axis=3)
    top = _rectified(_rectified(merged, weights, "merge", 2), weights, "top", 1)
    pooled = np.column_stack([top.mean(axis=(1, 2)), top.max(axis=(1, 2)), brightness.ravel() / 64 - 2])
    hidden = np.maximum(pooled @ weights["hidden"] + weights["hidden_bias"], 0)
    return np.asarray(hidden @ weights["output"] + weights["output_bias"])


def run_network(patches: Plane, weights: Weights) -> Activations:
    """Run the network on `patches`, which is (count, PATCH, PATCH) of luma.

    Returns (count, outputs): the LOCAL_LOSSES, each from 0 to about 1, and then the TRAITS, which have no unit.
    """
    return np.concatenate([_forward(patches[at : at + BATCH], weights) for at in range(0, len(patches), BATCH)])
