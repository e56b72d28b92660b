"""The versioned store. A model NAME@VERSION is a joblib file of plain arrays with a JSON card beside it."""

import functools
import hashlib
import json
import os
import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from framegauge.errors import ModelError, ModelNotFoundError
from framegauge.models.array_files import pack, unpack
from framegauge.models.cards import method_of, new_card
from framegauge.models.cards import read_card as read_card
from framegauge.models.catalogue import Revision
from framegauge.models.method import Arrays, Method

FIRST_USER_VERSION = 1001
"""Users' versions count from here, so that no later release ships a version that a user already has."""
SHIPPED = Path(__file__).parent / "shipped"
NAME = re.compile(r"(?P<name>[a-z0-9][a-z0-9-]*)(?:@(?P<version>[1-9][0-9]{0,8}))?")


@dataclass(frozen=True)
class Model:
    """A method with what it has learned."""

    name: str
    version: int
    method: Method
    arrays: Arrays
    card: Mapping[str, Any]

    @property
    def revision(self) -> Revision:
        """The revision of the method that learned its arrays."""
        return Revision(self.name, self.card["revision"])


def user_folder() -> Path:
    """Where trained models are kept: FRAMEGAUGE_MODELS, or the platform's folder for application data."""
    import platformdirs

    return Path(os.environ.get("FRAMEGAUGE_MODELS") or platformdirs.user_data_path("framegauge", False) / "models")


def list_models() -> dict[tuple[str, int], Path]:
    """The card of each shipped and each user's model, by name and version in order."""
    cards = {}
    for folder, least in ((SHIPPED, 1), (user_folder(), FIRST_USER_VERSION)):
        for card in folder.glob("*@*.json"):
            if (match := NAME.fullmatch(card.stem)) and int(match["version"] or 0) >= least:
                cards[match["name"], int(match["version"])] = card
    return dict(sorted(cards.items()))


def load_model(wanted: str | os.PathLike[str]) -> Model:
    """The model NAME (its highest version), NAME@VERSION, or the one in the file at a path."""
    if isinstance(wanted, str) and NAME.fullmatch(wanted):
        return load_named_model(wanted)
    path = Path(wanted)
    if not path.is_file():
        raise ModelNotFoundError(f"{path} is neither a model's name nor a model file; `framegauge models` lists them")
    return _load(path.with_suffix(".json"))


def load_named_model(wanted: str) -> Model:
    """The model NAME or NAME@VERSION from the shipped models or the user's folder, never from another path."""
    match = NAME.fullmatch(wanted)
    if match and match["version"] and os.path.isfile(shipped := SHIPPED / f"{wanted}.json"):  # noqa: PTH113 - never raises
        return _load(shipped)
    cards = list_models()
    versions = [version for name, version in cards if match and name == match["name"]]
    if not match or not versions:
        raise ModelNotFoundError(
            f"no model is called {wanted}; there are {', '.join(dict.fromkeys(n for n, _ in cards))}"
        )
    version = int(match["version"] or versions[-1])
    if version not in versions:
        raise ModelNotFoundError(f"{match['name']} has no version {version}; it has {', '.join(map(str, versions))}")
    model = _load(path := cards[match["name"], version])
    if (model.name, model.version) != (match["name"], version):
        raise ModelError(
            f"{path} holds {model.name}@{model.version}: set `name` and `version` in it to those of the file"
        )
    return model


def _load(card_path: Path) -> Model:
    card = read_card(card_path)
    method = method_of(card, card_path)
    for name, checksum in card.get("weights", {}).items():
        if name not in _shipped_weights() or weights_checksum(name) != checksum:
            raise ModelError(
                f"{card_path} was fitted with other weights `{name}` than this release has: train the model again"
            )
    path = card_path.with_suffix(".joblib")
    try:
        content = path.read_bytes()
    except OSError as error:
        raise ModelError(f"the model {path} can't be read ({error.strerror})") from error
    if hashlib.sha256(content).hexdigest() != card["sha256"]:
        raise ModelError(f"the model {path} is damaged: its checksum is not the one on its card")
    try:
        arrays = unpack(content)
    except Exception as error:
        raise ModelError(f"the model {path} is damaged: it doesn't hold arrays ({error})") from error
    return Model(card["name"], card["version"], method, arrays, card)


@functools.cache
def load_weights(name: str) -> Arrays:
    """The shipped arrays of a learned filter. They fix the meaning of its features, so they never change."""
    with np.load(SHIPPED / "weights" / f"{name}.npz") as arrays:
        return dict(arrays)


def _shipped_weights() -> set[str]:
    return {path.stem for path in (SHIPPED / "weights").glob("*.npz")}


def weights_checksum(name: str, folder: Path = SHIPPED) -> str:
    """The SHA-256 of the weights called `name`: those that were rebuilt in `folder`, or else the shipped ones."""
    paths = (top / "weights" / f"{name}.npz" for top in (folder, SHIPPED))
    return hashlib.sha256(next(filter(Path.exists, paths)).read_bytes()).hexdigest()


def save_model(
    revision: Revision,
    arrays: Arrays,
    about: Mapping[str, Any],
    folder: Path | None = None,
    first_version: int = FIRST_USER_VERSION,
) -> Model:
    """Store the next version of a model. `about` goes on its card: `summary`, `accuracy`, `weights` and the like.

    A version is claimed by creating its joblib file, and exists once its card does: so two writers never share a
    version, and a reader never sees half of one.
    """
    name, folder = revision.name, folder or user_folder()
    if broken := [key for key, array in arrays.items() if not _has_numbers(np.asarray(array))]:
        raise ModelError(f"{name} was not stored: fitting left its `{broken[0]}` with values that are not numbers")
    packed = pack(arrays)
    folder.mkdir(parents=True, exist_ok=True)
    taken = [
        int(m["version"]) for path in folder.glob(f"{name}@*") if (m := NAME.fullmatch(path.stem)) and m["version"]
    ]
    version = max([first_version - 1, *taken]) + 1
    while not _create(folder / f"{name}@{version}.joblib", packed):
        version += 1
    card = new_card(revision, version, about, hashlib.sha256(packed).hexdigest())
    card_path = folder / f"{name}@{version}.json"
    try:
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            partial = Path(scratch, "card")
            _create(partial, json.dumps(card, indent=2, allow_nan=False).encode() + b"\n")
            partial.replace(card_path)
    finally:
        if not card_path.exists():
            card_path.with_suffix(".joblib").unlink()
    return Model(name, version, revision.method, unpack(packed), read_card(card_path))


def _has_numbers(array: NDArray[Any]) -> bool:
    return array.dtype.kind != "f" or not np.isnan(array).any()


def _create(path: Path, content: bytes) -> bool:
    """Write a new file through to the disk. False if it exists."""
    try:
        with path.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except FileExistsError:
        return False
    except OSError:
        path.unlink(missing_ok=True)
        raise
    return True
