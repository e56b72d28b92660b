"""A report's timeline as two short texts, which fit the cells of a spreadsheet and are enough to draw it."""

import itertools
import re
from collections.abc import Mapping
from typing import Any

MOST_BARS, MOST_FAULTS = 48, 12
NUMBER = r"\d{1,9}(?:\.\d+)?"
BAR = re.compile(rf"({NUMBER})=({NUMBER})")
FAULT = re.compile(rf"(\w+)=({NUMBER})-({NUMBER})")


def spell_gop_scores(report: Mapping[str, Any]) -> str:
    """Each GOP's start in seconds and its score, as in "0=81.5 2=40". Of many GOPs, the worst of some neighbours."""
    gops, bars = report["gops"], []
    for _, group in itertools.groupby(range(len(gops)), lambda number: number * MOST_BARS // len(gops)):
        neighbours = [gops[number] for number in group]
        bars.append(f"{_short(neighbours[0]['start_seconds'])}={_short(worst_gop(neighbours)['score'])}")
    return " ".join(bars)


def spell_faults(report: Mapping[str, Any]) -> str:
    """The severest events that are neither slight nor the reference's, in order of time, as in "freeze=1.2-2"."""
    faults = (event for event in report["events"] if not (event.get("slight") or event.get("in_reference")))
    severest = sorted(faults, key=lambda event: -float(event["severity"]))[:MOST_FAULTS]
    return " ".join(
        f"{event['kind']}={_short(event['start_seconds'])}-{_short(event['end_seconds'])}"
        for event in sorted(severest, key=lambda event: float(event["start_seconds"]))
    )


def read_gop_scores(text: str) -> list[tuple[float, float]]:
    """The start and the score of each bar. What is not spelt so is passed over."""
    return [(float(start), float(score)) for start, score in BAR.findall(text)]


def read_faults(text: str) -> list[tuple[str, float, float]]:
    """The kind, the start and the end of each fault. What is not spelt so is passed over."""
    return [(kind, float(start), float(end)) for kind, start, end in FAULT.findall(text)]


def worst_gop(gops: list[dict[str, Any]]) -> dict[str, Any]:
    """The lowest GOP with a score of its own, or the lowest of all if none has one."""
    return min(gops, key=lambda gop: (bool(gop.get("estimated")), float(gop["score"])))


def _short(number: float) -> str:
    return f"{float(number):.2f}".rstrip("0").removesuffix(".")
