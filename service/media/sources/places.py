"""Questions about a name that hold wherever it points: to a file or folder on disk, or to an object or prefix in S3."""

import os
from collections.abc import Iterable
from pathlib import Path, PurePath, PurePosixPath

from framegauge.errors import InputNotFoundError
from framegauge.media.sources.opening import URL
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.s3.addresses import is_s3, parse_address, split_address
from framegauge.media.sources.s3.listing import check_store, is_missing, list_objects
from framegauge.media.sources.s3.store import require_client
from framegauge.media.sources.suffixes import suffix_of


def is_folder(name: str) -> bool:
    """Whether the name is that of a folder, or of a prefix. Only its spelling makes it a prefix."""
    return split_address(name).is_prefix if is_s3(name) else os.path.isdir(name)  # noqa: PTH112 - it never raises


def is_stored(name: str) -> bool:
    """Whether the name points to a disk or a bucket, which can be listed. Other URLs can only be played."""
    return is_s3(name) or not URL.match(name)


def folder_on_disk(name: Path | str) -> Path | None:
    """The folder that holds a file, or None for an object in a bucket."""
    return None if is_s3(name) else Path(name).parent


def check_exists(name: str, reading: Reading, *, role: str = "", follow_link: bool = False) -> None:
    """Raise InputNotFoundError if there is no such file, folder, object or prefix. Other URLs are not checked.

    `role` is put before the name in the message. With `follow_link`, a link whose target is gone doesn't count.
    """
    exists_on_disk = os.path.exists if follow_link else os.path.lexists
    if is_s3(name) and is_missing(address := parse_address(name), reading):
        hint = "" if address.is_prefix or suffix_of(name) else ": for all objects under a prefix, end it with /"
        raise InputNotFoundError(f"{role}{name} does not exist{hint}")
    if not (URL.match(name) or exists_on_disk(name)):
        raise InputNotFoundError(f"{role}{name} does not exist")


def check_installed_for(*names: str | None) -> None:
    """Raise if reading one of these names needs a library that is not installed."""
    if any(map(is_s3, names)):
        require_client()


def check_stores_answer(names: Iterable[str | None], reading: Reading) -> None:
    """Raise StoreError if one of these names lies in an object store that gives no usable answer."""
    for name in names:
        if name and is_s3(name):
            check_store(split_address(name), reading)


def real_place(name: str) -> PurePath:
    """A path that is the same for every name of one place, and lies below those of the folders that hold it."""
    return PurePosixPath("s3:", *_parts(name)) if is_s3(name) else Path(os.path.realpath(name))


def relative_to(name: str, folder: str) -> PurePath:
    """The path from a folder to something that was found in it."""
    return PurePath(*_parts(name)[len(_parts(folder)) :]) if is_s3(name) else Path(name).relative_to(folder)


def joined(folder: str, relative: PurePath) -> str:
    """The name of what lies at a relative path below a folder."""
    return str(parse_address(folder)) + "/".join(relative.parts) if is_s3(folder) else str(Path(folder, relative))


def files_in(folder: str, relative: PurePath, reading: Reading) -> dict[str, str]:
    """The whole name of each file in a folder below `folder`, by its last part. A missing folder has none."""
    if is_s3(folder):
        prefix = parse_address(joined(folder, relative) + "/" * bool(relative.parts))
        return {name.rpartition("/")[2]: name for name in list_objects(prefix, reading, deep=False)}
    try:
        names = sorted(entry.name for entry in os.scandir(Path(folder, relative)) if not entry.is_dir())
    except (OSError, ValueError):
        return {}
    return {name: joined(folder, relative / name) for name in names}


def _parts(address: str) -> list[str]:
    bucket, key = split_address(address)
    return [bucket, *filter(None, key.split("/"))]
