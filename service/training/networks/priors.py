"""The ensembles of earlier versions, made into a start for a later one whose rows have more columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from framegauge.models.method import Arrays, Floats

Columns = Sequence[int]


def joined_prior(ensembles: Sequence[tuple[Arrays, Columns]], rows: Floats) -> dict[str, NDArray[Any]]:
    """Return one ensemble that has the members of all `ensembles`, and reads `rows`, (count, columns).

    Each comes with the numbers of the columns that it reads, and gives the others no weight. The interval and the test
    for unfamiliar rows are those of the first ensemble, which must read the first columns.
    """
    first = ensembles[0][0]
    added = rows[:, len(first["centre"]) :]
    own = {"centre": added.mean(axis=0), "unit": added.std(axis=0) + 1e-3}
    own |= {"lowest": added.min(axis=0), "highest": added.max(axis=0), "doubt": np.zeros(added.shape[1])}
    prior = {**first, **{name: np.append(first[name], values) for name, values in own.items()}}
    prior["whitening"] = np.pad(first["whitening"], ((0, added.shape[1]), (0, 0)))
    for arrays, columns in ensembles[1:]:
        prior["lowest"][columns] = np.minimum(prior["lowest"][columns], arrays["lowest"])
        prior["highest"][columns] = np.maximum(prior["highest"][columns], arrays["highest"])
    members = [_restandardised(arrays, list(columns), prior["centre"], prior["unit"]) for arrays, columns in ensembles]
    return prior | {name: np.concatenate([each[name] for each in members]) for name in members[0]}


def _restandardised(arrays: Arrays, columns: list[int], centre: Floats, unit: Floats) -> dict[str, NDArray[Any]]:
    """Return the layers that give the same scores for these columns of rows with another `centre` and `unit`."""
    weights = arrays["weights_0"]
    shift, gain = (centre[columns] - arrays["centre"]) / arrays["unit"], unit[columns] / arrays["unit"]
    widened = np.zeros((len(weights), len(centre), weights.shape[2]))
    widened[:, columns] = weights * gain[:, None]
    layers = {name: array for name, array in arrays.items() if name.startswith(("weights_", "bias_"))}
    return layers | {"weights_0": widened, "bias_0": arrays["bias_0"] + shift[None] @ weights}
