"""A small network whose answer can only rise with each of its inputs.

Each input is first replaced by its rank among the training data's, so that no outlier weighs more than the most extreme
case that was seen. One hidden layer follows. No weight is negative.
"""

from collections.abc import Mapping

import numpy as np

from framegauge.errors import ModelError
from framegauge.models.method import Arrays, Floats

PARTS = ("names", "knots", "ranks", "floors", "hidden", "output")
"""The arrays of one network.

names: (inputs,).
knots, ranks: (inputs, points), values of each input and their ranks, from -1 to 1.
floors: (inputs,). If any input is below its floor, the answer is 0: no true case came near that.
hidden: (inputs + 1, units), with the biases last.
output: (units + 1,), with the bias last.
"""


def ranked(network: Arrays, rows: Floats) -> Floats:
    """The ranks of `rows`, (count, inputs)."""
    columns = zip(rows.T, network["knots"], network["ranks"], strict=True)
    return np.column_stack([np.interp(column, knots, ranks) for column, knots, ranks in columns])


def chances(network: Arrays, rows: Floats) -> Floats:
    """The network's answer, from 0 to 1, to each of `rows`, (count, inputs)."""
    hidden, output = network["hidden"], network["output"]
    logits = np.tanh(ranked(network, rows) @ hidden[:-1] + hidden[-1]) @ output[:-1] + output[-1]
    return np.where((rows >= network["floors"]).all(axis=1), 0.5 + 0.5 * np.tanh(0.5 * logits), 0.0)


def chance_of(weights: Arrays, kind: str, evidence: Mapping[str, float]) -> float:
    """The answer of the network whose arrays among `weights` are named `KIND.PART`."""
    network = {part: weights[f"{kind}.{part}"] for part in PARTS}
    if network["names"].tolist() != list(evidence):
        raise ModelError(f"the weights that confirm {kind} were fitted on other evidence than this release gives")
    return float(chances(network, np.array([list(evidence.values())], float))[0])
