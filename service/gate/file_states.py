"""Whether a file is still the one that was judged.

Its size and modification time show most changes. They miss an edit that keeps both, and two such files that are
swapped. A stamp shows those too, but also changes if the file only gets another owner or is moved. So a scan stores a
seal, which is the stamp with a checksum, and the file is read again only if its stamp has changed.
"""

import contextlib
import functools
import hashlib
import os
import stat
from collections.abc import Callable
from typing import NamedTuple

from framegauge.errors import InputError
from framegauge.media.ladders.rungs import Rung
from framegauge.media.sources.identities import UNKNOWN, identify, part_fingerprints
from framegauge.media.sources.opening import URL, source_name
from framegauge.media.sources.reading import Reading

CHUNK_BYTES = 1 << 20


class ChangedError(InputError):
    """A file has changed or gone since its row was written."""

    code = "input_changed"


class FileState(NamedTuple):
    """A file, an object or a URL as it is now."""

    name: str
    """What a list calls it."""
    key: str
    """The same for every name of one file, links included."""
    fingerprint: str = UNKNOWN
    """As a scan stores it."""
    size: int = 0
    stamp: str = ""
    """The inode and the time of its last change, which no program can set back. Only a file on disk has one."""
    parts: frozenset[str] = frozenset()
    """For a rendition, the fingerprints of the files that it is read from."""


def look_at(source: str, reading: Reading, name: str | None = None) -> FileState:
    """The state of a path, a URL or an object. A pipe, and what can't be looked at, has an unknown fingerprint."""
    name = name or source
    # Not through `identify`, which takes ten times as long for a file.
    with contextlib.suppress(OSError, ValueError, InputError):
        if URL.match(source):
            identity = identify(source, reading)
            return FileState(identity.shown, identity.uri, identity.fingerprint, identity.size)
        if not is_handed_over(source) and stat.S_ISREG((status := os.stat(source)).st_mode):  # noqa: PTH116
            fingerprint, stamp = f"{status.st_size}B@{status.st_mtime_ns}ns", f"{status.st_ino}@{status.st_ctime_ns}"
            return FileState(name, f"{status.st_dev}:{status.st_ino}", fingerprint, status.st_size, stamp)
    return FileState(source_name(name), source)


def is_handed_over(source: str) -> bool:
    """Whether the name is that of an open file of this process, and so means nothing in any other."""
    return source in ("-", "/dev/stdin") or source.startswith(("/dev/fd/", "/proc/self/"))


def rung_fingerprint(playlist_fingerprint: str, rung: Rung, reading: Reading) -> tuple[str, int, frozenset[str]]:
    """A rendition's `fingerprint`, `size` and `parts`. The first changes with its playlist, files or display."""
    if playlist_fingerprint == UNKNOWN:
        return UNKNOWN, 0, frozenset()
    digest, size, parts = hashlib.sha256(f"{playlist_fingerprint} on {rung.display}".encode()), 0, set()
    for fingerprint, part_size in part_fingerprints(dict.fromkeys(rung.rendition.files(reading)), reading):
        digest.update(f" {fingerprint}".encode())
        size += part_size
        parts.add(fingerprint)
    return f"{size}B#{digest.hexdigest()[:16]}", size, frozenset(parts)


def state_of_rung(playlist: FileState, rung: Rung | None, reading: Reading) -> FileState:
    """The state of a rendition, under its playlist's name and key. Without a rung, that of the file itself."""
    if rung is None:
        return playlist
    try:
        fingerprint, size, parts = rung_fingerprint(playlist.fingerprint, rung, reading)
    except InputError:
        return playlist._replace(fingerprint=UNKNOWN, size=0)
    return playlist._replace(fingerprint=fingerprint, size=size, parts=parts)


def make_seal(source: str, on_progress: Callable[[], None] = lambda: None) -> str:
    """Read a file on disk, and return its stamp and checksum. Anything else, or a file that fails, gives ""."""
    if not (stamp := look_at(source, Reading()).stamp if not URL.match(source) else ""):
        return ""
    digest = hashlib.sha256()
    try:
        with open(source, "rb") as file:  # noqa: PTH123
            while chunk := file.read(CHUNK_BYTES):
                digest.update(chunk)
                on_progress()
    except OSError:
        return ""
    return f"{stamp}#{digest.hexdigest()[:32]}"


def renew_seal(seal: str, source: str, stamp: str) -> str | None:
    """The seal of the file, which now has this stamp, or None if its bytes are not those that were sealed."""
    sealed_stamp, _, checksum = seal.partition("#")
    if not seal or sealed_stamp == stamp:
        return seal
    renewed = _seal_at(source, stamp)
    return renewed if renewed == f"{stamp}#{checksum}" else None


@functools.lru_cache(maxsize=16)
def _seal_at(source: str, stamp: str) -> str:
    """An original that has several transcodes is read once for all, as long as it keeps its stamp."""
    return make_seal(source)
