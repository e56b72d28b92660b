"""The measures that only the second generation's models read."""

import numpy as np
import pytest
from clips import texture
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from framegauge.filters.base import Frame
from framegauge.filters.block_quantisers import BlockQuantisers
from framegauge.filters.motion import Motion
from framegauge.filters.patch_spectrum import LUMA_EDGES, spectra

PICTURE = texture(96, 128)


def motion(luma, previous):
    return Motion(*luma.shape, {}).measure(Frame(1, 0.04, luma, previous))


@given(st.integers(-15, 20))
def test_a_change_of_level_is_measured_whole(step):
    assert motion((PICTURE.astype(int) + step).astype(np.uint8), PICTURE) == pytest.approx([abs(step)])


def test_blurring_takes_three_quarters_of_the_change_that_noise_makes():
    noisy = (PICTURE + np.random.default_rng(0).normal(0, 4, PICTURE.shape)).round().astype(np.uint8)
    assert motion(noisy, PICTURE)[0] / np.abs(noisy.astype(int) - PICTURE).mean() == pytest.approx(0.25, abs=0.03)


def test_the_quantiser_of_detail_passes_over_flat_blocks():
    luma, quantisers = PICTURE.copy(), np.full((6, 8), 20, np.uint8)
    luma[:, 64:], quantisers[:, 4:] = 100, 40
    mean, spread, of_detail = BlockQuantisers(96, 128, {}).measure(Frame(0, 0, luma, None, quantisers=quantisers))
    assert (mean, spread) == (30, 10)
    assert 20 < of_detail < 22


def test_a_doubled_picture_has_lost_the_upper_half_of_its_spectrum():
    noise = np.random.default_rng(0).integers(60, 200, (64, 64), np.uint8)
    doubled = np.asarray(Image.fromarray(noise[:32, :32]).resize((64, 64), Image.LANCZOS))
    bands = spectra(np.float32([noise, doubled]), np.zeros((2, 2, 32, 32), np.float32))
    lost, upper = (bands[0] - bands[1])[: len(LUMA_EDGES) - 1], np.array(LUMA_EDGES[:-1])
    assert (lost[upper >= 44] > 2).all()
    assert (lost[upper <= 22] < 0.2).all()
