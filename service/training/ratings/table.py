"""Reading CSV as spreadsheets save it: any usual separator, a title above the header, empty rows, decimal commas."""

import csv
import io
import math
import os
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from framegauge.errors import UsageError
from framegauge.formats.text_files import read_text

SEPARATORS = ",;\t|"
INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060\u202a\u202c"
NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Table:
    """The rows below the header by the line on which they start, each with its cells by column."""

    columns: Mapping[str, str]
    """The heading that was found for each column that the caller asked for."""
    rows: Mapping[int, Mapping[str, str]]


def plain(text: str) -> str:
    """A heading or a name, without the differences of case, spacing and Unicode form that people don't mean."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())


def read_table(path: Path, columns: Mapping[str, Sequence[str]], required: Sequence[str]) -> Table:
    """Read the `columns`, each of which goes by several headings. Its first heading wins over the others."""
    text = read_text(path)
    for separator in SEPARATORS:
        lines = _lines(path, text, separator)
        for line, cells in lines:
            headings = [plain(cell) for cell in cells]
            if all(set(map(plain, columns[name])) & set(headings) for name in required):
                places = _find_columns(f"{path}, line {line}", headings, columns)
                rows = {
                    number: {name: row[place] if place < len(row) else "" for name, place in places.items()}
                    for number, row in _rows(path, lines, headings)
                }
                return Table({name: headings[place] for name, place in places.items()}, rows)
    wanted = " and ".join(f"`{columns[name][0]}`" for name in required)
    raise UsageError(f"{path} has no header line that names the columns {wanted}")


def _lines(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader, line = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            yield line, [cell.strip().strip(INVISIBLE).strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise UsageError(f"{path}, line {line}: this is not CSV ({error})") from error


def _find_columns(where: str, headings: list[str], columns: Mapping[str, Sequence[str]]) -> dict[str, int]:
    places = {}
    for name, known in columns.items():
        accepted = [plain(known[0])] if plain(known[0]) in headings else list(map(plain, known))
        found = [place for place, heading in enumerate(headings) if heading in accepted]
        if len(found) > 1:
            rivals = " and ".join(f"`{headings[place]}`" for place in found)
            raise UsageError(f"{where}: {rivals} could each be the {name}: call just one of them `{known[0]}`")
        if found:
            places[name] = found[0]
    return places


def _rows(path: Path, lines: Iterator[tuple[int, list[str]]], headings: list[str]) -> Iterator[tuple[int, list[str]]]:
    width = max(place for place, heading in enumerate(headings) if heading) + 1
    for line, cells in lines:
        if any(cells[width:]):
            raise UsageError(
                f"{path}, line {line}: there are more cells than headings: put quotes around a cell that holds the "
                "separator, such as a decimal comma"
            )
        # Exports that were joined repeat their header.
        if any(cells) and [plain(cell) for cell in cells] != headings:
            yield line, cells


def find_file(folder: Path, name: str) -> Path | None:
    """The file that a cell names. A list made on another system has its separators, and may compose accents its way."""
    spellings = [name, *(unicodedata.normalize(form, name.replace("\\", "/")) for form in ("NFC", "NFD"))]
    # Under a locale that isn't UTF-8, the name on the disk most likely still is.
    spellings.append(os.fsdecode(name.encode()))
    # Path.is_file would raise on a name that is too long.
    return next(filter(os.path.isfile, ((folder / spelling).absolute() for spelling in spellings)), None)


def read_numbers(cells: Mapping[int, str]) -> tuple[dict[int, float], dict[int, str]]:
    """By line, the numbers of a column, and what is wrong with the other cells."""
    texts = {line: unicodedata.normalize("NFKC", cell).replace("\u2212", "-") for line, cell in cells.items()}
    marked = [text for text in texts.values() if NUMBER.fullmatch(text) and re.search("[.,]", text)]
    mixed = len({"," in text for text in marked}) > 1
    large = any(re.fullmatch(r"[+-]?\d{3,}", text) for text in texts.values())
    numbers, problems = {}, {}
    for line, text in texts.items():
        if not NUMBER.fullmatch(text) or not math.isfinite(number := float(text.replace(",", "."))):
            problems[line] = f"`{cells[line]}` is not a number" if text else "is empty"
        elif "," in text and MAYBE_THOUSANDS.fullmatch(text) and (mixed or (large and _all_may_be_thousands(marked))):
            problems[line] = f"`{text}` may have a decimal comma or count thousands: write it without the comma"
        else:
            numbers[line] = number
    return numbers, problems


def _all_may_be_thousands(texts: Sequence[str]) -> bool:
    return all(MAYBE_THOUSANDS.fullmatch(text) for text in texts)
