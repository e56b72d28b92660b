"""Requests as HTTP spells them: JSON, or the flat parameters of a query string and a form."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from google.protobuf import json_format
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message

from framegauge.errors import UsageError
from framegauge.gate.policies import listed_height_scores, listed_tolerances
from framegauge.proto.v1.quality_pb2 import ListJobsRequest, Options, Policy, ScoreRequest, WatchRequest
from framegauge.server.requests import WholeMessage

_REQUEST = ScoreRequest.DESCRIPTOR.fields_by_name
# A parameter's name: the part of the request that holds it, and its field there.
PARAMETERS: dict[str, tuple[str | None, FieldDescriptor]] = {
    **{name: (None, _REQUEST[name]) for name in ("model", "name")},
    **{field.name: ("policy", field) for field in Policy.DESCRIPTOR.fields},
    **{field.name: ("options", field) for field in Options.DESCRIPTOR.fields},
}
WATCH_PARAMETERS = {**PARAMETERS, "opened": (None, WatchRequest.DESCRIPTOR.fields_by_name["opened"])}
_LIMITS = {
    spelling
    for field in Policy.DESCRIPTOR.fields
    if field.type in (field.TYPE_DOUBLE, field.TYPE_UINT32)
    for spelling in (field.name, field.json_name)
}
JSON_PARAMETERS = ("policy", "baseline", "options", "reference")
GET_JOB_PARAMETERS = {
    "wait": "wait_seconds",
    "wait_seconds": "wait_seconds",
    "max_response_bytes": "max_response_bytes",
}
LIST_JOBS_PARAMETERS = {name: name for name in ListJobsRequest.DESCRIPTOR.fields_by_name}


def is_repeated(field: Any) -> bool:
    """Whether the field is a list or a map. Protobuf's way of saying so differs between its releases."""
    return bool(field.is_repeated if hasattr(field, "is_repeated") else field.label == field.LABEL_REPEATED)


def merge_json(text: bytes | bytearray, request: WholeMessage, part: str | None = None) -> None:
    """Read JSON into the request, or into one part of it. An unknown name is refused: it may be a mistyped rule."""
    what = f"`{part}`" if part else "the body"
    try:
        values = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{what} is not valid JSON ({error})") from None
    if not isinstance(values, dict):
        raise UsageError(f"{what} must be a JSON object")
    values = {part: values} if part else values
    if isinstance(policy := values.get("policy"), dict):
        # Protobuf would read null as no rule and true as 1, and so pass every video. JavaScript writes NaN as null.
        numbers = {name: value for name, value in policy.items() if name in _LIMITS}
        for name in ("tolerate", "min_score_by_height", "minScoreByHeight"):
            if isinstance(table := policy.get(name), dict):
                numbers |= {f"{name}.{key[:40]}": number for key, number in table.items()}
        for name, value in numbers.items():
            if value is None or isinstance(value, bool):
                raise UsageError(f"{name} must be a number, not {json.dumps(value)}: leave it out for no limit")
    if isinstance(values.get("baseline"), dict):
        # A later release's report has fields that this one doesn't know.
        _merge({"baseline": values.pop("baseline")}, request, ignore_unknown=True)
    _merge(values, request)


def merge_parameters(pairs: Iterable[tuple[str, str]], request: WholeMessage) -> None:
    """Read parameters into the request."""
    seen, known = set(), WATCH_PARAMETERS if isinstance(request, WatchRequest) else PARAMETERS
    for name, text in pairs:
        if name in JSON_PARAMETERS:
            merge_json(text.encode(errors="replace"), request, name)
            continue
        if name not in known:
            raise UsageError(f"there is no parameter {name[:40]!r}; there are {', '.join(known)}")
        part, field = known[name]
        value: object = text
        if name == "tolerate":
            value = {**request.policy.tolerate, **listed_tolerances([text])}
        elif name == "min_score_by_height":
            scores = {**request.policy.min_score_by_height, **listed_height_scores([text])}
            value = {str(height): score for height, score in scores.items()}
        elif is_repeated(field):
            value = [*getattr(getattr(request, part or ""), name), *text.split(",")]
        elif name in seen:
            raise UsageError(f"{name} is given twice")
        elif field.type == field.TYPE_BOOL:
            value = {"true": True, "1": True, "false": False, "0": False}.get(text.lower())
            if value is None:
                raise UsageError(f"{name} must be true or false")
        seen.add(name)
        _merge({part: {name: value}} if part else {name: value}, request)


def merge_query(pairs: Iterable[tuple[str, str]], request: Message, names: Mapping[str, str]) -> None:
    """Read the query string of a GET into the request. `names` gives the field of each parameter that it takes."""
    seen = set()
    for name, text in pairs:
        if name not in names:
            raise UsageError(f"there is no parameter {name[:40]!r}; there are {', '.join(names)}")
        if names[name] in seen:
            raise UsageError(f"{name} is given twice")
        seen.add(names[name])
        _merge({names[name]: text}, request)


def _merge(values: dict[str, object], request: Message, *, ignore_unknown: bool = False) -> None:
    try:
        json_format.ParseDict(values, request, ignore_unknown_fields=ignore_unknown)
    except (json_format.ParseError, ValueError, TypeError, OverflowError, SystemError) as error:
        raise UsageError(f"the request doesn't fit the schema: {' '.join(str(error).split())}") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    values = dict(pairs)
    if len(values) < len(pairs):
        raise ValueError("an object has the same name twice")
    return values
