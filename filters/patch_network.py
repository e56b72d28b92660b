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
from framegauge.filters.simd import UNITS, put_units, units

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
BATCH = 8
"""Patches at a time, so that the layers' inputs stay in the processor's cache."""


@kernel
def _correlate(image: Activations, banks: Activations, size: int, stride: int, responses: Activations) -> None:
    """Fill `responses` with those of square filters of `size`, at places that lie `stride` apart.

    image: (patches, height, width, channels).
    banks: (count, size * size * channels, UNITS), each with the weights of UNITS filters.
    responses: (patches, rows, columns, filters).

    Three places are summed at once, so that a bank's weights are read a third as often.
    """
    count, height, width, channels = image.shape
    _, rows, columns, filters = responses.shape
    places, run = count * rows * columns, size * channels
    # Unsigned indices spare the check for negative ones.
    starts = np.zeros(places + 2, np.uint64)
    for patch in range(count):
        for row in range(rows):
            for column in range(columns):
                place = (patch * rows + row) * columns + column
                starts[place] = ((patch * height + row * stride) * width + column * stride) * channels
    source, target = image.reshape(-1), responses.reshape(-1)
    zeros, sums = np.zeros((1, UNITS), np.float32), np.empty((3, UNITS), np.float32)
    for number in range(len(banks)):
        bank, kept = banks[number], min(filters - number * UNITS, UNITS)
        for place in range(0, places, 3):
            first = second = third = units(zeros, 0)
            for line in range(size):
                for along in range(run):
                    weights, at = units(bank, line * run + along), np.uint64(line * width * channels + along)
                    first = first + weights * source[starts[place] + at]
                    second = second + weights * source[starts[place + 1] + at]
                    third = third + weights * source[starts[place + 2] + at]
            put_units(sums, 0, first)
            put_units(sums, 1, second)
            put_units(sums, 2, third)
            for step in range(min(places - place, 3)):
                start = np.uint64((place + step) * filters + number * UNITS)
                for unit in range(kept):
                    target[start + np.uint64(unit)] = sums[step, unit]


def _banks(filters: Activations) -> Activations:
    """Lay (size, size, channels, outputs) out as `_correlate` reads it, with each row at the start of a cache line."""
    matrix = filters.reshape(-1, filters.shape[3])
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % UNITS))).reshape(len(matrix), -1, UNITS).swapaxes(0, 1)
    room = np.empty(padded.size + UNITS, np.float32)
    start = -room.ctypes.data // room.itemsize % UNITS
    banks = room[start : start + padded.size].reshape(padded.shape)
    banks[:] = padded
    return banks


def with_banks(weights: Weights) -> Weights:
    """Return the weights with each convolution's laid out for the kernel, which spares `run_network` that work."""
    lacking = (name for name in weights if weights[name].ndim == 4 and f"{name}_banks" not in weights)
    return {**weights, **{f"{name}_banks": _banks(weights[name]) for name in lacking}}


def _convolve(image: Activations, weights: Weights, layer: str, stride: int) -> Activations:
    """Convolve (patches, height, width, channels) without padding, into (patches, rows, columns, outputs).

    `weights[layer]` is (size, size, channels, outputs).
    """
    size, _, _, outputs = weights[layer].shape
    rows, columns = ((side - size) // stride + 1 for side in image.shape[1:3])
    responses = np.empty((len(image), rows, columns, outputs), np.float32)
    _correlate(image, weights[f"{layer}_banks"], size, stride, responses)
    return responses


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
    weights = with_banks(weights)
    batches = (slice(at, at + BATCH) for at in range(0, len(patches), BATCH))
    return np.concatenate([_forward(patches[at], weights, None if chroma is None else chroma[at]) for at in batches])
