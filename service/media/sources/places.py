"""Folders on disk and prefixes in a bucket, treated alike."""

import os
from pathlib import Path, PurePath, PurePosixPath

from framegauge.media.sources.reading import Reading
from framegauge.media.sources.s3.addresses import is_s3, parse_address, split_address
from framegauge.media.sources.s3.listing import list_objects


def is_folder(name: str) -> bool:
    """Whether the name is that of a folder, or of a prefix. Only its spelling makes it a prefix."""
    return split_address(name).is_prefix if is_s3(name) else os.path.isdir(name)  # noqa: PTH112 - it never raises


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
