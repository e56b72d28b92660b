import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from framegauge.behaviours.v2 import V2
from framegauge.behaviours.v3 import V3
from framegauge.execute.sampling.plan import check_samplable, plan_stretches
from framegauge.judge.sampling.standard_error import standard_error
from framegauge.media.packet_index import PacketIndex
from framegauge.records.sample import CannotSampleError


def index_of(gop_lengths, seed=0):
    count = sum(gop_lengths)
    is_key = np.isin(np.arange(count), np.cumsum([0, *gop_lengths]))
    sizes = np.random.default_rng(seed).integers(1, 10_000, count)
    return PacketIndex(np.arange(count) / 25, np.arange(count), sizes, is_key, count, 0, True, False, 0)


@given(st.lists(st.integers(20, 120), min_size=60, max_size=200), st.floats(0.2, 0.6), st.integers(0, 1000))
def test_stretches_start_on_keyframes_keep_apart_and_stand_for_the_whole_video(gop_lengths, share, starved):
    index = index_of(gop_lengths)
    weights, spans = np.ones(len(index.packets)), [(90.0, range(10)), (20.0, range(starved, starved + 40))]
    stretches = plan_stretches(index, weights, spans, share, 12, V2.sampling)
    assert stretches == plan_stretches(index, weights, spans, share, 12, V2.sampling)
    assert all(index.is_key[each.frames.start] for each in stretches)
    assert all(first.frames.stop <= second.frames.start for first, second in itertools.pairwise(stretches))
    assert sum(each.stands_for for each in stretches) == pytest.approx(len(weights))
    suspects = [each for each in stretches if each.is_suspect]
    assert set(spans[1][1]) <= {frame for each in suspects for frame in each.frames}
    assert all(each.stands_for == len(each.frames) for each in suspects)
    assert 0.6 * share < sum(len(each.frames) for each in stretches if not each.is_suspect) / len(weights) < 1.1 * share


def test_the_mean_is_unbiased_and_its_standard_error_is_honest():
    random = np.random.default_rng(0)
    lengths, scores = random.integers(20, 120, 300), random.normal(85, 6, 300)
    scores[100] = 10
    per_frame, first = np.repeat(scores, lengths), int(lengths[:100].sum())
    spans, errors, stated = [(10.0, range(first, first + int(lengths[100])))], [], []
    for seed in range(200):
        stretches = plan_stretches(
            index_of(lengths.tolist(), seed), np.ones(len(per_frame)), spans, 0.03, 12, V2.sampling
        )
        found = [per_frame[each.frames.start] for each in stretches]
        errors.append(np.average(found, weights=[each.stands_for for each in stretches]) - per_frame.mean())
        stated.append(standard_error(stretches, found, math.inf, 0.03, V2.sampling.keyframe_error_points))
    assert abs(np.mean(errors)) < 0.15
    assert 1 < np.mean(stated) / np.std(errors) < 1.4


def test_a_spread_by_rank_errs_less_where_the_headers_tell_of_the_score():
    random = np.random.default_rng(0)
    scores, edges = random.normal(85, 6, 300), np.arange(301) * 50
    spans = list(
        zip(scores + random.normal(0, 2, 300), itertools.starmap(range, itertools.pairwise(edges)), strict=True)
    )

    def draw(limits, seed):
        stretches = plan_stretches(index_of([50] * 300, seed), np.ones(15_000), spans, 0.03, 12, limits)
        found = [scores[each.frames.start // 50] for each in stretches]
        error = np.average(found, weights=[each.stands_for for each in stretches]) - scores.mean()
        return error, standard_error(stretches, found, math.inf, 0.03, 0)

    (by_time, _), (by_rank, stated) = (np.transpose([draw(v.sampling, seed) for seed in range(60)]) for v in (V2, V3))
    assert abs(by_rank.mean()) < 0.15
    assert by_rank.std() < 0.5 * by_time.std()
    assert 0.8 < stated.mean() / by_rank.std() < 1.4


@pytest.mark.parametrize(
    ("gop_lengths", "reason"), [([50] * 10, "too short"), ([15_000], "keyframes"), ([50] * 100 + [5000], "keyframes")]
)
def test_what_a_sample_could_not_stand_for_is_refused(gop_lengths, reason):
    with pytest.raises(CannotSampleError, match=reason):
        check_samplable(index_of(gop_lengths), range(sum(gop_lengths)), 0.05, 12, V2.sampling)
