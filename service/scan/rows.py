"""A scan's rows, and the two formats that store them. Every later release must read what these write.

Fields may be added, and readers pass over those that they don't know. FORMAT rises only if a meaning changes.
"""

import contextlib
import csv
import io
import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from framegauge.formats.versions import check_format
from framegauge.formats.words import printable
from framegauge.scan.outline import spell_faults, spell_gop_scores, worst_gop

FORMAT = 1
Row = dict[str, Any]
"""`path`, then `report` or `error`, then `scan` with the `uri`, `fingerprint`, `settings` and `format_version`.

A scan with rules adds the `verdict`. Where they apply, `scan` also has:

- `reference_path` and `reference_uri`; and `seal` and `reference_seal`, which `gate/file_states.py` describes.
- `group_size`: how many videos the reference or the playlist has, so that a scan that stopped among them shows.
- `ladder`: the rendition's breaches of that rule.
- `rules`: those of the verdict. `withheld`: why the report keeps a PASS out of `--passed`.
"""
MOST_REASONS = 10
FORMULA_STARTS = ("=", "+", "-", "@", "'", "\uff1d", "\uff0b", "\uff0d", "\uff20")
BYTE_ORDER_MARK = b"\xef\xbb\xbf"


@dataclass(frozen=True, slots=True)
class Brief:
    """A row with only an outline of its timeline. Its fields are the columns of the CSV, so new ones go last."""

    path: str = ""
    score: float = 0
    score_low: float = 0
    score_high: float = 0
    mos: float = 0
    worst_gop_score: float = 0
    worst_gop_seconds: float = 0
    events: str = ""
    complete: bool = False
    error_code: str = ""
    error_message: str = ""
    blockiness: float = 0
    blur: float = 0
    packet_loss: float = 0
    jerkiness: float = 0
    flashing: float = 0
    codec: str = ""
    width: int = 0
    height: int = 0
    frame_count: int = 0
    duration_seconds: float = 0
    frame_rate: float = 0
    model: str = ""
    warnings: str = ""
    uri: str = ""
    fingerprint: str = ""
    settings: str = ""
    format_version: int = 0
    mismatches: str = ""
    kilobits_per_second: float | None = None
    banding: float | None = None
    noise: float | None = None
    faults: str = ""
    gop_scores: str = ""
    passed: bool | None = None
    reasons: str = ""
    losses: str = ""
    file_bytes: int | None = None
    reference_bytes: int | None = None
    cause: str = ""
    """The rule and the kind of the first failure."""
    withheld: str = ""
    rules: str = ""
    reference_path: str = ""
    reference_uri: str = ""
    seal: str = ""
    reference_seal: str = ""


COLUMNS: dict[str, Any] = {field.name: field.type for field in fields(Brief)}
BOOKKEEPING = ("path", "uri", "fingerprint", "settings", "format_version")
AUDITING = (
    "passed",
    "reasons",
    "cause",
    "withheld",
    "rules",
    "reference_path",
    "reference_uri",
    "seal",
    "reference_seal",
)
"""The columns that a CSV needs to hold verdicts."""


def brief_of(row: Row) -> Brief:
    """Raises KeyError, TypeError, ValueError or AttributeError if `row` is none, and UsageError if it is newer."""
    values = {**row["scan"], "path": row["path"]}
    check_format(values["format_version"], FORMAT, "the row")
    if verdict := row.get("verdict"):
        failures = verdict["failures"]
        values |= {
            "passed": verdict["passed"],
            "reasons": " | ".join(f"{each['rule']}: {each['message']}" for each in failures[:MOST_REASONS]),
            "cause": "{rule} {kind}".format(**failures[0]).strip() if failures else "",
        }
    if "error" in row:
        return _typed({**values, "error_code": row["error"]["code"], "error_message": row["error"]["message"]})
    report = row["report"]
    worst = worst_gop(report["gops"])
    comparison = report.get("comparison", {})
    return _typed(
        {**report, **report["video"], **report["artifacts"], **report["integrity"], **values}
        | {
            "worst_gop_score": worst["score"],
            "worst_gop_seconds": worst["start_seconds"],
            "events": " ".join(dict.fromkeys(event["kind"] for event in report["events"])),
            "mismatches": " ".join(dict.fromkeys(mismatch["kind"] for mismatch in comparison.get("mismatches", ()))),
            "losses": " ".join(dict.fromkeys(loss["kind"] for loss in comparison.get("losses", ()))),
            "reference_bytes": comparison.get("reference_bytes", ""),
            "model": "{name}@{version}".format(**report["model"]),
            "warnings": " ".join(report["warnings"]),
            "faults": spell_faults(report),
            "gop_scores": spell_gop_scores(report),
        }
    )


