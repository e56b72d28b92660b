import numpy as np
import pytest
from clips import texture
from scipy.ndimage import gaussian_filter

from framegauge.filters.patch_network import COLOUR_LOSSES, LOCAL_LOSSES
from framegauge.training.networks.local_loss import local_labels

ORIGINAL = texture(64, 64)


def labels(degraded):
    return dict(zip(LOCAL_LOSSES, local_labels(degraded[None].astype(np.uint8), ORIGINAL[None])[0], strict=True))


def test_an_untouched_patch_has_lost_nothing():
    assert list(labels(ORIGINAL).values()) == pytest.approx([0] * len(LOCAL_LOSSES), abs=1e-3)


def test_blur_and_blocks_are_told_apart():
    slight, strong = (labels(gaussian_filter(ORIGINAL, sigma)) for sigma in (1, 3))
    blocky = labels(np.kron(ORIGINAL.reshape(8, 8, 8, 8).mean(axis=(1, 3)), np.ones((8, 8))))
    assert 0 < slight["visible_loss"] < strong["visible_loss"]
    assert strong["blur"] > 0.6 and strong["blockiness"] < 0.1
    assert blocky["blockiness"] > 0.8


def test_added_detail_and_lost_chroma_each_have_a_label_of_their_own():
    chroma = np.stack([texture(32, 32, 1), texture(32, 32, 2)])[None]
    noisy = (ORIGINAL + np.random.default_rng(0).normal(0, 6, ORIGINAL.shape)).astype(np.uint8)
    grainy, grey = (
        dict(zip(COLOUR_LOSSES, local_labels(luma[None], ORIGINAL[None], (colours, chroma))[0], strict=True))
        for luma, colours in ((noisy, chroma), (ORIGINAL, np.full_like(chroma, 128)))
    )
    assert grainy["excess"] > 0.3 and grainy["blur"] == grainy["chroma_blur"] == grainy["chroma_error"] == 0
    assert grey["chroma_blur"] > 0.9 and grey["chroma_error"] > 1 and grey["excess"] == 0
