"""Reading a scan's file again: each row's outcome under some rules, and whether its files are unchanged."""

import functools
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote_to_bytes

from google.protobuf.json_format import ParseError

from framegauge.errors import InputError, InputNotFoundError, UsageError
from framegauge.formats.versions import check_format
from framegauge.gate.audit import Judged
from framegauge.gate.file_states import ChangedError, FileState, look_at, renew_seal, state_of_rung
from framegauge.gate.judging import has_losses
from framegauge.gate.outcomes import Outcome
from framegauge.media.ladders.rendition import split_name
from framegauge.media.ladders.rungs import Rung, read_ladder
from framegauge.media.sources.identities import UNKNOWN
from framegauge.media.sources.reading import Reading
from framegauge.proto.v1.quality_pb2 import Failure, Verdict
from framegauge.scan.judging import RowJudge, StoredError
from framegauge.scan.ledger import FORMATS, MOST_LINE_BYTES
from framegauge.scan.listing import AGAINST
from framegauge.scan.locating import locate, name_for
from framegauge.scan.rows import BYTE_ORDER_MARK, FORMAT, Brief, Csv, JsonLines, brief_of

DAMAGE = (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError, ParseError)


class StoredRow(NamedTuple):
    """A row that was judged again."""

    judged: Judged
    brief: Brief | None
    """Set if it was asked for."""


def read_briefs(path: Path) -> Iterator[Brief]:
    """Yield the rows of a file that a scan has just checked."""
    return filter(None, map(FORMATS[path.suffix.lower()]().read, _lines(path)))


def judge_stored_rows(path: Path, judge: RowJudge, reading: Reading, *, briefs: bool = False) -> Iterator[StoredRow]:
    """Yield each row with its outcome. A stored verdict is trusted only in a CSV, which holds no reports."""
    files = _Files(reading)
    if FORMATS.get(path.suffix.lower()) is Csv:
        for brief in read_briefs(path):
            scan = {name: getattr(brief, name) for name in _Files.FIELDS}
            judged = files.check(_outcome_in_csv(brief), scan, brief.withheld)
            yield StoredRow(judged._replace(has_losses=bool(brief.losses)), brief)
        return
    decoder = json.JSONDecoder(parse_constant=_refuse_constant)
    for number, line in enumerate(_lines(path), 1):
        if not (text := line.removeprefix(BYTE_ORDER_MARK)).strip():
            continue
        try:
            row = decoder.decode(text.decode())
            check_format(row["scan"]["format_version"], FORMAT, f"{path}, line {number}: the row")
            outcome, withheld = judge.outcome(row)
            stored = StoredRow(files.check(outcome, row["scan"], withheld), brief_of(row) if briefs else None)
        except DAMAGE as error:
            raise UsageError(f"{path}, line {number} {_what_is_wrong(text, error)}") from error
        yield stored


def _lines(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            yield from iter(lambda: file.readline(MOST_LINE_BYTES), b"")
    except FileNotFoundError:
        raise InputNotFoundError(f"{path} does not exist") from None
    except OSError as error:
        raise InputError(f"{path} can't be read ({error.strerror})") from error


def _refuse_constant(name: str) -> None:
    raise ValueError(f"it holds {name}")


def _what_is_wrong(line: bytes, error: Exception) -> str:
    if isinstance(error, UnicodeDecodeError) or b"\0" in line:
        return "is not UTF-8: save the file as UTF-8"
    if b"\r" in line.strip():
        return "holds a carriage return without a line feed: save the file with LF or CRLF line ends"
    if isinstance(error, json.JSONDecodeError) and not line.endswith(b"\n") and JsonLines().could_begin(line):
        return "is cut off: run the scan again, which resumes"
    cause = f"it has no {error}" if isinstance(error, KeyError) else error
    return f"is not as a scan wrote it ({cause}): give the .jsonl of `framegauge scan`, with one row a line"


def _outcome_in_csv(brief: Brief) -> Outcome:
    rule, _, kind = brief.cause.partition(" ")
    message = brief.reasons.removeprefix(f"{rule}: ")
    if brief.error_code or rule == "error":
        return Outcome(brief.path, 0, error=StoredError(brief.error_code or kind, brief.error_message or message))
    failures = [] if brief.passed else [Failure(rule=rule, kind=kind, message=message)]
    return Outcome(brief.path, 0, verdict=Verdict(passed=bool(brief.passed), failures=failures))


class _Files:
    """Looks at the files of rows."""

    FIELDS = ("uri", "fingerprint", "seal", "reference_path", "reference_uri", "reference_seal")

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._rungs = functools.lru_cache(maxsize=64)(self._read_rungs)

    def check(self, outcome: Outcome, scan: dict[str, Any], withheld: str) -> Judged:
        """The outcome with its files. It becomes an error if one of them is not what was scored."""
        uri, (fingerprint, has_reference, reference_fingerprint) = scan["uri"], scan["fingerprint"].partition(AGAINST)
        source, reference, original = locate(outcome.name, uri), None, None
        video = self._video(outcome.name, uri, source, fingerprint, joins_periods=bool(has_reference))
        change = _change("it", video, source, fingerprint, scan.get("seal", ""))
        if reference_uri := scan.get("reference_uri"):
            reference = locate(scan["reference_path"], reference_uri)
            original = look_at(reference, self._reading, name_for(scan["reference_path"], reference))
            seal, subject = scan.get("reference_seal", ""), f"its reference {original.name}"
            change = change or _change(subject, original, reference, reference_fingerprint or UNKNOWN, seal)
            if not withheld and ((video.stamp and not scan.get("seal")) or (original.stamp and not seal)):
                withheld = "a file could not be read for its checksum"
        elif has_reference:
            withheld = withheld or "the row is of an earlier release, and doesn't name its original"
        if UNKNOWN in (fingerprint, reference_fingerprint):
            withheld = withheld or "a URL or a pipe can't be checked for changes"
        if change and not outcome.error:
            error = ChangedError(f"the row of {outcome.name} no longer holds, as {change}: scan again")
            outcome = Outcome(outcome.name, 0, error=error)
        is_lossy = bool(outcome.report and has_losses(outcome.report))
        outcome = replace(outcome, source=source, reference=reference)
        return Judged(outcome, video, original, withheld, uri, int(scan.get("group_size", 1)), is_lossy)

    def _video(self, path: str, uri: str, source: str, fingerprint: str, *, joins_periods: bool) -> FileState:
        label = uri.partition("#")[2]
        state = look_at(source, self._reading, name_for(split_name(path)[0] if label else path, source))
        # Only a rendition, or a playlist that was found in a folder, has a fingerprint that is not its file's.
        if state.fingerprint in (fingerprint, UNKNOWN):
            return state
        rung = self._rungs(source, joins_periods).get(unquote_to_bytes(label))
        return state_of_rung(state, rung, self._reading)

    def _read_rungs(self, playlist: str, joins_periods: bool) -> dict[bytes, Rung]:
        rungs = read_ladder(playlist, self._reading, even_lone=True, joins_periods=joins_periods)
        return {rung.rendition.label.encode(errors="surrogateescape"): rung for rung in rungs}


def _change(subject: str, state: FileState, source: str, fingerprint: str, seal: str) -> str:
    """How the file differs from what was scored, in words. Empty if it doesn't, or if that can't be known."""
    if fingerprint == UNKNOWN:
        return ""
    if state.fingerprint == UNKNOWN:
        return f"{subject} is gone, or can't be read"
    if state.fingerprint != fingerprint or renew_seal(seal, source, state.stamp) is None:
        return f"{subject} has changed since it was scored"
    return ""
