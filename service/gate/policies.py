"""Reading a policy from a TOML file."""

import difflib
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

from framegauge.errors import UsageError
from framegauge.formats.versions import POLICY_FORMAT, check_format
from framegauge.gate.bitrates import BITRATE_LIMITS
from framegauge.gate.keeping import MOST_SIZE_RATIO
from framegauge.gate.verdicts import LIMITS, MOST_HEIGHT, MOST_SECONDS, check_policy
from framegauge.media.sources.places import folder_on_disk
from framegauge.media.sources.texts import text_of
from framegauge.models.store import NAME
from framegauge.proto.v1.quality_pb2 import Policy
from framegauge.request import check_frame_size, parse_size

LISTS = {
    "forbid": '["freeze", "black"]',
    "allow_mismatch": '["length", "audio"]',
    "allow_ladder": '["bandwidth"]',
    "keep": '["all"]',
    "allow_loss": '["chapters"]',
}
"""The keys that list kinds, each with an example."""
SWITCHES = ("allow_incomplete", "require_audio")
TABLES = ("tolerate", "min_score_by_height")
RULES = (*LIMITS, *LISTS, *TABLES, *SWITCHES, "min_height", "min_duration_seconds", "max_size_ratio", *BITRATE_LIMITS)
KEYS = (*RULES, "model", "display")


@dataclass
class PolicyFile:
    """The rules in a file, and how it wants videos scored."""

    policy: Policy = field(default_factory=Policy)
    model: str | None = None
    display: tuple[int, int] | None = None


def read_policy(path: Path) -> Policy:
    """The rules alone of a policy file."""
    return read_policy_file(path).policy


def read_policy_file(path: Path | str) -> PolicyFile:
    """Read a file whose keys are KEYS, in any letter case and with `-` or `_`. Any other key is an error."""
    text = text_of(path)
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path} is not valid TOML: {error}") from error
    written_format = next((key for key in table if _plain_key(key) == "format_version"), None)
    if written_format is not None:
        check_format(table.pop(written_format), POLICY_FORMAT, str(path))
    stated, seen = PolicyFile(), set()
    for written, value in table.items():
        key = _plain_key(written)
        try:
            if key in seen:
                raise UsageError(f"{key} is set twice")
            seen.add(key)
            if key == "model":
                stated.model = _model(value, folder_on_disk(path))
            elif key == "display":
                stated.display = _display(value)
            else:
                _set(stated.policy, key, value)
                check_policy(stated.policy)
        except UsageError as error:
            found = re.search(rf"""^[ \t\["']*{re.escape(written)}(?![\w-])""", text, re.M)
            line = text.count("\n", 0, found.start()) + 1 if found else None
            raise UsageError(f"{path}{f', line {line}' if line else ''}: {error}") from error
    if seen.isdisjoint(RULES):
        raise UsageError(f"{path} sets no rule, so it would pass anything: set one of {', '.join(RULES)}")
    return stated


def listed_kinds(words: list[str]) -> list[str]:
    """Kinds as the schema spells them, from words that may each list several with commas."""
    return [_plain_key(kind) for word in words for kind in word.split(",")]


def listed_tolerances(words: list[str]) -> dict[str, float]:
    """The seconds by kind, from words that each hold KIND=SECONDS, or several of those with commas."""
    tolerances = {}
    for entry in (entry for word in words for entry in word.split(",")):
        if not (found := re.fullmatch(r"([^=]+)= *([0-9]+\.?[0-9]*|\.[0-9]+) *s? *", entry)):
            raise UsageError(f"tolerate takes KIND=SECONDS, such as freeze=0.5, not {entry[:40]!r}")
        tolerances[_plain_key(found[1])] = float(found[2])
    return tolerances


def listed_height_scores(words: list[str]) -> dict[int, float]:
    """The lowest scores by height, from words that each hold HEIGHT:N, or several of those with commas."""
    scores = {}
    for entry in (entry for word in words for entry in word.split(",")):
        if not (found := re.fullmatch(r"([^:]+): *([0-9]+\.?[0-9]*|\.[0-9]+) *", entry)):
            raise UsageError(f"a score for a height is written HEIGHT:N, such as 720:80, not {entry[:40]!r}")
        scores[_height(found[1])] = float(found[2])
    return scores


def _height(written: str) -> int:
    """A height in pixels, written as 720 or 720p."""
    if not (found := re.fullmatch("([0-9]{1,9})p?", written.strip().lower())):
        raise UsageError(f"min_score_by_height takes heights in pixels, such as 720, not {written[:40]!r}")
    return int(found[1])


def _plain_key(written: str) -> str:
    return written.strip().lower().replace("-", "_")


