"""The curvature of a whole picture, scale by scale."""

import numpy as np
import pytest
from clips import texture
from scipy.ndimage import gaussian_filter

from framegauge.filters.base import Frame
from framegauge.filters.sharpness import LINES, MARGIN, SCALES, Sharpness
from framegauge.models import third_rows

PICTURE = np.clip(texture(256, 384), 30, 235).astype(np.uint8)


def curvatures(luma):
    return np.array(Sharpness(*luma.shape, {}).measure(Frame(0, 0, np.ascontiguousarray(luma))))


def test_it_follows_its_equation():
    inner, expected = PICTURE[MARGIN:-MARGIN, MARGIN:-MARGIN].astype(float), []
    for side in 2 ** np.arange(SCALES):
        differences = []
        for lines in (inner, inner.T):
            step, count = len(lines) // LINES, lines.shape[1] // side
            means = lines[step // 2 :: step, : count * side].reshape(-1, count, side).mean(axis=2)
            differences += np.diff(means, 2).ravel().tolist()
        expected.append(np.mean(np.array(differences) ** 4) ** 0.25)
    assert curvatures(PICTURE) == pytest.approx(expected, rel=1e-4)
    assert Sharpness.features == third_rows.SHARPNESS_FEATURES


def test_the_edges_of_black_bars_are_not_detail():
    blurred = gaussian_filter(PICTURE, 8)
    assert curvatures(np.pad(blurred, ((48, 48), (64, 64)), constant_values=16)) == pytest.approx(curvatures(blurred))
