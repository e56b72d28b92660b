"""Which rendition of a ladder is blamed for another length or other cuts."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from framegauge.behaviours.v3 import V3
from framegauge.judge.ladder.alignment import Cuts, odd_cuts, odd_lengths


def cut(seconds=20.0, every=2.0, rate=24.0):
    """A rendition with a keyframe on the first frame at or after each multiple of `every`."""
    times = np.r_[np.arange(every, seconds, every), seconds]
    return Cuts(np.unique(np.ceil(times * rate - 1e-6)) / rate, 1 / rate)


def blamed(*ladder):
    """The indexes of the renditions with an odd length, and of those with odd cuts."""
    return tuple([each.at_fault for each in find(ladder, V3.ladder)] for find in (odd_lengths, odd_cuts))


@given(
    st.floats(0.5, 600),
    st.sampled_from([1, 2, 2.002, 4, 6]),
    st.sampled_from([24000 / 1001, 25, 30000 / 1001, 50, 60000 / 1001]),
)
def test_renditions_at_a_half_and_a_quarter_of_the_frame_rate_pass(seconds, every, rate):
    assert blamed(*(cut(seconds, every, rate / divisor) for divisor in (1, 2, 4))) == ([], [])


def test_a_last_frame_that_makes_a_segment_in_one_rendition_alone_passes():
    assert blamed(cut(10.04, rate=25), cut(10, rate=12.5), Cuts(np.array([2, 4, 6, 8, 10.04]), 0.04)) == ([], [])


@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize(
    ("odd", "kind"), [(cut(16), 0), (cut(19.6), 0), (cut(every=2.5), 1), (cut(every=4), 1), (cut(every=49 / 24), 1)]
)
def test_the_odd_rendition_is_blamed_once_wherever_it_stands(count, odd, kind):
    for place in range(count):
        found = blamed(*(odd if index == place else cut() for index in range(count)))
        assert (found[kind], found[1 - kind]) == ([place], [])


def test_a_majority_outweighs_a_longer_rendition_and_shorter_segments():
    assert blamed(cut(22), cut(), cut(every=1), cut()) == ([0], [2])


def test_one_cut_that_is_a_frame_late_is_placed():
    late = cut()
    late.ends[6] += 1 / 24
    assert odd_cuts([cut(), late], V3.ladder) == [(1, 0, 6)]


def test_a_ladder_of_one_or_none_has_nothing_to_blame():
    assert blamed() == blamed(cut()) == ([], [])
