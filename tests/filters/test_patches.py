import numpy as np
import pytest
from clips import texture
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import correlate

from framegauge.filters.damage import WEIGHTS_NAME, damage_map
from framegauge.filters.patch_network import run_network
from framegauge.filters.patch_sampling import GRID, PATCH, cut_patches, sample_patches
from framegauge.filters.patches import Patches
from framegauge.filters.sampled_frames import frames_stood_for
from framegauge.models.store import load_weights


def test_the_network_is_its_equations():
    weights = load_weights(Patches.weights_name)
    patch = texture(PATCH, PATCH)

    def convolve(image, layer, stride):
        kernels = np.moveaxis(weights[layer].astype(float), 3, 0)
        maps = [correlate(image, kernel, "valid", "direct")[::stride, ::stride] for kernel in kernels]
        return np.concatenate(maps, axis=2) + weights.get(f"{layer}_bias", 0)

    luma = patch[..., None] - patch.mean()
    fine = convolve(np.log1p(np.abs(convolve(luma, "fine", 2))), "mix", 2).clip(0)
    merged = np.concatenate([fine, np.log1p(np.abs(convolve(luma, "block", 4)))], axis=2)
    top = convolve(convolve(merged, "merge", 2).clip(0), "top", 1).clip(0)
    pooled = np.r_[top.mean(axis=(0, 1)), top.max(axis=(0, 1)), patch.mean() / 64 - 2]
    expected = (pooled @ weights["hidden"] + weights["hidden_bias"]).clip(0) @ weights["output"] + weights[
        "output_bias"
    ]
    assert run_network(np.stack([patch] * 11), weights) == pytest.approx(np.tile(expected, (11, 1)), abs=1e-3)


@given(st.integers(64, 300), st.integers(64, 300), st.integers(0, 10**6), st.sampled_from([0, 16, 255]))
def test_patches_lie_inside_the_frame_on_the_grid(height, width, number, brightest):
    luma = np.random.default_rng(number).integers(0, brightest, (height, width), np.uint8, endpoint=True)
    sample = sample_patches(luma, number)
    assert cut_patches(luma, sample.corners).shape[1:] == (PATCH, PATCH)
    assert not (sample.corners % GRID).any()
    assert len(np.unique(sample.corners, axis=0)) == len(sample.corners)
    assert (sample.saliences > 0).all()


def test_salience_is_the_cubic_mean_of_haar_details():
    luma = texture(640, 640)
    sample = sample_patches(luma, 0)
    central = np.flatnonzero(((sample.corners >= 64) & (sample.corners <= 512)).all(axis=1))[0]
    low, contrast = cut_patches(luma, sample.corners)[central].astype(float), 0
    for scale in range(4):
        a, b, c, d = low[::2, ::2], low[::2, 1::2], low[1::2, ::2], low[1::2, 1::2]
        low = (a + b + c + d) / 2
        contrast += (scale > 0) * sum(
            np.cbrt((np.abs(band / 2) ** 3).mean()) for band in (a + b - c - d, a + c - b - d)
        )
    assert sample.saliences[central] == pytest.approx((contrast + 1) * np.cbrt(1.05), rel=1e-4)


def test_black_bars_are_left_out():
    picture = texture(200, 328)
    framed = np.pad(picture, ((40, 56), (80, 24)), constant_values=16)
    plain, barred = sample_patches(picture, 10), sample_patches(framed, 10)
    assert np.array_equal(cut_patches(framed, barred.corners), cut_patches(picture, plain.corners))
    assert barred.picture_share == picture.size / framed.size


def test_samples_stand_for_all_frames():
    assert sum(frames_stood_for(number) for number in range(704)) == 705


def test_the_damage_map_points_at_the_damaged_half():
    luma = texture(200, 400)
    luma[:, 200:] = np.kron(luma[:, 200:].reshape(25, 8, 25, 8).mean(axis=(1, 3)), np.ones((8, 8)))
    damage = damage_map(luma, load_weights(WEIGHTS_NAME))
    assert damage.shape == (12, 25)
    assert damage[:, :9].mean() < 0.2 < 0.5 < damage[:, 16:].mean()