def _typed(values: Mapping[str, Any]) -> Brief:
    needed = (*BOOKKEEPING, "error_code" if values.get("error_code") else "score")
    if missing := [name for name in needed if values.get(name, "") == ""]:
        raise ValueError(f"it has no {missing[0]}")
    typed: dict[str, Any] = {}
    for name, kind in COLUMNS.items():
        if (value := values.get(name, "")) != "":
            typed[name] = _parse(name, kind, value)
    return Brief(**typed)


def _parse(name: str, kind: type, value: Any) -> object:
    if kind in (bool, bool | None):
        return str(value).strip().lower() == "true"
    if kind is str:
        return str(value)
    with contextlib.suppress(ValueError):
        if 0 <= float(value) < math.inf:
            return int(float(value)) if kind in (int, int | None) else float(value)
    raise ValueError(f"its {name} is {value!r}")


class JsonLines:
    """A whole row per line."""

    head = b""
    holds_verdicts = True

    def write(self, row: Row) -> bytes:
        return json.dumps(row, allow_nan=False).encode() + b"\n"

    def read(self, line: bytes) -> Brief | None:
        """None for a line that holds no row and needs none."""
        line = line.removeprefix(BYTE_ORDER_MARK)
        return brief_of(json.loads(line.decode())) if line.strip() else None

    def could_begin(self, line: bytes) -> bool:
        """Whether a first line without an end may be one that a scan was writing."""
        return b'{"path": "'.startswith(line[:10])


class Csv:
    """A Brief per line, never broken by a name. The mark makes Excel read UTF-8."""

    def __init__(self) -> None:
        self._columns: list[str] | None = None
        self.head = BYTE_ORDER_MARK + ",".join(COLUMNS).encode() + b"\r\n"

    @property
    def holds_verdicts(self) -> bool:
        """False for a file whose header, once it has been read, is that of an earlier release."""
        return set(AUDITING) <= set(self._columns or COLUMNS)

    def write(self, row: Row) -> bytes:
        values = asdict(brief_of(row))
        if "error" in row:
            values = {name: values[name] for name in (*BOOKKEEPING, *AUDITING, "error_code", "error_message")}
        line = io.StringIO()
        # All text is quoted, so that a spreadsheet which splits at semicolons doesn't start a cell inside a name.
        csv.writer(line, quoting=csv.QUOTE_NONNUMERIC).writerow(
            _cell(values.get(name, "")) for name in self._columns or COLUMNS
        )
        return line.getvalue().encode()

    def read(self, line: bytes) -> Brief | None:
        """None for the header, whose columns later rows are written in, and for an empty line."""
        try:
            cells = next(csv.reader([line.removeprefix(BYTE_ORDER_MARK).decode()], strict=True), [])
        except csv.Error as error:
            raise ValueError(error) from error
        if not any(cell.strip() for cell in cells):
            return None
        if self._columns is None:
            if not {*BOOKKEEPING, "score", "error_code"} <= set(cells):
                raise ValueError("a scan's header comes first, with commas between its columns")
            self._columns = cells
            return None
        if len(cells) != len(self._columns):
            raise ValueError(f"it has {len(cells)} cells, and the header {len(self._columns)}")
        values = {name: cell.removeprefix("'") for name, cell in zip(self._columns, cells, strict=True)}
        if values["uri"] and values["format_version"].isdecimal():
            check_format(int(values["format_version"]), FORMAT, "the row")
        return _typed(values)

    def could_begin(self, line: bytes) -> bool:
        """Whether a first line without an end may be one that a scan was writing."""
        return self.head.startswith(line)


def _cell(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return "" if value is None else value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(FORMULA_STARTS) else text
