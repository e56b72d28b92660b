from itertools import pairwise

import numpy as np
import pytest
from clips import texture
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter, shift

from framegauge.filters import block_features, simd
from framegauge.filters.block_features import COLUMNS, BlockFeatures
from framegauge.filters.kernel import kernel

SCENE = gaussian_filter(texture(240, 400).astype(float), 2)


def measure(*frames):
    """The measures of the last frame's blocks, but for those near an edge, as rows x columns x measures."""
    looking = BlockFeatures(*frames[0].shape)
    for previous, luma in pairwise(frames):
        logarithms = looking.measure(luma, previous)
    whole = np.floor(logarithms)
    return (2**whole * (1 + logarithms - whole) - block_features.FLOOR).reshape(-1, COLUMNS, block_features.MEASURES)[
        2:-2, 2:-2
    ]


def view(down, right):
    return shift(SCENE, (-down, -right), order=1)[:176, :320].round().astype(np.uint8)


def sums(one, other, at):
    mixed = (simd.line(one, at) * 3 - simd.line(other, at + 1) * 4 + 1) >> 1
    return simd.total(mixed), simd.total(simd.absolute(mixed)), mixed[2], simd.distance(one, at, other, at + 3)


COMPILED_SUMS = kernel(sums)


@given(st.integers(0, 99), st.integers(0, 60))
def test_compiled_vectors_do_what_numpy_does(seed, at):
    one, other = np.random.default_rng(seed).integers(0, 256, (2, 20, 37), np.uint8)
    assert COMPILED_SUMS(one, other, at) == sums(one, other, at)


def test_seams_match_their_definitions():
    previous = texture(176, 320)
    luma = (previous + np.random.default_rng(0).integers(-3, 4, previous.shape)).clip(0, 255).astype(np.uint8)
    now, change = luma.astype(int), luma.astype(int) - previous

    def top(image, upper, lower):
        return np.abs(image[32 + upper : 144 + upper : 16] - image[32 + lower : 144 + lower : 16]).reshape(7, 20, 16)

    def left(image, offset):
        steps = np.abs(np.diff(image, prepend=0))[::2, offset % 16 :: 16]
        return np.roll(steps, offset < 0, axis=1).reshape(11, 8, 20).swapaxes(1, 2)[2:-2]

    expected = {
        block_features.CHANGE: np.abs(change[32:144:2]).reshape(7, 8, 20, 16).mean(axis=1),
        block_features.TOP_STEP: top(now, -1, 0),
        block_features.TOP_STEP_BESIDE: (top(now, -2, -1) + top(now, 0, 1)) / 2,
        block_features.WIDE_STEP: top(now, -3, 2),
        block_features.MIDDLE_STEP: top(now, 7, 8),
        block_features.PLAIN_JUMP: top(change, -1, 0),
        block_features.LEFT_STEP: left(now, 0),
        block_features.LEFT_STEP_BESIDE: (left(now, -1) + left(now, 1)) / 2,
    }
    got = measure(previous, luma)
    for number, values in expected.items():
        assert got[..., number] == pytest.approx(values.mean(axis=-1)[:, 2:-2], abs=1e-3), number


@pytest.mark.parametrize(("down", "right"), [(0, 3), (2, 0), (1.5, 2.5), (5, 11)])
def test_steady_motion_is_followed_and_leaves_little(down, right):
    got = np.median(measure(*(view(n * down, n * right) for n in range(4))), axis=(0, 1))
    assert got[block_features.SPEED] == pytest.approx(down + right, abs=0.3)
    assert (
        max(got[block_features.RESIDUAL], got[block_features.JOLT], got[block_features.SHEAR])
        < got[block_features.CHANGE] / 4
    )


def test_a_row_that_stays_behind_shears_and_leaves_a_seam():
    frames = [view(0, 4 * n) for n in range(4)]
    frames[-1][80:96] = frames[-2][80:96]
    rows = measure(*frames).mean(axis=1)
    for number in (block_features.SHEAR, block_features.TOP_JUMP):
        assert sorted(rows[:, number].argsort()[-2:] + 2) == [5, 6]
    assert rows[:, block_features.JOLT].argmax() + 2 == 5


@given(st.integers(64, 100), st.integers(64, 130), st.integers(0, 99))
def test_nothing_outside_the_frames_is_read(height, width, seed):
    random = np.random.default_rng(seed)
    noise = gaussian_filter(random.normal(128, 300, (height, width)), 3).clip(0, 255)
    frames = [np.roll(noise, random.integers(-20, 20, 2), (0, 1)) for _ in range(4)]

    def amid(level):
        room = np.full((4, 3, height, width), level, np.uint8)
        room[:, 1] = frames
        looking = BlockFeatures(height, width)
        return [looking.measure(room[n, 1], room[n - 1, 1]).tolist() for n in range(1, 4)]

    assert amid(0) == amid(255)
