"""How version 3 joins the members that come from versions 2 and 1."""

import numpy as np
import pytest

from framegauge.models.third_rows import EXCESS_COLUMN, joint_score


def joined(second, first, excess=0.0):
    row = np.zeros(EXCESS_COLUMN + 1)
    row[EXCESS_COLUMN] = excess
    return joint_score(np.repeat([second, first], 8), row)


def test_both_versions_count_alike_in_a_plain_encode():
    assert joined(80.0, 90.0) == pytest.approx(85)


def test_version_2_decides_on_added_detail_and_on_a_starved_encode():
    assert joined(80.0, 95.0, excess=0.3) == 80
    assert joined(40.0, 20.0) == 40


@pytest.mark.parametrize("lead", [-20, 0, 20])
def test_the_score_rises_with_those_of_the_members(lead):
    assert (np.diff([joined(score, score + lead) for score in np.arange(30.0, 80)]) > 0).all()
