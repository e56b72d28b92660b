"""The public interface as a set of facts, a line each. An addition adds lines; a removal or a change loses one."""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import logging
import os
import re
import typing
from fractions import Fraction
from pathlib import Path
from unittest import mock

import requests
from prometheus_client.parser import text_string_to_metric_families
from release.runs import shape
from servers import metric, serving, wait_until

import framegauge
from framegauge.cli import serve
from framegauge.cli.main import COMMANDS, make_parser
from framegauge.filters.catalogue import FILTERS, load_filter
from framegauge.gate.matching import REFERENCE_KINDS
from framegauge.gate.policies import KEYS
from framegauge.gate.verdicts import EVENT_KINDS, LADDER_KINDS
from framegauge.judge.losses.limits import LOSS_KINDS
from framegauge.models.catalogue import METHODS, Revision
from framegauge.models.evidence_rows import HEADER_FEATURES
from framegauge.monitor import channels, metrics
from framegauge.monitor.board import ChannelBoard
from framegauge.proto.v1 import quality_pb2, quality_pb2_grpc
from framegauge.remote import CODE_TRAILER, STATUSES
from framegauge.scan.rows import COLUMNS as SCAN_COLUMNS
from framegauge.server.forms import FILE_FIELDS
from framegauge.server.settings import Settings
from framegauge.training.ratings.reading import COLUMNS as RATING_COLUMNS

PACKAGE = Path(framegauge.__file__).parent
SPELLINGS = ("0", "2", "1.5", "1:30", "0:01:30.5", "640x360", "30000/1001", "500MB", "2GiB")
"""Tried on each flag that takes a figure."""


def interface(video):
    """Every fact. `video` is scored by a server, which shows some names only then."""
    parts = (_python(), _schema_modules(), _commands(), _variables(), _errors(), _vocabulary(), _monitor())
    return {fact for part in (*parts, _server(video)) for fact in part}


def _python():
    for name in framegauge.__all__:
        thing = getattr(framegauge, name)
        if hasattr(thing, "DESCRIPTOR"):
            yield f"python {name} is the message {thing.DESCRIPTOR.full_name}"
        elif not inspect.isclass(thing):
            yield from signature_facts(name, thing)
        else:
            yield f"python {name} is a class"
            for member, value in vars(thing).items():
                if member.startswith("_") and member not in ("__init__", "__enter__", "__exit__"):
                    continue
                yield f"python {name} has {member}"
                if inspect.isfunction(value):
                    yield from signature_facts(f"{name}.{member}", value)


def signature_facts(name, function):
    """What a call relies on. The list of required arguments is one fact, so a new one breaks it."""
    required = []
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD:
            (keywords,) = typing.get_args(parameter.annotation)
            yield from (f"python {name} takes {keyword}=" for keyword in keywords.__annotations__)
        elif parameter.kind is not parameter.VAR_POSITIONAL:
            if parameter.kind is not parameter.POSITIONAL_ONLY:
                yield f"python {name} takes {parameter.name}="
            if parameter.kind is not parameter.KEYWORD_ONLY:
                yield f"python {name} takes {parameter.name} in place {place}"
            if parameter.default is parameter.empty:
                required.append(parameter.name)
            else:
                yield f"python {name} has the default {parameter.name}={parameter.default!r}"
    yield f"python {name} requires only ({', '.join(required)})"


def _schema_modules():
    for name in quality_pb2.DESCRIPTOR.message_types_by_name:
        yield f"python {quality_pb2.__name__} has {getattr(quality_pb2, name).__name__}"
    for name in vars(quality_pb2_grpc):
        if "QualityService" in name:
            yield f"python {quality_pb2_grpc.__name__} has {name}"


def _commands():
    yield from parser_facts("framegauge", make_parser(None))
    for command in COMMANDS:
        (choice,) = make_parser(command)._subparsers._group_actions
        yield from parser_facts(command, choice.choices[command])
    for field in dataclasses.fields(Settings):
        if field.default:
            yield f"command serve has the default --{field.name.replace('_', '-')} {_plain(field.default)}"


def parser_facts(command, parser):
    """What a command line relies on."""
    required = [action.option_strings[0] for action in parser._actions if action.required and action.option_strings]
    yield f"command {command} requires only the flags ({', '.join(sorted(required))})"
    positionals = [action for action in parser._actions if not action.option_strings]
    # Python 3.11 calls an argument required that takes any number of values, and later ones don't.
    needed = sum(action.required and action.nargs != "*" for action in positionals)
    yield f"command {command} requires only {needed} arguments"
    for action in parser._actions:
        count = {None: "one value", 0: "no value"}.get(action.nargs, f"{action.nargs} values")
        for flag in action.option_strings or [f"argument {positionals.index(action)}"]:
            yield f"command {command} takes {flag} with {count}"
            if isinstance(action, argparse._AppendAction):
                yield f"command {command} gathers a repeated {flag}"
            if action.default and action.default is not argparse.SUPPRESS:
                yield f"command {command} has the default {flag} {_plain(action.default)}"
            yield from (f"command {command} takes {flag} {choice}" for choice in action.choices or ())
            for spelling in SPELLINGS if action.type else ():
                with contextlib.suppress(ValueError, argparse.ArgumentTypeError):
                    if isinstance(value := action.type(spelling), int | float | Fraction | tuple):
                        yield f"command {command} reads {flag} {spelling} as {_plain(value)}"


