from dataclasses import replace

import numpy as np
import pytest

from framegauge.models.ensemble import member_scores

torch = pytest.importorskip("torch", reason="PyTorch is not installed: `make torch` adds it")
from framegauge.training.networks.ensemble_training import Lessons, Regimen, train_ensemble  # noqa: E402
from framegauge.training.networks.muon import orthogonalise  # noqa: E402


def test_pairs_teach_an_order_that_the_differences_between_scenes_hide():
    """Within a scene the first column costs 3 points. Across scenes it goes with the better ones."""
    random = np.random.default_rng(0)
    scenes, rungs = np.repeat(random.normal(0, 1, 100), 2), np.tile([0, 1], 100)
    rows = np.column_stack([scenes + rungs, random.normal(0, 1, 200)])
    lessons = Lessons(rows, 70 + 4 * scenes - 3 * rungs, np.ones(200), (np.arange(200) ^ 1)[:, None])
    regimen = Regimen(members=1, steps=150, learning_rate=0.02)
    alone, paired = (
        np.diff(member_scores(train_ensemble(lessons, each), rows)[0].reshape(-1, 2)).mean()
        for each in (regimen, replace(regimen, pair_weight=2.0))
    )
    assert paired < -1 < 1 < alone


@pytest.mark.parametrize("shape", [(32, 144), (128, 117)])
def test_a_step_of_muon_is_about_as_large_in_every_direction(shape):
    torch.manual_seed(0)
    sizes = torch.linalg.svdvals(orthogonalise(torch.randn(shape)))
    assert sizes.max() < 1.25 and sizes.median() > 0.7
