"""What holds for every filter in the catalogue."""

from dataclasses import replace

import numpy as np
import pytest
from clips import moving_frames

from framegauge.filters.base import SMALLEST_SIDE, Frame
from framegauge.filters.catalogue import FILTERS, filters_for, load_filter
from framegauge.models.store import load_weights

COUNT = 12
every_filter = pytest.mark.parametrize("prefix", FILTERS)


def noise(height, width, low=16, high=236):
    return np.random.default_rng(1).integers(low, high, (COUNT, height, width), np.uint8)


VIDEOS = {
    "smallest": noise(SMALLEST_SIDE, SMALLEST_SIDE),
    "odd sides": moving_frames(COUNT, 99, 131),
    "tall": noise(201, SMALLEST_SIDE + 1),
    "black": np.full((COUNT, 72, 96), 16, np.uint8),
    "frozen": moving_frames(1, 72, 96).repeat(COUNT, axis=0),
    "past the legal range": noise(72, 96, 0, 2) * np.uint8(255),
    "black and white in turn": np.tile(np.array([16, 235], np.uint8)[:, None, None], (COUNT // 2, 72, 96)),
}


def measure(prefix, frames, reuse=False):
    """With `reuse`, frames come in two arrays that are overwritten, as they do from the decoder."""
    kind = load_filter(prefix)
    running = kind(*frames.shape[1:], load_weights(kind.weights_name) if kind.weights_name else {})
    buffers, previous, results = np.empty_like(frames[:2]), None, []
    for index, original in enumerate(frames):
        luma = buffers[index % 2] if reuse else np.empty_like(original)
        luma[:] = original
        reference = frames[-1 - index].copy() if kind.needs_reference else None
        chroma = original[::2, ::2].copy(), original[::-2, ::2].copy()
        frame = Frame(index, index / 25, luma, previous, reference, intra=index % 4 == 0, chroma=chroma, number=index)
        values = running.measure(replace(frame, quantisers=original[::16, ::16] // 5))
        assert np.array_equal(luma, original)
        assert previous is None or np.array_equal(previous, frames[index - 1])
        results.append(None if values is None else list(values))
        previous = luma
    return running, results


@every_filter
def test_features_carry_the_prefix_and_lead_back_to_the_filter(prefix):
    kind = load_filter(prefix)
    assert len(set(kind.features)) == len(kind.features) > 0
    assert all(feature.startswith(f"{prefix}.") for feature in kind.features)
    assert filters_for(kind.features) == [kind]


@every_filter
@pytest.mark.parametrize("video", VIDEOS)
def test_every_picture_gives_a_finite_value_per_feature(prefix, video):
    running, results = measure(prefix, VIDEOS[video])
    for values in filter(None, results):
        assert len(values) == len(running.features)
        assert np.isfinite(values).all()
    if hasattr(running, "damage"):
        assert running.damage.shape == (running.height // 16, running.width // 16)
        assert running.damage.dtype == np.float32
        assert ((running.damage >= 0) & (running.damage <= 1)).all()


@every_filter
def test_the_result_repeats_and_does_not_rest_on_arrays_that_are_reused(prefix):
    assert measure(prefix, VIDEOS["odd sides"])[1] == measure(prefix, VIDEOS["odd sides"], reuse=True)[1]
