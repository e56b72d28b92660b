import numpy as np
from hypothesis import given, settings
from pictures import STRETCH, block_dct, blocks, chessboard, flat, full_range, last_values, picture_pairs, sobel
from pytest import approx

from framegauge.filters.published.ozansoy import Ozansoy


def plain_edges(luma):
    across, down = sobel(luma)
    energy = across**2 + down**2
    peaks = [(energy >= np.roll(energy, 1, axis)) & (energy > np.roll(energy, -1, axis)) for axis in (1, 0)]
    return (energy > 4 * energy.mean()) & np.where(np.abs(across) >= np.abs(down), *peaks)


def plain_theta(image, edges):
    inner = np.s_[:, 4 : image.shape[1] // 8 * 8 - 4]
    spectra = block_dct(image[inner], 8)
    step = block_dct(np.tile(np.repeat([-1 / 8, 1 / 8], 4), (8, 1)), 8)[0, 0]
    mean, amplitude = spectra[..., 0, 0] / 8, (spectra * step).sum(axis=(2, 3))
    activity = (np.arange(8) * np.abs(spectra - amplitude[..., None, None] * step)).sum(axis=(2, 3))
    visibility = np.abs(amplitude) / ((1 + activity) * (1 + mean / 150 * 2))
    return np.mean(visibility[blocks(edges[inner], 8).sum(axis=(2, 3)) <= 8] ** 4) ** 0.25


@settings(max_examples=15)
@given(picture_pairs())
def test_the_kernel_follows_the_equations(pair):
    luma = pair[1]
    image, edges = full_range(luma), plain_edges(luma)
    assert last_values(Ozansoy, luma) == approx([plain_theta(image, edges), plain_theta(image.T, edges.T)], rel=1e-3)


def test_a_bare_step_is_masked_by_brightness_alone():
    stripes = chessboard(8, 100, 110)[:1].repeat(64, axis=0)
    visibility = 4 * 10 * STRETCH / (1 + 2 * (105 - 16) * STRETCH / 150)
    assert last_values(Ozansoy, stripes) == approx([visibility, 0], rel=5e-3, abs=1e-3)
    assert last_values(Ozansoy, stripes.T.copy()) == approx([0, visibility], rel=5e-3, abs=1e-3)
    assert last_values(Ozansoy, flat()) == approx([0, 0], abs=1e-3)