def _set(policy: Policy, key: str, value: object) -> None:
    if key == "min_score" and isinstance(value, dict | list):
        raise UsageError("min_score is one number: for a score by height, write min_score_by_height = { 720 = 80 }")
    if key in LIMITS:
        setattr(policy, key, _number(key, value, 100))
    elif key == "min_score_by_height":
        policy.min_score_by_height.update(_height_scores(value))
    elif key == "min_duration_seconds":
        policy.min_duration_seconds = _number(key, value, MOST_SECONDS)
    elif key == "max_size_ratio":
        policy.max_size_ratio = _number(key, value, MOST_SIZE_RATIO)
    elif key in BITRATE_LIMITS:
        setattr(policy, key, _number(key, value, BITRATE_LIMITS[key]))
    elif key == "max_bitrate":
        raise UsageError("max_bitrate is no rule: the key of --max-bitrate is max_kilobits_per_second")
    elif key == "min_height":
        if (height := _number(key, value, MOST_HEIGHT)) % 1:
            raise UsageError(f"min_height must be a whole number of pixels, not {value!r}")
        policy.min_height = int(height)
    elif key in LISTS:
        kinds = value if isinstance(value, list) else [value]
        if not all(isinstance(kind, str) for kind in kinds):
            raise UsageError(f"{key} must be a list such as {LISTS[key]}, not {value!r}")
        getattr(policy, key).extend(listed_kinds([str(kind) for kind in kinds]))
    elif key == "tolerate":
        policy.tolerate.update(_tolerances(value))
    elif key in SWITCHES:
        if not isinstance(value, bool):
            raise UsageError(f"{key} must be true or false, without quotes, not {value!r}")
        setattr(policy, key, value)
    elif isinstance(value, dict):
        close = difflib.get_close_matches(key, TABLES, n=1)
        remedy = f"did you mean {close[0]}?" if close else f"remove [{key}], and put its keys at the top"
        raise UsageError(f"a policy has no tables but [{'] and ['.join(TABLES)}]: {remedy}")
    else:
        close = difflib.get_close_matches(key, KEYS, n=1)
        raise UsageError(f"{key} is no rule: " + (f"did you mean {close[0]}?" if close else f"use {', '.join(KEYS)}"))


def _number(key: str, value: object, most: int) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= most:
        raise UsageError(f"{key} must be a number from 0 to {most:,}, without quotes, not {value!r}")
    return value


def _tolerances(value: object) -> dict[str, float]:
    """The seconds by kind, from a table or from a list in the words of the flag."""
    if not isinstance(value, dict):
        words = value if isinstance(value, list) else [value]
        if not all(isinstance(word, str) for word in words):
            raise UsageError(f"tolerate must be a table such as {{ freeze = 0.5 }}, not {value!r}")
        return listed_tolerances([str(word) for word in words])
    tolerances: dict[str, float] = {}
    for written, seconds in value.items():
        if (kind := _plain_key(written)) in KEYS:
            raise UsageError(f"{kind} stands below [tolerate], which makes it a part of that table: move it above")
        if kind in tolerances:
            raise UsageError(f"tolerate.{kind} is set twice")
        tolerances[kind] = _number(f"tolerate.{kind}", seconds, MOST_SECONDS)
    return tolerances


def _height_scores(value: object) -> dict[int, float]:
    """The lowest scores by height, from a table or from a list in the words of the flag."""
    if not isinstance(value, dict):
        words = value if isinstance(value, list) else [value]
        if not all(isinstance(word, str) for word in words):
            raise UsageError(f"min_score_by_height must be a table such as {{ 720 = 80 }}, not {value!r}")
        return listed_height_scores([str(word) for word in words])
    scores: dict[int, float] = {}
    for written, score in value.items():
        if (key := _plain_key(written)) in KEYS:
            raise UsageError(
                f"{key} stands below [min_score_by_height], which makes it a part of that table: move it above"
            )
        if (height := _height(written)) in scores:
            raise UsageError(f"min_score_by_height.{height} is set twice")
        scores[height] = _number(f"min_score_by_height.{height}", score, 100)
    return scores


def _model(value: object, folder: Path | None) -> str:
    """A model's name, or the path of its file, which counts from the policy's folder if it has one."""
    if not isinstance(value, str) or not (wanted := value.strip()) or "\0" in wanted:
        raise UsageError(f'model must be a name such as "fusion@3", or the path of a model file, not {value!r}')
    if NAME.fullmatch(wanted):
        return wanted
    if folder is None:
        raise UsageError(f'a policy in a bucket takes a model\'s name, such as "fusion@3": give --model for {wanted}')
    return str((folder / wanted).absolute())


def _display(value: object) -> tuple[int, int]:
    if not (size := parse_size(value.strip()) if isinstance(value, str) else None):
        raise UsageError(f'display must be a size such as "1920x1080", not {value!r}')
    check_frame_size("display", size)
    return size
