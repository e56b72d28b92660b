import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from framegauge.models.ensemble import bounded
from framegauge.models.opinion import mean_opinion_score
from framegauge.models.pooling import SoftMinimum


def pooled(stretches):
    pool = SoftMinimum(25)
    for score, seconds in stretches:
        pool.add(score, seconds)
    return pool.value


@given(st.lists(st.tuples(st.floats(0, 100), st.floats(1e-3, 1e4)), min_size=1))
def test_the_pooled_score_lies_between_the_worst_and_the_mean(stretches):
    scores, seconds = zip(*stretches, strict=True)
    assert min(scores) - 1e-6 <= pooled(stretches) <= np.average(scores, weights=seconds) + 1e-6


def test_a_short_bad_stretch_counts_for_more_than_its_length():
    assert pooled([(90, 18), (30, 2)]) == pytest.approx(73, abs=0.5)
    assert pooled([(90, 58), (30, 2)]) == pytest.approx(83, abs=0.9)


def test_scores_and_opinions_keep_their_order_and_their_range():
    scores = [bounded(score) for score in np.linspace(-200, 200, 2000)]
    opinions = [mean_opinion_score(score) for score in scores]
    assert (np.diff(scores) > 0).all() and 0 < scores[0] < scores[-1] < 100
    assert (np.diff(opinions) > 0).all() and 1 < opinions[0] < opinions[-1] < 5
