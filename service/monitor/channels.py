"""What is watched: the channels that the arguments or a TOML file name."""

import contextlib
import difflib
import math
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from framegauge.errors import FramegaugeError, UsageError
from framegauge.formats.text_files import read_text
from framegauge.formats.versions import check_format
from framegauge.models.store import load_model
from framegauge.monitor.addresses import check_url, without_secrets

CHANNELS_FORMAT = 1
NAME = re.compile(r"\w(?:[\w .+-]{0,62}[\w+])?")
"""A name is also that of a folder."""
NUMBERS = {"min_score": (0, 100), "loss_timeout": (0.5, 3600), "max_delay": (1, 3600), "program": (1, 65535)}
"""The lowest and the highest value of each numeric setting."""
KEYS = ("url", "model", "no_audio", *NUMBERS)


@dataclass(frozen=True, kw_only=True)
class Channel:
    """A feed, and how to watch it. A worker goes on through a reload if its channel is still equal."""

    name: str
    url: str = field(repr=False)
    model: str | None = None
    """NAME, NAME@VERSION or the path of a model file."""
    no_audio: bool = False
    """Whether to leave the audio unchecked."""
    min_score: float | None = None
    """A GOP that scores lower opens a `quality_drop`."""
    loss_timeout: float = 2.0
    """The signal is lost once no picture has come for this many seconds, beyond the wait for a playlist's segment."""
    max_delay: float = 10.0
    """Video that has waited this many seconds to be scored is skipped."""
    program: int | None = None
    """The number of the programme in a transport stream. By default the first that has video."""


def check_setting(key: str, value: object) -> None:
    """Raise UsageError unless a channel can have this value for `key`. No message repeats a URL."""
    if key in NUMBERS:
        (lowest, highest), kind = NUMBERS[key], "a whole number" if key == "program" else "a number"
        is_number = type(value) is int or (type(value) is float and key != "program" and math.isfinite(value))
        if not (is_number and isinstance(value, int | float) and lowest <= value <= highest):
            raise UsageError(f"{key} must be {kind} from {lowest} to {highest}, without quotes")
    elif key == "no_audio":
        if not isinstance(value, bool):
            raise UsageError("no_audio must be true or false, without quotes")
    elif key not in KEYS:
        near = difflib.get_close_matches(key.lower(), KEYS, 1)
        advice = f"did you mean {near[0]}?" if near else f"a channel has {', '.join(KEYS)}"
        raise UsageError(f"{without_secrets(key)} is not a setting: {advice}")
    elif not isinstance(value, str):
        raise UsageError(f"{key} must be text in quotes")
    elif key == "url":
        check_url(value)
    elif (method := load_model(value).method).vmaf_model or not method.reads_pixels:
        raise UsageError(f"{value} can't watch a channel: that needs a model which decodes it and has no reference")


def from_arguments(arguments: Iterable[str], defaults: Mapping[str, Any]) -> list[Channel]:
    """The channels of NAME=URL arguments, each with the settings in `defaults`."""
    channels: dict[str, Channel] = {}
    for number, argument in enumerate(arguments, 1):
        name, equals, url = argument.partition("=")
        if name.startswith("-"):
            raise UsageError(f"{without_secrets(name)} is not a flag of monitor")
        if not equals or "://" in name:
            raise UsageError(f"channel {number} is not NAME=URL, such as news=udp://127.0.0.1:5000")
        _check_name(name, channels)
        try:
            check_url(url)
        except UsageError as error:
            raise UsageError(f"channel {name}: {error}") from None
        channels[name] = Channel(name=name, url=url, **defaults)
    return list(channels.values())


def from_file(path: Path, defaults: Mapping[str, Any]) -> list[Channel]:
    """The channels of a TOML file. An error names its line."""
    text = read_text(path)
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path} is not valid TOML: {without_secrets(str(error))}") from None
    if "format_version" in table:
        check_format(table.pop("format_version"), CHANNELS_FORMAT, str(path))
    channels: dict[str, Channel] = {}
    keys: tuple[str, ...] = ()
    try:
        for section, listed in table.items():
            keys = (section,)
            if section != "channels" or not isinstance(listed, dict):
                raise UsageError("each channel is a table [channels.NAME] with a url, and the file holds nothing else")
            for name, stated in listed.items():
                keys, settings = (section, name), stated if isinstance(stated, dict) else {"url": stated}
                _check_name(name, channels)
                for key, value in settings.items():
                    keys = (section, name, key) if settings is stated else keys
                    settings[key] = _beside(path, value) if key == "model" else value
                    check_setting(key, settings[key])
                keys = (section, name)
                if "url" not in settings:
                    raise UsageError(f"the channel {name} has no url")
                channels[name] = Channel(name=name, **{**defaults, **settings})
    except FramegaugeError as error:
        raise UsageError(f"{path}, line {_line_of(text, keys)}: {error}") from None
    if not channels:
        raise UsageError(f"{path} lists no channel: each is a table [channels.NAME] with a url")
    return list(channels.values())


def _beside(path: Path, model: object) -> object:
    """The path of a model file counts from the folder of the list."""
    return str(path.parent / model) if isinstance(model, str) and model.endswith(".joblib") else model


def _check_name(name: str, earlier: Iterable[str]) -> None:
    if not NAME.fullmatch(name):
        raise UsageError(
            f"{without_secrets(name)!r} can't name a channel: use up to 64 letters, digits, spaces and _ . + -"
        )
    if name.casefold() in map(str.casefold, earlier):
        raise UsageError(f"two channels are called {name}")


def _line_of(text: str, keys: Sequence[str]) -> int:
    """The line that sets a value, which tomllib doesn't tell: the first after which the text holds it."""
    lines = text.split("\n")
    for count in range(1, len(lines)):
        with contextlib.suppress(ValueError, KeyError):
            value = tomllib.loads("\n".join(lines[:count]))
            for key in keys:
                value = value[key]
            return count
    return len(lines)
