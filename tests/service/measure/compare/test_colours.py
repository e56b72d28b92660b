"""The colour figures of a pair, on thumbnails whose answer is known."""

import dataclasses

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pair_records import paired
from pytest import approx

from framegauge.behaviours.v2 import V2
from framegauge.measure.compare.colours import with_colours
from framegauge.measure.compare.thumbnails import Thumbnails
from framegauge.records.pairs import ChromaFigures, GreenFigures, LumaFigures

CELLS = np.random.default_rng(0).uniform(130, 170, (3, 24, 24))
"""A picture without green."""


def measured(cells, partner_cells=CELLS):
    fine = (each.repeat(4, axis=1).repeat(4, axis=2).astype(np.float32) for each in (cells, partner_cells))
    return with_colours(paired([0])[0], *(Thumbnails(planes, V2.pairing.thumbnails) for planes in fine))


@given(st.floats(0.5, 1.5), st.floats(-30, 30))
def test_a_gain_and_a_shift_of_luma_are_measured_and_leave_no_error(gain, shift):
    mean, contrast = CELLS[0].mean(), CELLS[0].std()
    record = measured(np.stack([(CELLS[0] - mean) * gain + mean + shift, *CELLS[1:]]))
    expected = LumaFigures(mean + shift, mean, gain * contrast, contrast, abs(gain - 1) * contrast, 0)
    assert record.luma == approx(tuple(expected), abs=1e-3)


def test_swapped_planes_leave_no_error_once_they_are_swapped_back():
    chroma, saturation = ChromaFigures(*measured(CELLS[[0, 2, 1]]).chroma), np.sqrt(np.square(CELLS[1:] - 128).mean())
    assert (chroma.saturation, chroma.partner_saturation) == approx((saturation, saturation))
    assert (chroma.error, chroma.swapped_error) == approx((np.sqrt(np.square(CELLS[1] - CELLS[2]).mean()), 0))


def test_a_green_edge_moves_its_line_and_its_cells_and_a_magenta_one_does_not():
    grey = np.full((3, 24, 24), 128.0)
    edged = grey.copy()
    edged[1:, -1] -= [[30], [40]]
    record = measured(edged, grey)
    assert (GreenFigures(*record.green), record.green_cell_shifts) == ((50, 0, 0), (50,) * 8)
    assert ChromaFigures(*record.chroma).worst_line_error == 40
    assert measured(grey, edged).green == (0, 4, 24)
    assert measured(256 - edged, grey).green == (0, 0, 0)


def test_the_moments_are_the_mean_products_of_chroma_and_differences():
    other = CELLS[:, ::-1]
    columns = np.concatenate([CELLS[1:] - 128, other - CELLS]).reshape(5, -1)
    assert measured(other).colour_moments == approx((columns @ columns.T / 24**2).ravel(), abs=0.01)


def test_a_record_holds_plain_numbers_even_against_a_black_partner():
    for value in dataclasses.astuple(measured(CELLS, np.zeros_like(CELLS))):
        if isinstance(value, tuple):
            assert all(type(each) is float and np.isfinite(each) for each in value)
        else:
            assert type(value) in (int, float, bool, type(None))
