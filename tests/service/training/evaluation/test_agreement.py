from pathlib import Path

import numpy as np
from pytest import approx
from scipy.stats import pearsonr, spearmanr

from framegauge.models.method import Examples
from framegauge.models.published.morais import CORRELATION, Svr
from framegauge.training.corpus.manifest import Clip
from framegauge.training.evaluation.agreement import Pairs, agreement, bootstrap, correlation, interval
from framegauge.training.evaluation.figures import pair_up
from framegauge.training.evaluation.orderings import ladders_in_order, losses_below_twins
from framegauge.training.evaluation.splits import cross_validate, half_splits
from framegauge.training.ratings.videos import RatedVideo, Scale


def pairs(scores, labels, scenes=None):
    return Pairs(scores, labels, np.arange(len(scores)) if scenes is None else scenes, np.full(len(scores), 12.5))


def test_the_correlations_are_scipys_and_the_mapping_takes_out_a_curve():
    scores = np.random.default_rng(0).integers(0, 20, 60) * 5.0
    labels = scores**3 / 1e4
    found = agreement(pairs(scores, labels))
    assert found["plcc"] == approx(pearsonr(scores, labels)[0])
    assert found["plcc"] < 0.95
    assert found == approx(found | {"plcc_mapped": 1, "srocc": 1, "rmse": 0, "outlier_ratio": 0}, abs=1e-6)
    shuffled = np.random.default_rng(1).permutation(labels)
    assert agreement(pairs(scores, shuffled))["srocc"] == approx(spearmanr(scores, shuffled)[0])


def test_a_backwards_model_is_negative_and_a_constant_one_zero():
    labels = np.linspace(0, 100, 11)
    assert agreement(pairs(100 - labels, labels))["plcc_mapped"] == approx(-1)
    constant = {"plcc": 0, "plcc_mapped": 0, "srocc": 0, "rmse": labels.std(), "outlier_ratio": 8 / 11}
    assert agreement(pairs(np.full(11, 70.0), labels)) == approx(constant)


def test_errors_are_in_the_units_of_the_ratings_and_outliers_past_two_deviations():
    videos = [
        RatedVideo(Path(), rating, "", "", deviation=sd) for rating, sd in ((2, 0.4), (4, 0.6), (2, 0.6), (4, 0.6))
    ]
    found = agreement(pair_up(videos, np.full(4, 50.0), Scale(5, 1)))
    assert (found["rmse"], found["outlier_ratio"]) == approx((1, 0.25))


def test_copies_within_a_scene_do_not_narrow_the_interval():
    random = np.random.default_rng(0)
    labels = random.uniform(0, 100, 12)
    scores = labels + random.normal(0, 20, 12)
    once, copied = (
        interval(bootstrap(pairs(*(np.repeat(x, count) for x in (scores, labels, np.arange(12)))), 0)["plcc"])
        for count in (1, 5)
    )
    assert once[0] < correlation(scores, labels) < once[1]
    assert copied == approx(once)


def test_splits_give_no_credit_for_remembering_a_scene():
    random, scenes = np.random.default_rng(0), np.repeat(np.arange(40), 4)
    examples = Examples(random.random((40, 3))[scenes], random.uniform(0, 100, 40)[scenes], scenes.astype(str))
    memorising = Svr(CORRELATION, cost=100, gamma=30)
    assert correlation(memorising.apply(memorising.learn(examples), examples.rows)[0], examples.labels) > 0.95
    assert correlation(cross_validate(memorising, examples), examples.labels) < 0.4
    halves = list(half_splits(memorising, examples, 15))
    assert len(set(halves)) == 15
    assert np.median(halves) < 0.5


def clip(reference, kind, vmaf, ladder=None):
    return Clip(Path(), Path(reference), "", "video", "test", kind, "mpeg2video", ladder, "", 64, 64, [vmaf])


def test_a_tie_is_out_of_order():
    ladders = [clip(reference, "encode", vmaf, 0) for reference in "abc" for vmaf in (90, 89.5, 50)]
    assert ladders_in_order(ladders, np.array([8, 9, 1, 9, 8, 8, 9, 1, 5]), "mpeg2video") == (1, 3)
    twins = [clip(reference, kind, 50) for reference in "abc" for kind in ("packet_loss", "loss_twin")]
    assert losses_below_twins(twins, np.array([1, 2, 2, 2, 3, 2])) == (1, 3)