def _plain(value):
    if isinstance(value, tuple):
        return ",".join(map(_plain, value))
    return value if isinstance(value, str) else f"{float(value):.12g}"


def _variables():
    for path in PACKAGE.rglob("*.py"):
        for name in re.findall(r'environ\.get\("((?:FRAMEGAUGE|GITHUB)_\w+)"', path.read_text("utf-8")):
            yield f"variable {name} is read"
    for name in serve.FLAGS:
        variable = f"FRAMEGAUGE_{name.upper()}"
        with mock.patch.dict(os.environ, {variable: "info" if name == "log_level" else "1"}):
            if name in serve.chosen_values(make_parser("serve").parse_args(["serve"])):
                yield f"variable {variable} is read"


def _errors():
    # A class is known only once its module has been imported.
    for path in PACKAGE.rglob("*.py"):
        if re.search(r'^    code = "', path.read_text("utf-8"), re.M):
            importlib.import_module(".".join(["framegauge", *path.relative_to(PACKAGE).with_suffix("").parts]))
    kinds = [framegauge.FramegaugeError]
    for kind in kinds:
        kinds += [own for own in kind.__subclasses__() if own.__module__.startswith("framegauge.")]
        for base in kind.__mro__:
            if base.__name__ in framegauge.__all__:
                yield f"error {kind.code} is caught as {base.__name__}"
    for kind, status in STATUSES.items():
        yield f"error {kind.code} is sent as {status.grpc} and {status.http}"
    yield f"error codes are in the gRPC trailer {CODE_TRAILER}"


def _vocabulary():
    yield from (f"policy has the key {key}" for key in KEYS)
    yield from (f"policy may forbid {kind}" for kind in EVENT_KINDS)
    yield from (f"policy may keep {kind}" for kind in LOSS_KINDS)
    yield from (f"policy may allow the mismatch {kind}" for kind in REFERENCE_KINDS)
    yield from (f"policy may allow the ladder's fault {kind}" for kind in LADDER_KINDS)
    yield from (f"scan CSV has {name} in place {place}" for place, name in enumerate(SCAN_COLUMNS))
    for column, headings in RATING_COLUMNS.items():
        yield from (f"ratings take the heading {heading} for {column}" for heading in headings)
    features = [feature for prefix in FILTERS for feature in load_filter(prefix).features]
    yield from (f"feature {feature}" for feature in [*features, *HEADER_FEATURES])
    for name, revisions in METHODS.items():
        for revision in range(1, len(revisions) + 1):
            method = Revision(name, revision).method
            yield f"method {name} revision {revision} reads {' '.join(method.features)}"
            yield f"method {name} revision {revision} falls back to {method.fallback}"


def _monitor():
    yield from (f"a channel has the key {key}" for key in channels.KEYS)
    board = ChannelBoard(channels.Channel(name="news", url="udp://127.0.0.1:5000"))
    board.state["score"] = 80.0
    yield from (f"the monitor's status line has {place}" for place in shape(board.status_line()))
    yield from _metrics(metrics.exposition([board]).decode())


def _metrics(text):
    for family in text_string_to_metric_families(text):
        # `_created` is the library's own, and `process_` is only on Linux.
        for sample in family.samples if family.name.startswith("framegauge_") else ():
            if not sample.name.endswith("_created"):
                yield f"metric {sample.name} is a {family.type} with labels ({', '.join(sorted(sample.labels))})"


def _server(video):
    yield from (f"REST takes the {role} in the form field {name}" for name, role in FILE_FIELDS.items())
    log = logging.getLogger("framegauge.server")
    with serving() as server, mock.patch.object(log, "log") as logged:
        for path, operations in requests.get(f"{server.url}/openapi.json").json()["paths"].items():
            for method, operation in operations.items():
                yield from _route(server.url, method.upper(), path, operation, video)
        # The job that a route has made writes a line of its own when it ends.
        wait_until(lambda: metric(server, "jobs_total", state="done"))
        yield from _metrics(requests.get(f"{server.url}/metrics").text)
        for path in ("/v1/score", "/nowhere"):
            error = requests.post(server.url + path, json={}).json()["error"]
            yield f"REST refuses an empty POST {path} with the code {error['code']}"
            yield from (f"REST errors have a {key}" for key in error)
    for call in logged.call_args_list:
        yield from (f"log lines of calls have {key}" for key in call.kwargs.get("extra", {}).get("fields", ()))


def _route(url, method, path, operation, video):
    route = f"REST {method} {path}"
    upload = {"data": video.read_bytes(), "params": {"min_score": 1}} if method == "POST" else {}
    response = requests.request(method, url + path, headers={"X-Request-Id": "own"}, **upload)
    yield f"{route} answers {response.status_code} with {response.headers['Content-Type'].partition(';')[0]}"
    if response.headers.get("X-Request-Id") == "own":
        yield f"{route} sends X-Request-Id back"
    yield from (f"{route} takes the parameter {parameter['name']}" for parameter in operation.get("parameters", ()))
    yield from (f"{route} takes {kind}" for kind in operation.get("requestBody", {}).get("content", ()))
    yield from (f"{route} offers {kind}" for kind in operation["responses"][min(operation["responses"])]["content"])
