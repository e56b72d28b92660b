"""The three published methods for packet loss, on a stream that really lost some."""

import pytest
from clips import encode, write_y4m
from comparing import panning

import framegauge
from framegauge.training.corpus.transport import DatagramLoss


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    """One transport stream, as recorded without loss and with a twentieth of its datagrams lost."""
    folder = tmp_path_factory.mktemp("twins")
    raw = write_y4m(folder / "raw.y4m", panning(40, height=192, width=320))
    whole = encode(raw, folder / "whole.ts", "-c:v mpeg2video -q:v 3 -g 15")
    (lossy := folder / "lossy.ts").write_bytes(DatagramLoss(0.05, 1, seed=0).apply(whole.read_bytes()))
    return whole, lossy


@pytest.mark.parametrize("model", ["packet-loss-svr@2", "correlation-svr@1", "nrvqm@2"])
def test_a_lossy_clip_scores_below_its_twin(twins, model):
    whole, lossy = (framegauge.score(clip, model).score for clip in twins)
    assert lossy < whole - (3 if model.startswith("packet") else 0)
