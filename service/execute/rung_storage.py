"""Writing what scoring a rung showed to a file, and reading it back. Only the version that wrote it may read it."""

import json
from array import array
from pathlib import Path
from typing import Any

from google.protobuf import json_format

from framegauge.errors import InputError
from framegauge.execute.rung_scores import ScoredRung
from framegauge.media.ladders.timeline import Missing, SegmentTable, Span, StatedPeak, Timeline, TrackTimeline
from framegauge.proto.v1.quality_pb2 import Report


def write_rung(path: Path, scored: ScoredRung) -> None:
    """Write the report, and the account of segments that the rule `ladder` needs, as JSON."""
    with path.open("w", encoding="ascii") as file:
        json.dump(
            {"report": json_format.MessageToDict(scored.report), "timeline": scored.timeline}, file, default=_plain
        )


def read_rung(path: Path) -> ScoredRung:
    """What `write_rung` wrote. Raises InputError if the file is damaged."""
    try:
        stored = json.loads(path.read_bytes())
        timeline = stored["timeline"] and _timeline(stored["timeline"])
        return ScoredRung(json_format.ParseDict(stored["report"], Report()), timeline)
    except (OSError, ValueError, KeyError, TypeError, json_format.ParseError) as error:
        raise InputError(f"{path} holds no scored rendition ({error})") from error


def _plain(value: Any) -> object:
    """A column or a part of a timeline as JSON values. A timeline that is whole no longer needs its functions."""
    if isinstance(value, array):
        return [value.typecode, value.tolist()]
    return {name: each for name, each in vars(value).items() if not callable(each)}


def _timeline(stored: dict[str, Any]) -> Timeline:
    parts: dict[str, Any] = {
        "picture": _track(stored["picture"]),
        "audio": stored["audio"] and _track(stored["audio"]),
        "other_audio": [_track(each) for each in stored["other_audio"]],
        "peak": stored["peak"] and StatedPeak(**stored["peak"]),
    }
    return Timeline(**stored | parts)


def _track(stored: dict[str, Any]) -> TrackTimeline:
    columns = stored["segments"].items()
    parts: dict[str, Any] = {
        "missing": [Missing(*each) for each in stored["missing"]],
        "declared_gaps": [Span(*each) for each in stored["declared_gaps"]],
        "segments": SegmentTable(**{name: array(typecode, values) for name, (typecode, values) in columns}),
    }
    return TrackTimeline(**stored | parts)
