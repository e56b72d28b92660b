"""`framegauge serve`."""

import argparse
import logging
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from framegauge.cli.flags import positive_integer, time_span
from framegauge.cli.process_setup import collect_as_usual, share_one_heap
from framegauge.errors import UsageError
from framegauge.server.settings import Settings

LOG_LEVELS = ("info", "warning", "error")
UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def count(text: str) -> int:
    """Parse a whole number, which may be 0."""
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
    return int(text)


def byte_size(text: str) -> int:
    """Parse bytes, with a decimal unit such as GB or a binary one such as GiB."""
    if not (match := re.fullmatch(r"(\d{1,18}(?:\.\d+)?) ?(?:([kmgt])(i?))?b?", text.lower())):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 500MB or 2GiB")
    power = " kmgt".index(match[2] or " ")
    return int(float(match[1]) * (1024 if match[3] else 1000) ** power)


def long_time_span(text: str) -> float:
    """Parse a time with a unit, such as 12h or 7d, or any that `time_span` takes."""
    if match := re.fullmatch(r"(\d{1,9}(?:\.\d+)?) ?([smhd])", text.lower()):
        return float(match[1]) * UNIT_SECONDS[match[2]]
    try:
        return time_span(text)
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 90, 1:30, 12h or 7d") from None


def log_level(text: str) -> str:
    """Parse the name of a level."""
    if text.lower() not in LOG_LEVELS:
        raise argparse.ArgumentTypeError(f"{text!r} is not one of {', '.join(LOG_LEVELS)}")
    return text.upper()


class Flag(NamedTuple):
    """A flag, which is also a variable."""

    parse: Callable[[str], Any]
    metavar: str
    help: str


FLAGS = {
    "grpc": Flag(str, "HOST:PORT", f"where gRPC listens (default: {Settings.grpc})"),
    "http": Flag(str, "HOST:PORT", f"where REST listens (default: {Settings.http})"),
    "media_root": Flag(Path, "DIR", "let requests name files under this folder (default: no files)"),
    "allow_url": Flag(
        str.split,
        "PREFIX",
        "let requests name URLs under this prefix, such as https://host/videos/ or s3://bucket/videos/; "
        "may be repeated (default: none)",
    ),
    "model": Flag(str, "NAME[@VERSION]", "the model for requests that name none"),
    "workers": Flag(positive_integer, "N", "videos scored at once (default: the CPUs that the process may use)"),
    "queue": Flag(
        count, "N", f"further calls held, and as many jobs, before callers are turned away (default: {Settings.queue})"
    ),
    "max_upload": Flag(
        byte_size, "SIZE", f"the largest upload or download (default: {Settings.max_upload // 10**9}GB)"
    ),
    "max_pixels": Flag(positive_integer, "N", f"the most pixels in a frame (default: {Settings.max_pixels})"),
    "max_run_time": Flag(time_span, "T", f"the longest request, in seconds (default: {Settings.max_run_time})"),
    "stall_timeout": Flag(time_span, "T", f"give up on a silent upload or URL (default: {Settings.stall_timeout:g})"),
    "grace": Flag(time_span, "T", f"how long requests may go on after SIGTERM (default: {Settings.grace})"),
    "state": Flag(Path, "DIR", "keep jobs in this folder, so that they outlast the server (default: they don't)"),
    "keep_jobs": Flag(
        long_time_span, "T", f"how long a job is kept once it has ended (default: {Settings.keep_jobs / 86400:g}d)"
    ),
    "token": Flag(str, "TOKEN", "require this bearer token; other users can see a flag, so prefer its variable"),
    "token_file": Flag(Path, "FILE", "require the bearer token in this file"),
    "tls_cert": Flag(Path, "FILE", "serve both ports over TLS with this certificate chain, in PEM"),
    "tls_key": Flag(Path, "FILE", "the certificate's private key, in PEM"),
    "log_level": Flag(log_level, "LEVEL", f"{', '.join(LOG_LEVELS)} (default: info)"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Every flag has a variable, such as FRAMEGAUGE_MEDIA_ROOT for --media-root. A flag wins over its variable. "
        "FRAMEGAUGE_ALLOW_URL holds prefixes with spaces between them."
    )
    for name, flag in FLAGS.items():
        action = "append" if name == "allow_url" else "store"
        spelling = f"--{name.replace('_', '-')}"
        parser.add_argument(spelling, action=action, type=flag.parse, metavar=flag.metavar, help=flag.help)


def chosen_values(arguments: argparse.Namespace) -> dict[str, Any]:
    """What was set by a flag, or else by its variable."""
    values = {name: value for name in FLAGS if (value := getattr(arguments, name)) is not None}
    if "allow_url" in values:
        values["allow_url"] = [prefix for prefixes in values["allow_url"] for prefix in prefixes]
    secrets = {"token", "token_file"}
    for name in FLAGS.keys() - values.keys() - (secrets if secrets & values.keys() else set()):
        variable = f"FRAMEGAUGE_{name.upper()}"
        text = os.environ.get(variable)
        # An empty variable counts as unset, but a secret that went missing must not leave the server open.
        if text == "" and name in secrets:
            raise UsageError(f"{variable} is empty: give it a value, or unset it to serve without a token")
        if text:
            try:
                values[name] = FLAGS[name].parse(text.strip())
            except argparse.ArgumentTypeError as error:
                raise UsageError(f"{variable}: {error}") from None
    return values


def read_settings(values: dict[str, Any]) -> Settings:
    """The settings among the chosen values."""
    values = {**values, "allow_url": tuple(values.get("allow_url", ()))}
    values.pop("log_level", None)
    if file := values.pop("token_file", None):
        if "token" in values:
            raise UsageError("give a token or a file with one, not both")
        try:
            values["token"] = file.read_text("utf-8-sig", errors="replace").strip()
        except OSError as error:
            raise UsageError(f"the token file {file} can't be read ({error.strerror})") from error
    return Settings(**values)


def run(arguments: argparse.Namespace) -> int:
    values = chosen_values(arguments)
    settings = read_settings(values)
    share_one_heap()
    # gRPC reads these as it is imported. It would write lines that aren't JSON, and prepare for every FFmpeg's fork.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    import asyncio

    from framegauge.server.logs import JsonFormatter, log
    from framegauge.server.running import serve

    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter(settings.token))
    level = logging.getLevelNamesMapping()[values.get("log_level", "INFO")]
    logging.basicConfig(level=max(level, logging.WARNING), handlers=[handler])
    logging.captureWarnings(True)
    log.setLevel(level)
    collect_as_usual()
    asyncio.run(serve(settings))
    return 0
