"""The ensembles of earlier versions, made into a start for a later one whose rows have more columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from framegauge.models.method import Arrays, Floats


def joined_prior(ensembles: Sequence[Arrays], rows: Floats) -> dict[str, NDArray[Any]]:
    """Return one ensemble that has the members of all `ensembles`, and reads `rows`, (count, columns).

    Each reads the first columns of those rows, and gives the others no weight. The interval and the test for unfamiliar
    rows are those of the first ensemble, which must read the most columns.
    """
    first = ensembles[0]
    added = rows[:, len(first["centre"]) :]
    own = {"centre": added.mean(axis=0), "unit": added.std(axis=0) + 1e-3}
    own |= {"lowest": added.min(axis=0), "highest": added.max(axis=0), "doubt": np.zeros(added.shape[1])}
    prior = {**first, **{name: np.append(first[name], values) for name, values in own.items()}}
    prior["whitening"] = np.pad(first["whitening"], ((0, added.shape[1]), (0, 0)))
    members = [_restandardised(each, prior["centre"], prior["unit"]) for each in ensembles]
    return prior | {name: np.concatenate([each[name] for each in members]) for name in members[0]}


def _restandardised(arrays: Arrays, centre: Floats, unit: Floats) -> dict[str, NDArray[Any]]:
    """Return the layers that give the same scores for rows that are standardised by another `centre` and `unit`."""
    count, weights = len(arrays["centre"]), arrays["weights_0"]
    shift, gain = (centre[:count] - arrays["centre"]) / arrays["unit"], unit[:count] / arrays["unit"]
    return {name: array for name, array in arrays.items() if name.startswith(("weights_", "bias_"))} | {
        "weights_0": np.pad(weights * gain[:, None], ((0, 0), (0, len(centre) - count), (0, 0))),
        "bias_0": arrays["bias_0"] + shift[None] @ weights,
    }
