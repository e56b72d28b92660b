"""The peak bitrates of HLS and DASH, against the standards' definitions tried on every run of segments."""

import itertools

from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from framegauge.judge.ladder.peaks import Peak, dash_peak, hls_peak

tracks = st.lists(st.tuples(st.integers(1, 16).map(lambda quarters: quarters / 4), st.integers(1, 10**6)), min_size=1)


def runs(seconds, sizes):
    """The bits and the length of every run of segments."""
    for first, stop in itertools.combinations(range(len(seconds) + 1), 2):
        yield 8 * sum(sizes[first:stop]), sum(seconds[first:stop])


@given(tracks, st.integers(4, 10))
def test_the_peak_of_hls_is_that_of_the_runs_that_last_about_the_target_duration(track, target):
    seconds, sizes = zip(*track, strict=True)
    rates = [bits / length for bits, length in runs(seconds, sizes) if 0.5 * target <= length <= 1.5 * target]
    if peak := hls_peak(seconds, sizes, target):
        own = slice(peak.first, peak.last + 1)
        assert peak.bits_per_second == approx(max(rates)) == 8 * sum(sizes[own]) / sum(seconds[own])
    else:
        assert not rates


@given(tracks, st.integers(0, 10))
def test_the_peak_of_dash_is_the_lowest_rate_at_which_no_run_comes_late(track, buffer):
    seconds, sizes = zip(*track, strict=True)
    peak = dash_peak(seconds, sizes, buffer)
    own = slice(peak.first, peak.last + 1)
    assert peak.bits_per_second == approx(max(bits / (buffer + length) for bits, length in runs(seconds, sizes)))
    assert peak.bits_per_second == approx(8 * sum(sizes[own]) / (buffer + sum(seconds[own])))


def test_a_short_last_segment_counts_only_with_its_neighbour():
    assert hls_peak([2, 2, 0.04], [1000, 1000, 530], 2) == approx(Peak(6000, 1, 2))


def test_a_segment_that_is_longer_than_the_standard_allows_still_counts():
    assert hls_peak([1, 5], [100, 5000], 1) == Peak(8000, 1, 1)


def test_the_buffer_of_dash_absorbs_a_burst():
    assert dash_peak([2, 2, 2], [100, 3000, 100], 4) == Peak(4000, 1, 1)


def test_segments_without_a_length_or_bytes_have_no_peak():
    assert [hls_peak([], [], 2), hls_peak([0, 0], [9, 9], 0), dash_peak([], [], 2), dash_peak([2], [0], 2)] == [
        None
    ] * 4
