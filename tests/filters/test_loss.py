import numpy as np
import pytest
from clips import moving_frames
from hypothesis import given
from hypothesis import strategies as st

from framegauge.filters import loss_network as network
from framegauge.filters.base import Frame
from framegauge.filters.block_features import COLUMNS, MEASURES
from framegauge.filters.loss import Loss, remember
from framegauge.filters.simd import UNITS
from framegauge.models.store import load_weights


@given(st.integers(1, 11), st.integers(0, 99))
def test_a_layer_is_a_matrix_product(inputs, seed):
    random = np.random.default_rng(seed)
    shapes = (2, 15, inputs), 3, (2 * inputs + 4, UNITS)
    values, typical, matrix = (random.standard_normal(shape, np.float32) for shape in shapes)
    outputs = np.empty((15, UNITS), np.float32)
    network.layer(values, typical, matrix, outputs)
    assert outputs == pytest.approx((np.hstack(values) @ matrix[:-4] + [*typical, 1] @ matrix[-4:]).clip(0), abs=1e-4)


def test_each_frame_moves_the_measures_back_in_time():
    random = np.random.default_rng(0)
    fresh, after, now, last, usual = random.random((5, 7, MEASURES), np.float32)
    inputs = np.stack([after, now, last, usual])
    typical = inputs.mean(axis=1).ravel()
    network.advance(fresh, inputs, typical, np.empty(MEASURES, np.float32))
    assert inputs == pytest.approx(np.stack([fresh, after, now, 0.75 * usual + 0.25 * last]), abs=1e-6)
    assert typical == pytest.approx(inputs.mean(axis=1).ravel(), abs=1e-6)


def test_a_cell_is_given_its_surroundings():
    blocks = np.random.default_rng(0).random((4 * COLUMNS, UNITS), np.float32)
    cells = np.empty((network.SURROUNDINGS, 4, network.ROW_CELLS, UNITS), np.float32)
    network.surround(blocks, cells.reshape(network.SURROUNDINGS, -1, UNITS))
    means = blocks.reshape(4, network.ROW_CELLS, -1, UNITS).mean(axis=2)
    rows = means.mean(axis=1, keepdims=True) + 0 * means
    assert cells == pytest.approx(np.stack([means, means[[0, 0, 1, 2]], means[[1, 2, 3, 3]], rows]), abs=1e-6)


def test_the_recurrent_step_follows_its_equations():
    random = np.random.default_rng(0)
    shapes = ((12, 7), (12, 5), (4, 5), 6, 4)
    from_input, from_state, readout, summary, former = (random.standard_normal(shape, np.float32) for shape in shapes)
    given_now, recalled = (from_input @ [*summary, 1]).reshape(3, 4), (from_state @ [*former, 1]).reshape(3, 4)
    reset, keep = 1 / (1 + np.exp(-given_now[:2] - recalled[:2]))
    expected = (1 - keep) * np.tanh(given_now[2] + reset * recalled[2]) + keep * former
    state = np.empty_like(former)
    chances = remember(from_input, from_state, readout, summary, former, state)
    assert state == pytest.approx(expected, abs=1e-5)
    assert chances == pytest.approx(1 / (1 + np.exp(-readout @ [*expected, 1])), abs=1e-5)


def test_the_map_shows_where_a_slice_was_garbled_and_nothing_before():
    frames = moving_frames(24)
    random = np.random.default_rng(0)
    for frame in frames[16:]:
        frame[144:160] = random.integers(16, 235, (2, 40)).repeat(8, axis=0).repeat(8, axis=1)
    loss = Loss(*frames.shape[1:], load_weights(Loss.weights_name))
    maps = []
    for index in range(1, len(frames)):
        loss.measure(Frame(index, index / 25, frames[index], frames[index - 1]))
        maps.append(loss.damage.copy())
    assert not np.any(maps[:15])
    assert min(maps[16][9].mean(), maps[-1][9].mean()) > 0.25
    assert maps[-1][:2].mean() < maps[-1][9].mean() / 2
