"""Wang's blockiness, Crété's blur, Silva's activity, and spatial and temporal information."""

import numpy as np
from clips import texture
from hypothesis import given, settings
from pictures import STRETCH, chessboard, flat, full_range, last_values, picture_pairs, run_filter, sobel
from pytest import approx
from scipy.ndimage import gaussian_filter, uniform_filter1d

from framegauge.filters.published.crete import Crete
from framegauge.filters.published.information import Spatial, Temporal
from framegauge.filters.published.silva import Silva
from framegauge.filters.published.wang import Wang


def plain_wang(image):
    return np.abs(np.diff(image))[:, 7 : 8 * (image.shape[1] // 8 - 1) : 8].mean()


def plain_crete(image):
    steps, blurred = (np.abs(np.diff(x))[:, 4:-4] for x in (image, uniform_filter1d(image, 9)))
    return steps.mean(), np.maximum(steps - blurred, 0).mean()


def plain_silva(image):
    steps = np.diff(image)
    return 8 / 7 * np.abs(steps).mean() - plain_wang(image), (steps[:, 1:] * steps[:, :-1] < 0).mean()


@settings(max_examples=15)
@given(picture_pairs())
def test_kernels_follow_their_equations(pair):
    before, luma = pair
    image = full_range(luma)
    assert last_values(Wang, luma) == approx([plain_wang(image), plain_wang(image.T)])
    (steps_h, lost_h), (steps_v, lost_v) = plain_crete(image), plain_crete(image.T)
    blur = max(1 - lost_h / steps_h, 1 - lost_v / steps_v)
    assert last_values(Crete, luma) == approx([steps_h, steps_v, lost_h, lost_v, blur])
    assert last_values(Silva, luma) == approx(np.mean([plain_silva(image), plain_silva(image.T)], axis=0))
    assert last_values(Spatial, luma) == approx([np.hypot(*sobel(image))[1:-1, 1:-1].std()], rel=1e-5)
    difference = image - full_range(before)
    assert last_values(Temporal, before, luma) == approx([difference.std(), np.abs(difference).mean(), 1])


def test_wang_sees_steps_on_the_grid_alone():
    assert last_values(Wang, chessboard()) == approx([10 * STRETCH] * 2)
    assert last_values(Wang, np.roll(chessboard(), (3, 3), (0, 1))) == approx([0, 0])


def test_blurring_a_lone_step_loses_eight_ninths_of_it():
    luma = flat()
    luma[:, 32:] = 150
    assert last_values(Crete, luma)[-1] == approx(1 / 9)


def test_a_ramp_is_all_blur_and_a_flat_frame_has_none():
    assert last_values(Crete, flat(20) + np.arange(64, dtype=np.uint8))[-1] == approx(1)
    assert last_values(Crete, flat()) == approx([0] * 5)


def test_blur_grows_with_blurring():
    blurs = [last_values(Crete, gaussian_filter(texture(96, 96), sigma))[-1] for sigma in (0, 1, 2)]
    assert blurs[0] < blurs[1] < blurs[2]


def test_a_chessboard_of_pixels_crosses_zero_everywhere():
    assert last_values(Silva, chessboard(1)) == approx([10 * STRETCH / 7, 1])


def test_a_ramp_has_no_spatial_information():
    assert last_values(Spatial, flat(20) + np.arange(64, dtype=np.uint8)) == approx([0], abs=1e-3)


def test_a_fade_has_a_difference_but_no_temporal_information_and_a_freeze_has_a_finite_ratio():
    results = run_filter(Temporal, [flat(level) for level in (100, 102, 108, 108, 108, 109)])[1]
    assert results[0] is None
    spreads, differences, ratios = np.transpose(results[1:])
    assert spreads == approx([0] * 5)
    assert differences == approx(STRETCH * np.array([2, 6, 0, 0, 1]))
    assert ratios == approx([1, 3, 0.1 / (6 * STRETCH), 1, STRETCH / 0.1])
