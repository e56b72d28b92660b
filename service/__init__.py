"""framegauge scores how a video looks, with or without its original, and says where and why it looks bad.

The names in `__all__` are public. Every module below this one is private, except the schema in `framegauge.proto`.
"""

import importlib
from typing import TYPE_CHECKING

from framegauge.errors import FFmpegError, FramegaugeError, InputError, ModelError, UsageError

if TYPE_CHECKING:
    from framegauge.api import score, watch
    from framegauge.bdrate.curves import bd_rate
    from framegauge.client import Client, Job
    from framegauge.proto.v1.quality_pb2 import Event, Gop, Policy, Reference, Report, Verdict
    from framegauge.remote import BusyError, ServerError

__version__ = "1.2.0"
__all__ = [
    "BusyError",
    "Client",
    "Event",
    "FFmpegError",
    "FramegaugeError",
    "Gop",
    "InputError",
    "Job",
    "ModelError",
    "Policy",
    "Reference",
    "Report",
    "ServerError",
    "UsageError",
    "Verdict",
    "bd_rate",
    "score",
    "watch",
]

# Imported on first use, so that `--help` or a single filter doesn't load everything.
_HOMES = {
    "BusyError": "remote",
    "Client": "client",
    "Event": "proto.v1.quality_pb2",
    "Gop": "proto.v1.quality_pb2",
    "Job": "client",
    "Policy": "proto.v1.quality_pb2",
    "Reference": "proto.v1.quality_pb2",
    "Report": "proto.v1.quality_pb2",
    "ServerError": "remote",
    "Verdict": "proto.v1.quality_pb2",
    "bd_rate": "bdrate.curves",
    "score": "api",
    "watch": "api",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'framegauge' has no attribute {name!r}")
        return getattr(importlib.import_module(f"framegauge.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
