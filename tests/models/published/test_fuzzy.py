"""The parameters here are those that Cai (2004) prints for his examples."""

import numpy as np
import pytest
from pytest import approx

from framegauge.models.published import cai
from framegauge.models.published.fuzzy import Restraint, Rules, fuzzy_c_means, learn_rules, premise_gradient, tune

TOY_INPUTS = np.linspace(0, 10, 100)[:, None]
TOY_TARGETS = (np.sin(3 * TOY_INPUTS) / np.exp(TOY_INPUTS / 2))[:, 0]
TOY_ERROR = 0.00064
FOUR = {
    "centres": [[0.03272, -0.1834, -0.4799, -0.7806], [-0.1834, -0.04484, -0.4267, -0.5129]],
    "widths": [[0.03858, 0.04143, 0.1333, 0.2202], [0.04143, 0.2418, 0.2202, 0.09383]],
    "consequents": [[74.2, 22.56, -56.71, 8.361, -2.887], [7.418, 36.33, -10.38, 66.43, 94.63]],
}
EIGHT = {
    "centres": [
        [0.1866, -0.1548, 0.7041, -0.08068, 0.1088, -0.4082, 1.069, -0.7608],
        [-0.04961, -0.3151, 1.126, -0.2101, -0.01677, -0.5152, 1.356, -0.4941],
    ],
    "widths": [
        [0.2723, 0.09201, 0.642, 0.1303, 0.1933, 0.2624, 0.6216, 0.2639],
        [0.1111, 0.2167, 0.612, 0.262, -0.1208, 0.07182, 0.6193, 0.219],
    ],
    "consequents": [
        [124.1, 111.7, 34.72, 28.51, 127.5, -81.79, -65.61, -10, 14.01],
        [540.9, 1550, 226, 351.8, 1497, -823.1, -258.8, 29.4, 108.1],
    ],
}


def column(*values):
    return np.array(values, float)[:, None]


@pytest.mark.parametrize(
    ("method", "printed", "primitives", "outputs", "result"),
    [
        (cai.FUZZY_4, FOUR, [0.019, -0.09, -0.281, -0.625], [7.2023, 52.899], 7.208),
        (cai.FUZZY_8, EIGHT, [0.019, -0.207, 0.365, -0.09, 0.034, -0.281, 0.498, -0.625], [4.2471, -16.713], 4.216),
    ],
)
def test_the_worked_examples(method, printed, primitives, outputs, result):
    arrays, rows = {name: np.array(values) for name, values in printed.items()}, np.array([primitives])
    assert Rules(**arrays).outputs(rows)[0] == approx(outputs, abs=6e-4)
    assert np.ravel(method.apply(arrays, rows)) == approx([100 - result, result], abs=6e-4)


def test_the_printed_answer_to_the_toy_problem():
    consequents = np.array([[-1.724, 1.864], [-1.197, 3.642], [-0.3015, 1.64], [0.01205, -0.09853]])
    rules = Rules(column(1.005, 3.412, 4.271, 9.002), column(0.3082, 0.4594, 0.6261, 3.689), consequents)
    assert np.mean((rules.infer(TOY_INPUTS) - TOY_TARGETS) ** 2) == approx(TOY_ERROR, abs=1e-5)


def test_training_from_the_printed_start_solves_the_toy_problem_as_well():
    rules = tune(column(1, 2, 5, 6), column(0.5, 1, 1.5, 2), TOY_INPUTS, TOY_TARGETS, Restraint(0.05, 1e-9, 300))
    assert np.mean((rules.infer(TOY_INPUTS) - TOY_TARGETS) ** 2) <= TOY_ERROR


def test_the_gradient_is_the_slope_of_the_error():
    random = np.random.default_rng(0)
    premises, consequents = random.uniform(0.5, 1.5, (2, 3, 2)), random.normal(size=(3, 3))
    inputs, targets = random.normal(size=(20, 2)), random.normal(size=20)

    def error(premises):
        return np.sum((Rules(*premises, consequents).infer(inputs) - targets) ** 2)

    nudges = 1e-6 * np.eye(premises.size).reshape(-1, *premises.shape)
    slopes = [(error(premises + nudge) - error(premises - nudge)) / 2e-6 for nudge in nudges]
    assert premise_gradient(Rules(*premises, consequents), inputs, targets).ravel() == approx(slopes, rel=1e-4)


def test_c_means_finds_two_clusters():
    points = np.random.default_rng(0).normal(0, 0.1, (200, 2)) + np.repeat([[-1, 2], [1, 0]], 100, axis=0)
    centres, spreads = fuzzy_c_means(points, 2)
    assert centres[np.argsort(centres[:, 0])] == approx(np.array([[-1, 2], [1, 0]]), abs=0.03)
    assert spreads == approx(np.full((2, 2), 0.1), abs=0.03)


def test_restraint_keeps_four_rules_on_few_noisy_rows_tame_between_and_beyond_them():
    def worst_error(restraint, seed):
        random = np.random.default_rng(seed)
        inputs = random.gamma(2, 10, (56, 1))
        rules = learn_rules(inputs, inputs[:, 0] + random.normal(0, 5, 56), 4, restraint)
        everywhere = np.linspace(-10, inputs.max() + 10, 300)[:, None]
        return np.abs(rules.infer(everywhere) - everywhere[:, 0]).max()

    assert max(worst_error(cai.HYBRID_RESTRAINT, seed) for seed in range(5)) < 25
    assert max(worst_error(Restraint(0.01, 1e-9, 100), seed) for seed in range(5)) > 50


def test_far_from_all_rules_the_nearest_one_answers():
    rules = Rules(column(0, 1), column(0.01, 0.01), np.array([[0, 5.0], [0, 7.0]]))
    assert rules.infer(column(-1000, 1000)) == approx([5, 7])
