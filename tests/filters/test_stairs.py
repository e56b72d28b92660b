"""Stairs of flat stretches, and the ghosts of foreign chroma."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from framegauge.filters.base import Frame
from framegauge.filters.stairs import Stairs
from framegauge.filters.tint import Tint


def measure(kind, luma, chroma=()):
    luma, *chroma = (np.ascontiguousarray(plane, np.uint8) for plane in (luma, *chroma))
    values = kind(*luma.shape, {}).measure(Frame(0, 0, luma, chroma=tuple(chroma)))
    return {name.partition(".")[2]: value for name, value in zip(kind.features, values, strict=True)}


def stripes(levels, width=15):
    """A square picture of upright stripes."""
    row = np.repeat(levels, width)
    return np.tile(row, (len(row), 1))


@given(st.integers(8, 30))
def test_each_step_after_the_first_is_a_stair(step):
    found = measure(Stairs, picture := stripes(20 + step * np.arange(7)))
    assert (found["high"], found["low"], found["slopes"]) == pytest.approx((1000 * 5 / 105 / 2, 0, 0))
    assert found["tones"] == pytest.approx(5)
    assert measure(Stairs, picture.T) == measure(Stairs, picture[:, ::-1]) == found


@pytest.mark.parametrize(("step", "feature"), [(3, "slopes"), (5, "low")])
def test_lower_steps_are_counted_apart(step, feature):
    found = measure(Stairs, stripes(20 + step * np.arange(7)))
    assert (found["high"], found[feature]) == pytest.approx((0, 1000 * 6 / 105 / 2))


def outlined(picture):
    picture[:, ::15] = 0
    return picture


@pytest.mark.parametrize(
    "picture",
    [
        stripes([100, 112] * 4),
        stripes([20, 28, 58, 66, 96, 104, 134]),
        outlined(stripes(60 + 12 * np.arange(7))),
        stripes(20 + 12 * np.arange(7), width=16),
        stripes(20 + 38 * np.arange(7)),
    ],
    ids=["rows of a table", "unlike heights", "outlines", "coded blocks", "edges of things"],
)
def test_other_steps_are_no_stairs(picture):
    assert measure(Stairs, picture)["high"] == 0


def test_nested_panels_have_stairs_of_one_tone():
    found = measure(Stairs, stripes([200, 190, 180, 190, 200, 190, 180]))
    assert found["high"] > 0
    assert found["tones"] == pytest.approx(1)


def test_an_edge_of_chroma_is_a_ghost_unless_luma_has_one_there():
    chroma = np.full((60, 60), 128)
    chroma[10:30, 10:30] = 160
    own = np.kron(chroma, np.ones((2, 2)))
    busy = np.kron(np.random.default_rng(0).integers(16, 235, (60, 60)), np.ones((2, 2)))
    ghosts = [measure(Tint, luma, (chroma, chroma))["ghosts"] for luma in (own, own[::-1, ::-1], busy)]
    assert ghosts == pytest.approx([0, 1, 0], abs=0.1)
