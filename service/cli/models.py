"""`framegauge models`."""

import argparse
import json
from typing import Any

from framegauge.errors import ModelError
from framegauge.formats.words import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", nargs="?", metavar="MODEL", help="show the card of NAME, NAME@VERSION or a model file")
    parser.add_argument("--json", action="store_true", help="print the list or the card as JSON")


def run(arguments: argparse.Namespace) -> int:
    from framegauge.models.store import load_model, user_folder
    from framegauge.render.accuracy import outline

    if arguments.model:
        card = load_model(arguments.model).card
        facts = {key: value for key, value in card.items() if key not in ("name", "version")}
        lines = [f"{card['name']}@{card['version']}", *outline(facts)]
        print(json.dumps(card, indent=2) if arguments.json else "\n".join(lines))
    elif arguments.json:
        print(json.dumps(_entries(), indent=2))
    else:
        entries = {f"{entry['name']}@{entry['version']}": entry for entry in _entries()}
        width = max(map(len, entries), default=0)
        for name, entry in entries.items():
            place = "default" if entry["default"] else "shipped" if entry["shipped"] else "yours"
            about = f"UNUSABLE: {entry['error']}" if entry["error"] else entry["summary"]
            print(printable(f"{name:{width}}  {place:7}  {about}"))
        print("", printable(f"Your models are kept in {user_folder()}"), sep="\n")
    return 0


def _entries() -> list[dict[str, Any]]:
    """A damaged model is listed with its error, and doesn't hide the others."""
    from framegauge.execute.defaults import DEFAULT_MODEL
    from framegauge.models.store import SHIPPED, list_models, load_named_model

    entries = []
    for (name, version), path in list_models().items():
        try:
            summary, problem = str(load_named_model(f"{name}@{version}").card.get("summary", "")), None
        except ModelError as error:
            summary, problem = "", str(error)
        place = {"default": f"{name}@{version}" == DEFAULT_MODEL, "shipped": path.parent == SHIPPED}
        entries.append({"name": name, "version": version, **place, "summary": summary, "error": problem})
    return entries
