"""The filters of the lean pass, against slow forms of their equations and frames whose answer is known."""

import numpy as np
import pytest
from clips import moving_frames, texture
from hypothesis import given
from hypothesis import strategies as st

from framegauge.filters.base import Frame
from framegauge.filters.catalogue import load_filter

HEIGHT, WIDTH = 144, 256
NEUTRAL = np.full((HEIGHT // 2, WIDTH // 2), 128, np.uint8)


def last_features(prefix, lumas, chroma=(NEUTRAL, NEUTRAL)):
    running = load_filter(prefix)(*lumas[0].shape, {})
    for index, luma in enumerate(lumas):
        values = running.measure(Frame(index, index / 25, luma, lumas[index - 1] if index else None, chroma=chroma))
    return {name.partition(".")[2]: value for name, value in zip(running.features, values, strict=True)}


def test_the_scene_is_measured_on_the_means_of_cells():
    lumas = moving_frames(8, HEIGHT, WIDTH)
    cells = lumas.reshape(8, HEIGHT // 8, 8, -1, 8).mean(axis=(2, 4))
    changes = np.abs(lumas[-1].astype(int) - lumas[-2]).reshape(HEIGHT // 8, 8, -1, 8).mean(axis=(1, 3))
    expected = {
        "level": cells[-1].mean(),
        "contrast": cells[-1].std(),
        "moving": (changes > 2).mean(),
        "change": (changes**4).mean() ** 0.25,
        "likeness": np.corrcoef(cells[-1].ravel(), cells[-2].ravel())[0, 1],
        **{f"apart_{lag}": (cells[-1] - cells[-1 - lag]).std() for lag in range(1, 6)},
    }
    found = last_features("scene", lumas)
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.002)


def test_a_picture_is_compared_with_the_last_one_before_blank_frames():
    picture, black = texture(HEIGHT, WIDTH), np.full((HEIGHT, WIDTH), 16, np.uint8)
    assert last_features("scene", [picture, black])["marked"] == 0
    found = last_features("scene", [picture, black, black, picture])
    assert (found["likeness"], found["tones"]) == pytest.approx((1, 1), abs=0.001)


def test_colours_that_are_equally_bright_are_not_blank():
    blue = NEUTRAL.copy()
    blue[:, :40] = 170
    assert last_features("scene", [np.full((HEIGHT, WIDTH), 90, np.uint8)], (blue, NEUTRAL))["marked"] > 0.3


@given(st.integers(0, 40), st.integers(0, 80), st.integers(8, 30), st.integers(10, 46))
def test_a_green_box_is_found_wherever_it_lies(top, left, rows, columns):
    luma, blue, red = texture(HEIGHT, WIDTH), NEUTRAL.copy(), NEUTRAL.copy()
    luma[2 * top : 2 * (top + rows), 2 * left : 2 * (left + columns)] = 84
    blue[top : top + rows, left : left + columns], red[top : top + rows, left : left + columns] = 89, 78
    found = last_features("colour", [luma], (blue, red))
    assert (found["box"], found["pure"]) == pytest.approx((rows * columns / blue.size,) * 2)
    assert found["unwritten"] == pytest.approx((rows - 2) * (columns - 2) / (70 * 126))


@given(st.integers(6, 30), st.integers(0, 5))
def test_the_step_of_a_posterised_ramp_is_found(step, offset):
    ramp = np.add.outer(np.linspace(30, 130, HEIGHT), np.linspace(0, 90, WIDTH))
    found = last_features("bands", [(ramp // step * step + offset).astype(np.uint8)])
    assert (found["step"], found["even"]) == (step, pytest.approx(1))
    assert found["flight"] >= 4


def test_a_smooth_ramp_has_fine_bands_unless_it_is_dithered():
    ramp = np.add.outer(np.linspace(40, 52, HEIGHT), np.zeros(WIDTH))
    dither = np.random.default_rng(0).uniform(-1.5, 1.5, ramp.shape)
    plain, dithered = (last_features("bands", [np.rint(each).astype(np.uint8)]) for each in (ramp, ramp + dither))
    assert plain["fine"] > 20 * dithered["fine"]
    assert plain["coarse"] == dithered["coarse"] == 0


@pytest.mark.parametrize("deviation", [2, 8])
def test_white_noise_is_measured_to_a_fifth(deviation):
    noisy = np.random.default_rng(0).normal(120, deviation, (HEIGHT, WIDTH)).round().astype(np.uint8)
    assert last_features("noise", [noisy])["deviation"] == pytest.approx(deviation, rel=0.2)
