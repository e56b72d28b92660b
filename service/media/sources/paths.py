"""Opening what a path names: a file, a pipe or a numbered sequence of images."""

import os
import re
import stat
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from framegauge.errors import InputError, InputNotFoundError, UsageError
from framegauge.media.containers.raw import frame_bytes
from framegauge.media.ffmpeg.executable import file_url
from framegauge.media.sources.feed import Feed, chunks_of
from framegauge.media.sources.input import Input
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.suffixes import IMAGE_SUFFIXES, RAW_FORMATS, suffix_of

NUMBERED = re.compile(r"(?P<before>.*?)%0?(?P<digits>\d?)d(?P<after>.*)", re.S)
PATTERN = re.compile(r"%(?:\d*d|[%*?\[\]{}])")
"""What FFmpeg would take for a pattern in the path of an image."""


def open_path(path: Path, reading: Reading) -> Input:
    """Open a path. Raise at once if there is nothing to read, or if the options don't describe its raw video."""
    name, suffix = reading.name or str(path), suffix_of(path)
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode):
            path.open("rb").close()
    except (OSError, ValueError) as error:
        if not isinstance(error, FileNotFoundError | NotADirectoryError | ValueError):
            raise InputError(f"{name} can't be read ({error.strerror})") from error
        if suffix in IMAGE_SUFFIXES and not reading.confined and (sequence := _open_sequence(path, name, reading)):
            return sequence
        raise InputNotFoundError(f"{name} does not exist") from error
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{name} is a folder: name a video in it, or use `framegauge scan`")
    is_file = stat.S_ISREG(status.st_mode)
    if is_file and status.st_size == 0:
        raise InputError(f"{name} is empty")
    reading = raw_reading(name, suffix, reading)
    if not is_file:
        return Input(name, "pipe:0", reading, feed=Feed(_read_once(path)))
    check_whole_frames(name, status.st_size, reading)
    url = file_url(path)
    if suffix not in IMAGE_SUFFIXES or reading.size:
        return Input(name, url, reading, path=path)
    literal = ("-f", "image2", "-pattern_type", "none") if PATTERN.search(url) else ()
    return Input(name, url, reading, literal, path=path, picture_count=1)


def raw_reading(name: str, suffix: str, reading: Reading) -> Reading:
    """The options, with the pixel format that a suffix of raw video stands for. Raise if such video lacks its size."""
    if suffix not in RAW_FORMATS:
        return reading
    if not reading.size:
        raise UsageError(f"{name} is raw video, which doesn't say its size: give --size WxH, --pix-fmt and --rate")
    return replace(reading, pix_fmt=reading.pix_fmt or RAW_FORMATS[suffix])


def check_whole_frames(name: str, length: int, reading: Reading) -> None:
    """Raise if raw video of `length` bytes would end inside a frame."""
    if reading.size and length % (size := frame_bytes(reading.pix_fmt or "yuv420p", *reading.size) or 1):
        raise UsageError(
            f"{name} has {length:,} bytes, which frames of {size:,} don't divide: check --size and --pix-fmt"
        )


def _open_sequence(pattern: Path, name: str, reading: Reading) -> Input | None:
    """Open numbered images from their lowest number. FFmpeg tries only 0 to 4, and film scans start at 1001."""
    parts = NUMBERED.fullmatch(pattern.name)
    if not parts:
        return None
    before, digits, after = parts["before"], int(parts["digits"] or 1), parts["after"]
    member = re.compile(rf"{re.escape(before)}([0-9]{{{digits}}}|[1-9][0-9]{{{digits},8}}){re.escape(after)}")
    try:
        numbers = [int(found[1]) for entry in os.listdir(pattern.parent) if (found := member.fullmatch(entry))]  # noqa: PTH208
    except (OSError, ValueError):
        return None
    if not numbers:
        return None
    start, end = (text.replace("%", "%%") for text in (file_url(pattern.with_name(f"{before}0"))[:-1], after))
    options = ("-f", "image2", "-pattern_type", "sequence", "-start_number", str(min(numbers)))
    return Input(name, f"{start}%0{digits}d{end}", reading, options, picture_count=max(numbers) - min(numbers) + 1)


def _read_once(path: Path) -> Iterator[bytes]:
    with path.open("rb", buffering=0) as file:
        yield from chunks_of(file.read)
