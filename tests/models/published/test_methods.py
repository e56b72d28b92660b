"""The equations and fits of the published methods, and their intervals."""

import numpy as np
from clips import write_y4m
from hypothesis import given, strategies
from pytest import approx
from sklearn.svm import SVR

from framegauge.models.calibrated import scene_folds
from framegauge.models.catalogue import Revision
from framegauge.models.mapping import apply_cubic, fit_cubic
from framegauge.models.method import Examples, Span
from framegauge.models.published import morais
from framegauge.models.published.cai import FLASHING, FUZZY_4_FLASH, LINEAR_4
from framegauge.models.published.neri import LAG, NRVQM, frame_quality
from framegauge.models.published.ozansoy import DCT_BLOCKINESS
from framegauge.models.published.silva import SIGMOID
from framegauge.models.store import load_model
from framegauge.training.features import Workers, pooled_rows
from framegauge.training.ratings.videos import RatedVideo


def examples(rows, labels):
    return Examples(rows, labels, np.array([str(number % 10) for number in range(len(rows))]))


def span(columns, count):
    return Span({name: np.array(values, float) for name, values in columns.items()}, {}, count, 25, "h264", 1, 1)


def random_rows(count, width, seed=0):
    return np.random.default_rng(seed).random((count, width))


def test_the_stored_arrays_answer_as_scikit_learn_does():
    method, rows = morais.PACKET_LOSS_SVR, random_rows(60, 6)
    labels, logs = 100 * rows[:, 0] * rows[:, 1], np.log(rows + morais.FLOOR)
    standard = (logs - logs.mean(axis=0)) / logs.std(axis=0)
    machine = SVR(C=method.cost * labels.std(), gamma=method.gamma / 6, epsilon=morais.TUBE * labels.std())
    expected = machine.fit(standard, labels).predict(standard)
    assert method.apply(method.learn(examples(rows, labels)), rows)[0] == approx(expected, abs=0.1)


def test_levenberg_marquardt_finds_the_weights_of_a_sigmoid():
    beta, rows = np.array([-0.4, 3, 0.2, 0.05, -0.1, 0.5, 0.3]), random_rows(200, 6) * [8, 0.5, 4, 30, 10, 2]
    impairments = 1 / (1 + np.exp(rows @ beta[:-1] + beta[-1]))
    arrays = SIGMOID.learn(examples(rows, 100 - 100 * impairments))
    assert arrays["beta"] == approx(beta, rel=5e-3)
    scores, natives = SIGMOID.apply(arrays, rows)
    assert natives == approx(impairments, abs=1e-3)
    assert scores == approx(100 - 100 * impairments, abs=0.1)


def test_the_shipped_dct_blockiness_has_the_published_coefficients():
    model = load_model("dct-blockiness@1")
    row = model.method.pool(span({"ozansoy.blockiness_h": [1, 27], "ozansoy.blockiness_v": [27, 27]}, 2))
    expected = 1.7957 + 0.2077 * (84.5598 - 20.8011 * 2) + 0.7878 * (84.8184 - 20.4743 * 3)
    assert model.method.predict(model.arrays, row).native == approx(expected)


def test_refitted_dct_blockiness_follows_the_ratings():
    rows = random_rows(30, 2)
    labels = 95 - 50 * rows[:, 0] - 10 * rows[:, 1]
    assert np.array(DCT_BLOCKINESS.apply(DCT_BLOCKINESS.learn(examples(rows, labels)), rows)) == approx(
        np.array([labels] * 2)
    )


def test_nrvqm_is_equation_14_with_its_trimmed_mean_median_and_limits():
    correlations = np.array([-1] + [0.9] * 8 + [1])
    assert frame_quality(np.full(10, 0.1), correlations) == approx([5 - np.sqrt(1.5 / (0.56136 + 0.78513 * 0.9))] * 10)
    assert frame_quality(np.eye(10)[4], correlations) == approx([5] * 10)
    assert frame_quality(np.full(10, 2.0), correlations) == approx([1] * 10)


def test_nrvqm_takes_the_settled_distortion_where_it_is_known():
    columns = {"neri.correlation": [1] * 20, "neri.distortion": [2] * 20, "neri.jerk": [0.2] + [0] * 19}
    row = NRVQM.pool(span(columns | {"neri.settled_distortion": [2] * LAG + [0] * (20 - LAG)}, 20))
    assert row == approx([(5 * (20 - LAG) + LAG) / 20, 0.25])


