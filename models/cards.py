"""A model's card: the JSON beside its arrays, which says what they are."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from framegauge.errors import ModelError
from framegauge.models.catalogue import METHODS, Revision
from framegauge.models.method import Method

FORMAT_VERSION = 1
FIELDS = {"format_version": int, "name": str, "version": int, "revision": int, "features": list, "sha256": str}


def new_card(revision: Revision, version: int, about: Mapping[str, Any], sha256: str) -> dict[str, Any]:
    """The card of arrays that this revision of a method has learned."""
    identity = {"name": revision.name, "version": version, "revision": revision.number}
    return {
        "format_version": FORMAT_VERSION,
        **identity,
        **about,
        "features": revision.method.features,
        "sha256": sha256,
    }


def read_card(path: Path) -> dict[str, Any]:
    """A card, checked for what every card of a format that we know holds."""
    try:
        card = json.loads(path.read_bytes())
        json.dumps(card, allow_nan=False)
    except OSError as error:
        raise ModelError(f"the model's card {path} can't be read ({error.strerror})") from error
    except (ValueError, RecursionError) as error:
        raise ModelError(f"the model's card {path} is damaged ({error})") from error
    card = card if isinstance(card, dict) else {}
    # A card that came through gRPC's Struct has only doubles.
    card |= {key: int(number) for key in FIELDS if isinstance(number := card.get(key), float) and number.is_integer()}
    if isinstance(newer := card.get("format_version"), int) and newer > FORMAT_VERSION:
        raise ModelError(
            f"{path} has format {newer}, and this release reads up to {FORMAT_VERSION}: upgrade framegauge"
        )
    for key, kind in FIELDS.items():
        if type(card.get(key)) is not kind or (kind is int and not 0 < card[key] < 2**32):
            raise ModelError(f"the model's card {path} is damaged: `{key}` is missing or has a wrong value")
    if not isinstance(card.get("weights", {}), dict):
        raise ModelError(f"the model's card {path} is damaged: `weights` must give a checksum for each name")
    return dict(card)


def method_of(card: Mapping[str, Any], path: Path) -> Method:
    """The very method that learned the arrays of the card at `path`."""
    name, revision = card["name"], card["revision"]
    if name not in METHODS:
        raise ModelError(f"{path} is for the method {name}, which this release lacks: upgrade framegauge")
    if revision > len(METHODS[name]):
        raise ModelError(f"{path} is for revision {revision} of {name}, which this release lacks: upgrade framegauge")
    method = Revision(name, revision).method
    if unknown := [str(feature) for feature in card["features"] if feature not in method.features]:
        raise ModelError(f"{path} needs the unknown feature {', '.join(unknown)}: upgrade framegauge")
    if tuple(card["features"]) != method.features:
        raise ModelError(f"the model's card {path} is damaged: its features are not those of {name}")
    return method
