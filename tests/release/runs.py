"""Running a command as a user's script would, and comparing what it gives with what a release gave."""

import contextlib
import csv
import io
import json
import math
import os
import signal
from pathlib import Path
from unittest import mock
from xml.etree import ElementTree

from clips import run_cli

from framegauge.cli.main import main

WORDING = ("message", "warnings", "notes")
"""These are for people, and may change."""
TOLERANCE = {"abs_tol": 0.02, "rel_tol": 1e-3}
"""Processors round differently."""


def run(line, folder):
    """The exit status and the output of a command line in `folder`, whose `models` are the user's.

    The output is the file that `--frames` or `--junit` names, or else the JSON that was printed.
    """
    words, variables = line.split(), {"FRAMEGAUGE_MODELS": str(folder / "models"), "GITHUB_STEP_SUMMARY": ""}
    with contextlib.chdir(folder), mock.patch.dict(os.environ, variables):
        if words[0] == "filter":
            done = run_cli(*words[:-2], input=Path(words[-1]).read_bytes())
            return done.returncode, read_lines(Path(words[words.index("--report") + 1]))
        handler = signal.getsignal(signal.SIGTERM)
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            try:
                status = main(words)
            except SystemExit as refusal:
                status = refusal.code
        signal.signal(signal.SIGTERM, handler)
        if "--frames" in words:
            return status, read_rows(Path(words[words.index("--frames") + 1]))
        if "--junit" in words:
            return status, _element(ElementTree.parse(words[words.index("--junit") + 1]).getroot())
        return status, json.loads(printed.getvalue()) if "--json" in words else None


def must_pass(line, folder):
    """The output of a command line that must end with status 0."""
    status, output = run(line, folder)
    assert status == 0, f"`framegauge {line}` ended with status {status}"
    return output


def read_lines(path):
    return [json.loads(line) for line in path.read_text("utf-8").splitlines()]


def read_rows(path):
    def value(cell):
        with contextlib.suppress(ValueError):
            return float(cell)
        return cell

    rows = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    return [{column: value(cell) for column, cell in row.items()} for row in rows]


def _element(element):
    return {element.tag: {**element.attrib, "children": [_element(child) for child in element]}}


def differences(then, now, where=""):
    """How `now` departs from `then`. It may have more fields, and other wording."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            if key not in now:
                yield f"{where}.{key} is gone"
            elif key not in WORDING:
                yield from differences(value, now[key], f"{where}.{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for place, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{where}[{place}]")
    elif type(then) is not type(now) or not (
        math.isclose(then, now, **TOLERANCE) if isinstance(then, float) else then == now
    ):
        yield f"{where} was {then!r:.200}, and is {now!r:.200}"


def shape(value, where=""):
    """The place and the type of every field, for output whose values a later release may better."""
    if isinstance(value, dict):
        return {place for key, part in value.items() for place in shape(part, f"{where}.{key}")}
    if isinstance(value, list):
        return {place for part in value for place in shape(part, f"{where}[]")}
    return {f"{where} {type(value).__name__}"}