def test_damage_never_raises_the_score_of_nrvqm():
    rows = random_rows(30, 2) * [4, 0.5] + [1, 0]
    arrays = NRVQM.learn(examples(rows, 100 - 15 * rows[:, 0] - 40 * rows[:, 1]))
    assert arrays["line"][0] == 0 < arrays["line"][1]


def test_the_share_of_flashing_blocks_is_the_last_of_the_span():
    assert FUZZY_4_FLASH.pool(span({FLASHING: [np.nan, 0.1, 0.4]}, 3))[-1] == 0.4


def test_only_the_second_revision_pools_flashing_as_equation_4_8(tmp_path):
    """Every block begins to flash halfway, so T is 1."""
    source = np.full((96, 64, 64), 120, np.uint8)
    frames = source.copy()
    frames[48::2] += 4
    video = RatedVideo(write_y4m(tmp_path / "clip.y4m", frames), 0, "", "", write_y4m(tmp_path / "source.y4m", source))
    rows = pooled_rows([video], [Revision("fuzzy-4-flash", number) for number in (1, 2)], Workers())
    assert [row[-1] for (row,) in rows.values()] == approx([0.5, 1])


def test_a_span_that_adds_more_than_a_whole_share_is_scored_as_if_all_blocks_flashed():
    model = load_model("fuzzy-4-flash@2")
    none, whole, more = (model.method.predict(model.arrays, np.array([0, 0, 0, 0, added])).score for added in (0, 1, 9))
    assert none != whole == more


@given(strategies.lists(strategies.tuples(strategies.floats(0, 1), strategies.floats(0, 100)), min_size=1, max_size=30))
def test_the_cubic_is_monotonic_and_no_worse_than_a_line(points):
    places, targets = np.array(points).round(3).T
    cubic = fit_cubic(places, targets)
    steps = np.diff(apply_cubic(cubic, np.linspace(0, 1, 200)))
    assert steps.min() > -1e-6 or steps.max() < 1e-6
    design = np.column_stack([places, np.ones(len(places))])
    line = design @ np.linalg.lstsq(design, targets)[0]
    assert np.sum((apply_cubic(cubic, places) - targets) ** 2) <= np.sum((line - targets) ** 2) + 1e-4


def test_the_cubic_recovers_a_monotonic_one():
    places = np.linspace(0, 1, 20)
    assert fit_cubic(places, apply_cubic(np.array([90, -30, 60, -80]), places)) == approx([90, -30, 60, -80], abs=1e-3)


@given(strategies.lists(strategies.sampled_from("abcdefgh"), min_size=1), strategies.integers(0, 9))
def test_folds_hold_each_row_once_and_never_part_a_scene(names, seed):
    scenes = np.array(names)
    folds = scene_folds(scenes, seed)
    assert (np.sum(folds, axis=0) == 1).all()
    assert all(fold.any() and not set(scenes[fold]) & set(scenes[~fold]) for fold in folds)


def test_the_interval_holds_nine_in_ten_and_follows_the_size_of_the_errors():
    def noisy(seed):
        rows = random_rows(2000, 4, seed)
        return examples(rows, 20 + 60 * rows[:, 0] + np.random.default_rng(seed).normal(0, 1 + 8 * rows[:, 0]))

    arrays, unseen = LINEAR_4.fit(noisy(0)), noisy(1)
    estimates = [LINEAR_4.predict(arrays, row) for row in unseen.rows]
    held = [e.score - e.below <= label <= e.score + e.above for e, label in zip(estimates, unseen.labels, strict=True)]
    assert np.mean(held) == approx(0.9, abs=0.025)
    low, high, strange = (LINEAR_4.predict(arrays, np.array(row)) for row in ([0.1] * 4, [0.9] * 4, [0.9, 0.9, 0.9, 3]))
    assert 2 * low.above < high.above < strange.above
    assert (high.unfamiliar, strange.unfamiliar) == (False, True)


def test_the_interval_is_as_wide_as_the_errors_on_unseen_scenes():
    scenes = np.repeat(np.arange(20), 5)
    rows, labels = random_rows(20, 12)[scenes], 100 * random_rows(20, 1, seed=1)[scenes, 0]
    memorising = morais.Svr(morais.HYBRID_SVR.features, cost=100, gamma=5)
    estimate = memorising.predict(memorising.fit(Examples(rows, labels, scenes.astype(str))), rows[0])
    assert estimate.score == approx(labels[0], abs=4)
    assert estimate.below + estimate.above > 60
