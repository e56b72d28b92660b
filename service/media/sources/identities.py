"""What tells a file, a URL or an object from all others, and shows whether it has changed since it was last seen."""

import contextlib
import functools
import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

from framegauge.errors import InputError, StoreError, UsageError
from framegauge.media.sources.opening import URL, source_name
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.s3.addresses import Address, is_s3, parse_address, split_address
from framegauge.media.sources.s3.listing import ListedName, Version, is_missing, list_objects, version_of

UNKNOWN = "unknown"
"""The fingerprint of a URL, and of a file or an object that can't be looked at."""
NUMBER_AND_SUFFIX = re.compile(r"\d{0,20}\.\w{1,5}\Z")


class Identity(NamedTuple):
    """The names and the state of one input. Scans store `uri` and `fingerprint`, so their spelling must stay."""

    shown: str
    """The name as the user gave it, without any secret."""
    source: str
    """An absolute path, a whole URL or an object's address, which means the same in any process."""
    uri: str
    """A name that no other input has, without any secret."""
    fingerprint: str = UNKNOWN
    """A text that changes when the content does."""
    size: int = 0
    """In bytes, or 0 if unknown."""


def identify(name: str, reading: Reading) -> Identity:
    """The identity of a path, a URL or an object. `reading` says how long to wait for a store."""
    if is_s3(name):
        return _identify_object(name, reading)
    if URL.match(name):
        shown = source_name(name)
        # A query string may be all that tells two videos apart, and may be a secret.
        mark = f"#{_digest(name)}" if "?" in name else ""
        return Identity(shown, name, shown.encode("ascii", "backslashreplace").decode() + mark)
    path = Path(name).absolute()
    real = _resolved(path.parent) / path.name
    try:
        status = real.stat()
    except OSError:
        return Identity(name, str(real), real.as_uri())
    return Identity(name, str(real), real.as_uri(), _file_fingerprint(status), status.st_size)


def part_fingerprints(parts: Iterable[str], reading: Reading) -> Iterator[tuple[str, int]]:
    """Yield the fingerprint and the size of each of a playlist's files or objects that exists.

    Objects whose keys differ only in a last number are listed together, which takes one request for a thousand.
    """

    @functools.lru_cache(maxsize=1)
    def listed(prefix: Address) -> dict[str, Version]:
        try:
            return {str(name): name.version for name in list_objects(prefix, reading, deep=False)}
        except StoreError:
            raise
        except InputError:
            # The credentials may allow reading and no listing. Then only a change of the playlist shows.
            return {}

    for part in parts:
        if not is_s3(part):
            with contextlib.suppress(OSError):
                status = Path(part).stat()
                yield _file_fingerprint(status), status.st_size
        elif version := listed(split_address(NUMBER_AND_SUFFIX.sub("", part))).get(part):
            yield _object_fingerprint(version), version.size


def _file_fingerprint(status: os.stat_result) -> str:
    return f"{status.st_size}B@{status.st_mtime_ns}ns"


def _object_fingerprint(version: Version) -> str:
    return f"{version.size}B#{version.etag}"


def is_gone(uri: str) -> bool:
    """Whether the file or object with this `Identity.uri` no longer exists. A URL is never taken to be gone."""
    from urllib.request import url2pathname

    if uri.startswith("s3://"):
        return is_missing(split_address(unquote(uri)), Reading())
    return uri.startswith("file://") and not os.path.lexists(url2pathname(uri.removeprefix("file:")))


def _identify_object(name: str, reading: Reading) -> Identity:
    try:
        address = parse_address(name)
    except UsageError:
        # Reading the object raises this again. The secret that isn't shown may be all that tells two names apart.
        shown = source_name(name)
        return Identity(shown, str(name), f"{quote(os.fsencode(shown), safe=':/')}?{_digest(name)}")
    identity = Identity(str(address), str(address), f"s3://{address.bucket}/{quote(address.key)}")
    version = name.version if isinstance(name, ListedName) else version_of(address, reading)
    return identity._replace(fingerprint=_object_fingerprint(version), size=version.size) if version else identity


def _digest(name: str) -> str:
    return hashlib.sha256(os.fsencode(name)).hexdigest()[:16]


@functools.lru_cache(maxsize=256)
def _resolved(folder: Path) -> Path:
    return Path(os.path.realpath(folder))
