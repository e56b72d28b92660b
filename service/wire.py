"""Turns a request's `Options` into the schema's `Options` message and back. Fields are matched by name."""

from dataclasses import fields
from typing import Any

from framegauge.proto.v1 import quality_pb2 as schema
from framegauge.request import Options

WIRE_NAMES = {"start": "start_seconds", "duration": "duration_seconds", "pix_fmt": "pixel_format", "rate": "frame_rate"}
"""The options that the schema calls by another name."""
FRAME_SIZES = tuple(each.name for each in fields(Options) if each.type == tuple[int, int] | None)
"""The options that hold a width and a height, which the schema spells as WxH."""


def as_message(options: Options) -> schema.Options:
    """The message for these options. Their values are left for the server to check."""
    values: dict[str, Any] = {}
    for each in fields(Options):
        value = getattr(options, each.name)
        if each.name in FRAME_SIZES:
            value = "{}x{}".format(*value) if value else None
        field = schema.Options.DESCRIPTOR.fields_by_name[WIRE_NAMES.get(each.name, each.name)]
        values[field.name] = float(value) if value is not None and field.type == field.TYPE_DOUBLE else value
    return schema.Options(**values)


def options_in(message: schema.Options) -> dict[str, Any]:
    """The options that the message sets, by their names in `Options`. Those in FRAME_SIZES are still text."""
    sent = {field.name: value for field, value in message.ListFields()}
    names = {WIRE_NAMES.get(each.name, each.name): each.name for each in fields(Options)}
    return {name: sent[wire_name] for wire_name, name in names.items() if wire_name in sent}
