"""Takagi-Sugeno fuzzy systems, with rules from fuzzy c-means and hybrid training (Cai 2004, sections 2.5 and 3.2)."""

from dataclasses import dataclass, replace

import numpy as np

from framegauge.models.mapping import apply_linear, fit_linear
from framegauge.models.method import Floats

CLUSTER_TOLERANCE, CLUSTER_ROUNDS = 1e-3, 1000
"""Eq. 3.1, for inputs of unit variance."""


@dataclass(frozen=True)
class Rules:
    """A fuzzy system, with a row per rule in each array.

    centres, widths: (rules, inputs), of the Gaussian memberships, in the inputs' units.
    consequents: (rules, inputs + 1), each rule's linear output, with the intercept last.
    """

    centres: Floats
    widths: Floats
    consequents: Floats

    def strengths(self, inputs: Floats) -> Floats:
        """Return (count, rules) for `inputs`, (count, inputs): the product of each rule's memberships, over their sum.

        It is defined even where all products underflow.
        """
        logarithms = -0.5 * np.square((inputs[:, None] - self.centres) / self.widths).sum(axis=2)
        products = np.exp(logarithms - logarithms.max(axis=1, keepdims=True))
        return np.asarray(products / products.sum(axis=1, keepdims=True))

    def outputs(self, inputs: Floats) -> Floats:
        """Return what each rule says for each row of `inputs`, as (count, rules)."""
        return inputs @ self.consequents[:, :-1].T + self.consequents[:, -1]

    def infer(self, inputs: Floats) -> Floats:
        """Return the answer for each row of `inputs`: the rules' outputs, weighed by their strengths (eq. 2.6)."""
        return np.asarray((self.strengths(inputs) * self.outputs(inputs)).sum(axis=1))


@dataclass(frozen=True)
class Restraint:
    """What keeps rules from fitting single examples, and from wild answers between them."""

    narrowest: float
    """The least width of a membership, in the units of the inputs."""
    ridge: float
    """How many examples' worth each consequent is drawn towards the one linear map of all examples."""
    rounds: int = 100


def fuzzy_c_means(inputs: Floats, count: int) -> tuple[Floats, Floats]:
    """Cluster the rows of `inputs` with fuzziness 2. Returns the centres and the spreads, each (count, columns).

    The centres start along the principal axis.
    """
    centred = inputs - inputs.mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    centres = inputs.mean(axis=0) + np.outer(np.quantile(centred @ axis, (np.arange(count) + 0.5) / count), axis)
    for _ in range(CLUSTER_ROUNDS):
        nearness = 1 / (np.square(inputs[:, None] - centres).sum(axis=2) + 1e-12)
        weights = np.square(nearness / nearness.sum(axis=1, keepdims=True))
        weights /= weights.sum(axis=0)
        earlier, centres = centres, weights.T @ inputs
        if np.abs(centres - earlier).max() < CLUSTER_TOLERANCE:
            break
    return centres, np.sqrt(np.einsum("kr,kri->ri", weights, np.square(inputs[:, None] - centres)))


def tune(centres: Floats, widths: Floats, inputs: Floats, targets: Floats, restraint: Restraint) -> Rules:
    """Fit rules to `inputs`, (examples, columns), and `targets`, (examples,), from these `centres` and `widths` on.

    It alternates least squares on the consequents with gradient steps on the premises.
    """
    from scipy.optimize import minimize

    linear = fit_linear(inputs, targets)
    residuals = targets - apply_linear(linear, inputs)
    extended = np.column_stack([inputs, np.ones(len(inputs))])

    def solve(premises: Floats) -> tuple[Rules, float]:
        """Eq. 2.9, for what the rules add to the linear map."""
        tried = premises.reshape(2, *centres.shape)
        rules = Rules(tried[0], tried[1], linear)
        design = (rules.strengths(inputs)[:, :, None] * extended[:, None]).reshape(len(inputs), -1)
        added = np.linalg.solve(design.T @ design + restraint.ridge * np.eye(design.shape[1]), design.T @ residuals)
        cost = np.square(design @ added - residuals).sum() + restraint.ridge * added @ added
        return replace(rules, consequents=linear + added.reshape(len(centres), -1)), float(cost)

    def cost_and_gradient(premises: Floats) -> tuple[float, Floats]:
        rules, cost = solve(premises)
        return cost, premise_gradient(rules, inputs, targets).ravel()

    # Steps of the paper's fixed length need thousands of rounds. L-BFGS follows the same gradient in tens.
    lowest, highest = np.tile(inputs.min(axis=0), len(centres)), np.tile(inputs.max(axis=0), len(centres))
    bounds = [*zip(lowest, highest, strict=True), *[(restraint.narrowest, None)] * widths.size]
    start, options = np.ravel([centres, widths]), {"maxiter": restraint.rounds}
    return solve(minimize(cost_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x)[0]


def premise_gradient(rules: Rules, inputs: Floats, targets: Floats) -> Floats:
    """Return the slopes of the squared error in the centres and in the widths, as (2, rules, inputs) (eq. 2.12)."""
    strengths, outputs = rules.strengths(inputs), rules.outputs(inputs)
    answers = (strengths * outputs).sum(axis=1, keepdims=True)
    pulls = (2 * (answers - targets[:, None]) * strengths * (outputs - answers))[:, :, None]
    distances = (inputs[:, None] - rules.centres) / rules.widths
    return np.asarray([(pulls * distances**power).sum(axis=0) / rules.widths for power in (1, 2)])


def learn_rules(inputs: Floats, targets: Floats, count: int, restraint: Restraint) -> Rules:
    """Cluster and tune on standardised inputs, and give the rules in the inputs' own units."""
    mean, spread = inputs.mean(axis=0), inputs.std(axis=0).clip(1e-3)
    standard = (inputs - mean) / spread
    rules = tune(*fuzzy_c_means(standard, count), standard, targets, restraint)
    slopes = rules.consequents[:, :-1] / spread
    consequents = np.column_stack([slopes, rules.consequents[:, -1] - slopes @ mean])
    return Rules(rules.centres * spread + mean, rules.widths * spread, consequents)
