"""Messages as JSON: snake_case names, zeros and `false` printed, numbers unquoted."""

import json
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message


def as_dict(message: Message) -> dict[str, Any]:
    """The message as plain values."""
    values = MessageToDict(message, always_print_fields_with_no_presence=True, preserving_proto_field_name=True)
    return _in_order(values, message)


def as_json(message: Message, indent: int | None = None) -> str:
    """The message as JSON text, on one line unless indented."""
    return json.dumps(as_dict(message), indent=indent, allow_nan=False)


def _in_order(values: dict[str, Any], message: Message) -> dict[str, Any]:
    """Fields in the schema's order and maps sorted, where protobuf puts zeros last and maps in any order."""
    ordered = {}
    for name in (field.name for field in message.DESCRIPTOR.fields if field.name in values):
        value, part = values[name], getattr(message, name)
        if isinstance(part, Message):
            value = value if part.DESCRIPTOR.file.package == "google.protobuf" else _in_order(value, part)
        elif isinstance(value, dict):
            value = {str(key): value[str(key)] for key in sorted(part)}
        elif isinstance(value, list) and value and isinstance(part[0], Message):
            value = [_in_order(*pair) for pair in zip(value, part, strict=True)]
        ordered[name] = value
    return ordered
