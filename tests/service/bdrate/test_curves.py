"""The BD-rate of two lists of points."""

import math
import warnings

import bjontegaard
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial import ConvexHull

from framegauge import UsageError, bd_rate
from framegauge.bdrate.curves import RatePoint, make_curve

CURVE = [(100, 60), (200, 75), (400, 86), (800, 93)]


# From the tests of the bjontegaard package, by Herglotz and others.
@pytest.mark.parametrize(
    ("baseline", "points", "percent"),
    [
        (
            [(108048.8736, 43.6471), (61279.976, 40.3953), (33905.6656, 37.247), (18883.6928, 34.2911)],
            [(108061.2784, 43.6768), (61299.9936, 40.4232), (33928.7472, 37.2761), (18910.912, 34.3147)],
            -0.46522,
        ),
        (
            [(40433.8848, 37.5761), (7622.7456, 35.3756), (2394.488, 33.8977), (1017.6184, 32.0603)],
            [(40370.12, 37.5982), (7587.0024, 35.4025), (2390.0944, 33.9194), (1017.0984, 32.0822)],
            -1.87798,
        ),
    ],
)
def test_published_curves_have_their_published_figure(baseline, points, percent):
    assert bd_rate(baseline, points) == approx(percent, abs=1e-5)


def test_random_curves_have_the_figure_of_the_bjontegaard_package():
    random = np.random.default_rng(1)

    def curve():
        count = random.integers(2, 9)
        qualities = np.sort([random.uniform(30, 50), random.uniform(70, 99), *random.uniform(30, 99, count - 2)])
        return 100 * np.cumprod(random.uniform(1.05, 2.5, count)), qualities

    for old, new in ((curve(), curve()) for _ in range(300)):
        with warnings.catch_warnings(action="ignore"):
            expected = bjontegaard.bd_rate(*old, *new, method="pchip", require_matching_points=False)
            assert bd_rate(np.transpose(old), random.permutation(np.transpose(new))) == approx(expected, abs=1e-6)


@given(st.floats(0.1, 10))
def test_a_factor_on_every_bitrate_is_the_figure(factor):
    assert bd_rate(CURVE, [(rate * factor, vmaf) for rate, vmaf in CURVE]) == approx(100 * (factor - 1), abs=1e-9)


def test_a_curve_ends_with_its_first_saturated_point():
    baseline = [*CURVE, (1600, 99.6)]
    assert bd_rate(baseline, [*baseline, (9000, 99.9), (20000, 99.7)]) == 0
    with pytest.raises(UsageError, match="not monotonic"):
        bd_rate(baseline, [*baseline, (20000, 99.5)], saturation=math.inf)


def test_a_point_that_comes_twice_counts_once():
    assert bd_rate(CURVE, CURVE * 2) == 0


@pytest.mark.parametrize(
    ("points", "words"),
    [([CURVE[0], *CURVE[2:]], "the new curve has only 3 points"), ([(r, q - 5) for r, q in CURVE], "by only 73%")],
)
def test_a_figure_that_means_little_comes_with_a_warning(points, words):
    with pytest.warns(UserWarning, match=words):
        bd_rate(CURVE, points)


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ([(rate, vmaf - 33) for rate, vmaf in CURVE], "don't overlap"),
        ([*CURVE, (300, 75)], r"\(300, 75\) has more bits than the point \(200, 75\)"),
        ([*CURVE, (200, 80)], "has the bitrate of"),
        (CURVE[:1], "only 1 point"),
        ([], "only 0 points"),
        *(([*CURVE, pair], "must hold pairs") for pair in [(0, 50), (900, math.nan), (1, 2, 3), 5, ("a", 1)]),
    ],
)
def test_points_that_give_no_figure_are_an_error(points, words):
    with pytest.raises(UsageError, match=words):
        bd_rate(CURVE, points)


@pytest.mark.parametrize("seed", range(20))
def test_several_sizes_give_the_rising_part_of_qhulls_convex_hull(seed):
    random = np.random.default_rng(seed)
    rates = 10 ** random.uniform(2, 4, 15)
    qualities = 20 * np.log10(rates) + random.normal(0, 2, 15)
    points = [
        RatePoint(rate, quality, "", (n % 3, 0)) for n, (rate, quality) in enumerate(zip(rates, qualities, strict=True))
    ]
    # Two corners far below leave only the upper side, up to the best point.
    corners = [(rates.min(), -1e6), (1e9, -1e6), (1e9, qualities.max())]
    hull = ConvexHull(np.array([*zip(rates, qualities, strict=True), *corners]), qhull_options="QbB")
    expected = sorted(points[place] for place in hull.vertices if place < len(points))
    assert list(make_curve(points, "the curve").points) == expected
