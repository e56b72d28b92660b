"""Reading a policy from a TOML file."""

import difflib
import re
import tomllib
from pathlib import Path

from framegauge.errors import UsageError
from framegauge.formats.text_files import read_text
from framegauge.formats.versions import POLICY_FORMAT, check_format
from framegauge.gate.verdicts import LIMITS, check_policy
from framegauge.proto.v1.quality_pb2 import Policy

LISTS = {"forbid": '["freeze", "black"]', "allow_mismatch": '["length", "audio"]'}
"""The keys that list kinds, each with an example."""
KEYS = (*LIMITS, *LISTS, "allow_incomplete")


def read_policy(path: Path) -> Policy:
    """The file's keys are the fields of Policy, in any letter case and with `-` or `_`. Any other key is an error."""
    text = read_text(path)
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path} is not valid TOML: {error}") from error
    written_format = next((key for key in table if _plain_key(key) == "format_version"), None)
    if written_format is not None:
        check_format(table.pop(written_format), POLICY_FORMAT, str(path))
    if not table:
        raise UsageError(f"{path} sets no rule, so it would pass anything: set one of {', '.join(KEYS)}")
    policy, seen = Policy(), set()
    for written, value in table.items():
        key = _plain_key(written)
        try:
            if key in seen:
                raise UsageError(f"{key} is set twice")
            seen.add(key)
            _set(policy, key, value)
            check_policy(policy)
        except UsageError as error:
            found = re.search(rf"""^[ \t\["']*{re.escape(written)}(?![\w-])""", text, re.M)
            line = text.count("\n", 0, found.start()) + 1 if found else None
            raise UsageError(f"{path}{f', line {line}' if line else ''}: {error}") from error
    return policy


def listed_kinds(words: list[str]) -> list[str]:
    """Kinds as the schema spells them, from words that may each list several with commas."""
    return [_plain_key(kind) for word in words for kind in word.split(",")]


def _plain_key(written: str) -> str:
    return written.strip().lower().replace("-", "_")


def _set(policy: Policy, key: str, value: object) -> None:
    if key in LIMITS:
        if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > 100:
            raise UsageError(f"{key} must be a number from 0 to 100, without quotes, not {value!r}")
        setattr(policy, key, value)
    elif key in LISTS:
        kinds = value if isinstance(value, list) else [value]
        if not all(isinstance(kind, str) for kind in kinds):
            raise UsageError(f"{key} must be a list such as {LISTS[key]}, not {value!r}")
        getattr(policy, key).extend(listed_kinds([str(kind) for kind in kinds]))
    elif key == "allow_incomplete":
        if not isinstance(value, bool):
            raise UsageError(f"allow_incomplete must be true or false, without quotes, not {value!r}")
        policy.allow_incomplete = value
    elif isinstance(value, dict):
        raise UsageError(f"a policy has no tables: remove [{key}], and put its keys at the top")
    else:
        close = difflib.get_close_matches(key, KEYS, n=1)
        raise UsageError(f"{key} is no rule: " + (f"did you mean {close[0]}?" if close else f"use {', '.join(KEYS)}"))
