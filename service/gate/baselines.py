"""Earlier reports to measure a drop from: the JSON of `score`, of `gate` or of the server, or a scan's lines."""

import contextlib
import json
import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any

from google.protobuf.json_format import ParseDict, ParseError

from framegauge.errors import UsageError
from framegauge.formats.plain import valid_unicode
from framegauge.formats.versions import REPORT_FORMAT, check_format
from framegauge.media.ladders.rendition import split_name
from framegauge.media.sources.opening import source_name
from framegauge.media.sources.texts import text_of
from framegauge.proto.v1.quality_pb2 import Report

SPACE = re.compile(r"\s*")
Entry = dict[str, Any]
"""A `report`, a `path`, or both."""


def holds_reports(source: str) -> bool:
    """Whether a baseline is stored reports rather than a video."""
    path = Path(source)
    if path.suffix.lower() in (".json", ".jsonl", ".ndjson", ".csv"):
        return True
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            head = file.read(256)
    except OSError:
        return False
    return bool(re.match(rb'[\xef\xbb\xbf\xfe\xff\s]*\{\s*"', head.replace(b"\0", b"")))


class StoredBaselines:
    """One report stands for every input. Of several, each input gets the one whose path ends most like its own."""

    def __init__(self, path: Path | str) -> None:
        self._path = path
        if Path(path).suffix.lower() == ".csv":
            name = source_name(path)
            raise UsageError(f"{name} is CSV, which holds no whole reports: give the .jsonl of a scan, or a report")
        self._entries = list(_entries(path))
        if not self._entries:
            raise UsageError(f"{path} holds no report: make one with `framegauge score --json`")
        self._by_path: dict[tuple[str, ...], list[Entry]] = {}
        self._by_end: dict[tuple[str, ...], list[Entry]] = {}
        for entry in self._entries:
            key = _key(str(entry.get("path", "")))
            self._by_path.setdefault(key, []).append(entry)
            for first in range(len(key) - 1):
                self._by_end.setdefault(key[first:], []).append(entry)

    def find(self, name: str, *, by_name_only: bool = False) -> Report:
        """The baseline of the input called `name`. With `by_name_only`, even a lone report must bear that name."""
        matches = self._matches(name) if by_name_only or len(self._entries) > 1 else self._entries
        if len(matches) != 1:
            raise UsageError(
                f"{self._path} has {len(matches) or 'no'} reports for {name}, and one is needed: make it again"
            )
        return self._parse(matches[0].get("report"), name)

    def names(self, name: str) -> bool:
        """Whether a report is stored under the path or the file name of the input called `name`."""
        return bool(self._matches(name))

    def _matches(self, name: str) -> list[Entry]:
        key = _key(valid_unicode(name))
        # Encodes such as new/clip/22.mp4 and new/other/22.mp4 differ only in their folders.
        ends = (self._by_end.get(key[first:]) for first in range(len(key) - 1))
        return self._by_path.get(key) or next(filter(None, ends), [])

    def model(self) -> str | None:
        """The NAME@VERSION on the first report that has one."""
        for entry in self._entries:
            with contextlib.suppress(KeyError, TypeError, ValueError, OverflowError):
                model = entry["report"]["model"]
                return f"{model['name']}@{int(float(model['version']))}"
        return None

    def _parse(self, values: Any, name: str) -> Report:
        # First, as a newer format may have other fields.
        if isinstance(values, dict) and (number := values.get("format_version")):
            check_format(number, REPORT_FORMAT, str(self._path))
        if not isinstance(values, dict) or values.get("score") is None:
            raise UsageError(f"{self._path} holds no score for {name}: make it with `framegauge score --json`")
        try:
            return ParseDict(values, Report(), ignore_unknown_fields=True)
        except (ParseError, TypeError, OverflowError) as error:
            raise UsageError(f"{self._path} is not a report ({error})") from error


def _key(name: str) -> tuple[str, ...]:
    """The parts of an input's path, and then its label as a rendition, which is empty for any other."""
    path, label = split_name(name)
    # Windows' rules split at both kinds of slash, and the file may come from either system.
    return (*PureWindowsPath(path).parts, label)


def _entries(path: Path | str) -> Iterator[Entry]:
    text, decoder, place = text_of(path).strip(), json.JSONDecoder(), 0
    while place < len(text):
        try:
            document, place = decoder.raw_decode(text, place)
        except (ValueError, RecursionError) as error:
            raise UsageError(f"{path} is not JSON ({error}): make it with `framegauge score --json`") from error
        place = space.end() if (space := SPACE.match(text, place)) else place
        files = document.get("files") if isinstance(document, dict) else None
        for entry in files if isinstance(files, list) else [document]:
            if isinstance(entry, dict) and entry.keys() & {"score", "format_version"}:
                yield {"report": entry}
            elif isinstance(entry, dict) and ("report" in entry or "path" in entry):
                yield entry
