"""The patch network's forward pass: a small convolutional network on 64x64 patches of luma.

Two banks of zero-mean filters, a fine one and one of the size of a coding block, are followed by log(1 + |x|), which
makes them band energies as in a DCT but learned. Three plain layers follow, then the mean and the maximum over space.
The second network also has a bank on the chroma, and reads each patch's spectra beside those means.
`training/networks/patch_twin.py` holds its twin in PyTorch.
"""

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import Weights
from framegauge.filters.kernel import Plane, kernel
from framegauge.filters.patch_spectrum import spectra

Activations = NDArray[np.float32]
LOCAL_LOSSES = ("visible_loss", *(f"detail_loss_{scale}" for scale in range(4)), "error", "blur", "blockiness")
"""The first outputs estimate these full-reference measures of the patch."""
TRAITS = 8
"""The other outputs were learned for what they say beside the headers, such as how much a quantiser hurts the patch."""
COLOUR_LOSSES = (*LOCAL_LOSSES, "excess", "chroma_blur", "chroma_error")
COLOUR_TRAITS = 13
"""The outputs of the second network. `excess` is detail that the source lacked: noise, ringing or jagged edges."""
MONOCHROME_SPREAD = 1.5
"""In levels. A picture is monochrome if neither plane of chroma varies more than this over all its patches."""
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


def colour_summary(luma: Activations, chroma: Activations) -> Activations:
    """Return what the second network reads of whole patches: their spectra and their saturation, scaled to about 1.

    luma: (patches, side, side). chroma: (patches, 2, side / 2, side / 2), with grey at 0.
    """
    saturation = np.log1p(np.hypot(*chroma.mean(axis=(2, 3)).T))
    return np.column_stack([spectra(luma, chroma) / 2 - 0.5, saturation / 2 - 1])


def _forward(patches: Plane, weights: Weights, chroma: Plane | None) -> Activations:
    """`run_network` for one batch."""
    luma = patches[..., None].astype(np.float32)
    brightness = luma.mean(axis=(1, 2), keepdims=True)
    luma -= brightness
    maps = [_rectified(_energies(luma, weights, "fine", 2), weights, "mix", 2), _energies(luma, weights, "block", 4)]
    overall = [brightness.ravel() / 64 - 2]
    if chroma is not None:
        colours = chroma - np.float32(128)
        maps.append(_energies(np.ascontiguousarray(colours.transpose(0, 2, 3, 1)), weights, "colour", 2))
        overall.append(colour_summary(luma[..., 0], colours))
    top = _rectified(_rectified(np.concatenate(maps, axis=3), weights, "merge", 2), weights, "top", 1)
    pooled = np.column_stack([top.mean(axis=(1, 2)), top.max(axis=(1, 2)), *overall])
    hidden = np.maximum(pooled @ weights["hidden"] + weights["hidden_bias"], 0)
    return np.asarray(hidden @ weights["output"] + weights["output_bias"])


def run_network(patches: Plane, weights: Weights, chroma: Plane | None = None) -> Activations:
    """Run the network on `patches`, which is (count, PATCH, PATCH) of luma.

    The second network also takes their `chroma`, (count, 2, PATCH / 2, PATCH / 2). A monochrome picture is shown to it
    as grey, since it would take a flat tint for chroma that was lost.

    Returns (count, outputs): the losses, each from 0 to about 1, and then the traits, which have no unit.
    """
    if chroma is not None and chroma[..., ::4, ::4].std(axis=(0, 2, 3)).max() < MONOCHROME_SPREAD:
        chroma = np.full_like(chroma, 128)
    batches = (slice(at, at + BATCH) for at in range(0, len(patches), BATCH))
    return np.concatenate([_forward(patches[at], weights, None if chroma is None else chroma[at]) for at in batches])
