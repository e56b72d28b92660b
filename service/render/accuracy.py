"""Evaluations and model cards, for a terminal."""

from collections.abc import Iterator, Mapping
from typing import Any

from framegauge.formats.words import printable

TITLES = {
    "plcc": "PLCC",
    "plcc_mapped": "PLCC after mapping",
    "srocc": "SROCC",
    "rmse": "RMSE after mapping",
    "outlier_ratio": "Outlier ratio",
    "rmse_unmapped": "RMSE of the score",
    "interval_coverage": "Within the 90% interval",
    "mpeg2_ladders_in_order": "MPEG-2 ladders in order",
    "losses_below_twins": "Losses below their twins",
    "half_splits": "PLCC over half splits",
    "sha256": "SHA-256",
}
INDENT = "  "


def _title(key: str) -> str:
    return TITLES.get(key) or key.replace("_", " ").capitalize()


def _is_section(value: object) -> bool:
    return isinstance(value, Mapping) and bool(value) and set(value) != {"right", "of"}


def _words(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{value['right']} of {value['of']}" if value else "not measured"
    if isinstance(value, list):
        return "; ".join(map(_words, value)) or "none"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def outline(facts: Mapping[str, Any], indent: str = INDENT) -> Iterator[str]:
    """A line per fact, with nested facts set in below their title."""
    width = max((len(_title(key)) for key, value in facts.items() if not _is_section(value)), default=0)
    for key, value in facts.items():
        if _is_section(value):
            yield printable(indent + _title(key))
            yield from outline(value, indent + INDENT)
        else:
            yield printable(f"{indent}{_title(key):{width}}  {_words(value)}")


def evaluation_lines(figures: Mapping[str, Any]) -> Iterator[str]:
    """One model's figures, each with its bootstrap interval."""
    facts = {key: value for key, value in figures.items() if key not in ("videos", "scenes", "intervals")}
    for key, (low, high) in figures["intervals"].items():
        facts[key] = f"{facts[key]:6.3f}  ({low:.3f} to {high:.3f})"
    if splits := facts.get("half_splits"):
        facts["half_splits"] = "{median:6.3f}  (median of {count:,}; quartiles {p25:.3f} to {p75:.3f})".format(**splits)
    return outline(facts)
