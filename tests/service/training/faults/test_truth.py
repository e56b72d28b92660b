"""The labels from which the packet loss network learns, and by which it is measured."""

import numpy as np
import pytest
from clips import moving_frames

from framegauge.filters.block_features import COLUMNS, MEASURES
from framegauge.filters.loss_network import CELL_BLOCKS, DAMAGED, STRUCK, TIMES, advance
from framegauge.training.faults import bands
from framegauge.training.faults.cases import Fault
from framegauge.training.faults.examples import LOWEST, STEPS, Example, make_example
from framegauge.training.faults.material import lossy_strip
from framegauge.training.faults.textures import TEXTURES
from framegauge.training.faults.training_strips import HEIGHTS, WIDTH, Stock, cut_strip
from framegauge.training.faults.truth import measure_damage, visible_stretches

TWIN = moving_frames(12)


def test_a_garbled_row_is_visible_where_and_when_it_is():
    shown = TWIN.copy()
    shown[4:8, 16:32] = 235
    damage = measure_damage(shown, TWIN)
    assert visible_stretches(damage) == (Fault("packet_loss", 4, 8),)
    assert np.flatnonzero(damage.blocks.any(axis=(0, 2))).tolist() == [1]


def test_a_held_picture_is_not_damage():
    shown = TWIN.copy()
    shown[4:10] = shown[4]
    assert not measure_damage(shown, TWIN).blocks.any()


def test_a_displaced_picture_differs_but_is_not_visibly_damaged():
    damage = measure_damage(np.roll(TWIN, 3, axis=1), TWIN)
    assert damage.squared_errors.min() > 100
    assert damage.blocks[:, 1:-1].mean() < 1


@pytest.mark.parametrize("seed", range(6))
def test_a_training_strip_has_the_size_asked_for(seed):
    strip = cut_strip(Stock([TWIN], [1.0]), 8_000_000, 1.0, np.random.default_rng(seed))
    assert (strip.dtype, strip.shape[2]) == (np.uint8, WIDTH)
    assert strip.shape[1] in HEIGHTS
    assert 8_000_000 <= strip.size < 8_000_000 + 64 * strip[0].size


@pytest.mark.parametrize("texture", TEXTURES)
@pytest.mark.parametrize("seed", range(3))
def test_a_texture_changes_the_picture_and_keeps_its_form(texture, seed):
    textured = texture(TWIN, np.random.default_rng(seed))
    assert (textured.dtype, textured.shape) == (TWIN.dtype, TWIN.shape)
    assert (textured != TWIN).mean() > 0.01


def test_a_lossy_strip_becomes_an_example_with_damaged_cells(tmp_path):
    random = np.random.default_rng(1)
    cases = lossy_strip(moving_frames(100), random, tmp_path / "strip")
    example = make_example(next(case for case in cases if case.faults))
    assert example.measures.shape[:2] == (len(example.cells), CELL_BLOCKS * example.cells.shape[1])
    assert not example.cells[:3].any()
    assert example.cells[example.shares.argmax(), :, DAMAGED].max() > 0.5
    assert example.amounts[np.flatnonzero(example.shares)[0], STRUCK] > 0


def test_training_is_shown_what_the_filter_would_read(monkeypatch):
    for name in ("CONTRAST", "SPEED", "JITTER", "TYPICAL_JITTER"):
        monkeypatch.setattr(bands, name, 0)
    random = np.random.default_rng(0)
    measures = random.integers(0, 200, (8, bands.BAND * COLUMNS, MEASURES), np.uint8)
    example = Example(measures, None, np.zeros((8, 3), np.float32), np.zeros(8, np.float32))
    shown, typical, _ = bands.Bands([example], random).batch(np.array([6]))

    logarithms = (measures / STEPS + LOWEST).astype(np.float32)
    inputs, mean = np.stack([logarithms[0]] * TIMES), np.tile(logarithms[0].mean(axis=0), TIMES)
    for frame in logarithms[1:]:
        advance(frame, inputs, mean, np.empty(MEASURES, np.float32))
    assert shown[0, COLUMNS:-COLUMNS] == pytest.approx(np.hstack(inputs), abs=1e-4)
    assert typical[0] == pytest.approx(mean, abs=1e-4)
