"""Wolf's measures, the block classes and the flashing blocks."""

import math

import numpy as np
import pytest
from clips import texture
from hypothesis import given, settings, strategies
from pictures import STRETCH, blocks, flat, full_range, last_values, picture_pairs, run_filter, sobel
from pytest import approx
from scipy.fft import dct
from scipy.ndimage import gaussian_filter, label

from framegauge.filters.published import wolf
from framegauge.filters.published.block_classes import EDGE_MAGNITUDE, FLAT, SHARP_EDGE, TEXTURE, classify_blocks
from framegauge.filters.published.flashing_blocks import FlashingBlocks, FlashingRegions


def plain_class(edges):
    if not edges.any():
        return FLAT
    long = max(edges.any(axis=0).sum(), edges.any(axis=1).sum()) >= 6
    return SHARP_EDGE if long and label(edges, np.ones((3, 3)))[1] == 1 and label(~edges)[1] in (1, 2) else TEXTURE


def plain_activity(luma):
    across, down = (blocks(response * STRETCH, 8) for response in sobel(luma))
    magnitude, angle = np.hypot(across, down), np.arctan2(down, across) % (np.pi / 2)
    axial = np.minimum(angle, np.pi / 2 - angle) < wolf.AXIS_ANGLE
    strong = magnitude * (magnitude >= wolf.WEAKEST_GRADIENT)
    along, off = (np.maximum((strong * part).mean(axis=(2, 3)), wolf.PERCEPTIBLE) for part in (axial, ~axial))
    return magnitude, (np.maximum(magnitude.std(axis=(2, 3)), wolf.PERCEPTIBLE), along / off)


def worst(values):
    return np.sort(values)[::-1][: math.ceil(0.05 * len(values))].mean() if len(values) else 0


@settings(max_examples=15)
@given(picture_pairs())
def test_wolfs_measures_follow_their_equations(pair):
    (magnitude, originals), (_, degraded) = map(plain_activity, pair)
    classes = np.array([[plain_class(block) for block in row] for row in magnitude >= EDGE_MAGNITUDE])
    expected = []
    for group in (classes == FLAT, classes != FLAT, classes == TEXTURE, classes == SHARP_EDGE):
        for before, after in zip(originals, degraded, strict=True):
            gains, losses = np.log10(after / before).clip(0), ((after - before) / before).clip(None, 0)
            expected += [worst(gains[group]), -worst(-losses[group])]
    assert last_values(wolf.Wolf, pair[1], references=pair[:1]) == approx(expected, abs=1e-4)


def test_a_copy_has_neither_gain_nor_loss_and_blur_is_a_loss():
    luma = texture(96, 96)
    assert last_values(wolf.Wolf, luma, references=[luma]) == approx([0] * 16)
    blurred = dict(
        zip(wolf.Wolf.features, last_values(wolf.Wolf, gaussian_filter(luma, 3), references=[luma]), strict=True)
    )
    assert blurred["wolf.non_flat_f1_loss"] < -0.5


@given(strategies.integers(0, 10_000), strategies.floats(0, 2), strategies.floats(-0.3, 0.3))
def test_block_classes_agree_with_labelled_areas(seed, sigma, level):
    edges = gaussian_filter(np.random.default_rng(seed).standard_normal((32, 32)), sigma) > level
    expected = [[plain_class(block) for block in row] for row in blocks(edges, 8)]
    assert classify_blocks(edges.astype(np.float32), 0.5).tolist() == expected


@pytest.mark.parametrize(
    ("part", "expected"),
    [
        (np.s_[:0], FLAT),
        (np.s_[3:5], SHARP_EDGE),
        (np.s_[:, :2], SHARP_EDGE),
        (np.s_[2::3], TEXTURE),
        (np.s_[3, :3], TEXTURE),
    ],
)
def test_known_blocks(part, expected):
    block = np.zeros((8, 8), np.float32)
    block[part] = 1
    assert classify_blocks(block, 0.5).item() == expected


def test_the_running_variance_is_the_energy_of_the_temporal_dct():
    random = np.random.default_rng(0)
    levels = random.integers(30, 225, (8, 8)) + random.normal(0, 1, (300, 8, 8)) * random.uniform(0, 1.2, (8, 8))
    frames = levels.round().astype(np.uint8).repeat(8, axis=1).repeat(8, axis=2)
    means = full_range(frames[:, ::8, ::8])
    restless = np.square(dct(means, axis=0, norm="ortho")[1:]).sum(axis=0) > 150
    plain = blocks(np.hypot(*sobel(frames[0])) * STRETCH, 8).max(axis=(2, 3)) < 400
    expected = restless & plain & (means.mean(axis=0) > 50) & (means.mean(axis=0) < 220)
    assert 0 < expected.mean() < restless.mean() < 1
    assert last_values(FlashingBlocks, *frames, references=[flat()] * 300) == approx([expected.mean()])


@pytest.mark.parametrize(("level", "swing", "share"), [(120, 4, 1 / 64), (120, 0, 0), (30, 4, 0), (225, 4, 0)])
def test_a_block_flashes_when_its_error_changes_at_middle_brightness(level, swing, share):
    frames = np.array([flat(level)] * 20)
    frames[:, 8:16, 8:16] += 3
    frames[::2, 8:16, 8:16] += swing
    results = run_filter(FlashingBlocks, frames, [flat(level)] * 20)[1]
    assert results[0] is None
    assert results[-1] == approx([share])


def test_a_new_region_forgets_the_one_before():
    frames = np.array([flat()] * 310)
    frames[:300:2] += 4
    results = run_filter(FlashingBlocks, frames, [flat()] * 310)[1]
    assert (results[299], results[300], results[309]) == ((1,), None, (0,))


@pytest.mark.parametrize(("count", "share"), [(7, 0), (100, 0), (300, 1), (305, 1), (400, 0.75)])
def test_the_mean_of_what_frames_add_is_the_share_over_whole_regions(count, share):
    frames = np.array([flat()] * count)
    frames[200:300:2] += 4
    assert np.mean(run_filter(FlashingRegions, frames, [flat()] * count)[1]) == approx(share)
