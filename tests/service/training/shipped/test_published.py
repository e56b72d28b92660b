from pathlib import Path

import numpy as np
import pytest

from framegauge.models.catalogue import METHODS, Revision
from framegauge.models.store import load_model
from framegauge.training.corpus.manifest import Clip
from framegauge.training.shipped import packet_loss
from framegauge.training.shipped.published import CARRIED_OVER, PLANS, carry_over


def test_every_revision_of_the_papers_methods_is_fitted_or_carried_over():
    listed = {
        Revision(name, number)
        for name, methods in METHODS.items()
        for number, method in enumerate(methods, 1)
        if method.startswith("published.")
    }
    assert sorted([*PLANS, *CARRIED_OVER, packet_loss.REVISION]) == sorted(listed)


@pytest.mark.parametrize("revision", CARRIED_OVER, ids=lambda revision: revision.name)
def test_carrying_over_makes_the_shipped_model_and_measures_it_on_unseen_scenes_alone(revision, tmp_path):
    shipped, random = load_model(f"{revision.name}@2"), np.random.default_rng(0)
    scenes = ["unseen"] * 12 + shipped.card["training_scenes"][:3]
    clips = [
        Clip(
            Path(f"{n}.mkv"), Path("source.y4m"), scene, "video", "test", "encode", "h264", None, "", 64, 64, [5.0 * n]
        )
        for n, scene in enumerate(scenes)
    ]

    def rows(_, chosen):
        return [random.uniform(*shipped.arrays["familiar"]) for _ in chosen]

    made = carry_over(revision, {"coded": clips}, rows, tmp_path)
    assert made.card["accuracy"]["coded"]["videos"] == 12
    assert {**made.card, "accuracy": None} == {**shipped.card, "accuracy": None}
