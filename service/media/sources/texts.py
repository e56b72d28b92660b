"""Reading a file of text, on disk or in a bucket."""

import codecs
import contextlib
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from framegauge.errors import InputError
from framegauge.formats.text_files import read_text
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.s3.addresses import is_s3


def text_of(name: Path | str, reading: Reading | None = None) -> str:
    """The text of a file or an object. Only a string can name an object, as a Path loses one of its slashes."""
    if not is_s3(name):
        return read_text(Path(name))
    from framegauge.media.sources.s3.opening import read_object_text

    return read_object_text(str(name), reading or Reading())


@contextlib.contextmanager
def open_text(name: str, reading: Reading) -> Iterator[BinaryIO]:
    """Open a file or an object of text, as bytes in the file system's encoding.

    A file on disk is read as it is needed, and so may be of any length, unless it must be converted from UTF-16.
    """
    if is_s3(name):
        yield io.BytesIO(os.fsencode(text_of(name, reading)))
        return
    try:
        with Path(name).open("rb") as file:
            head = file.peek(4)[:4]
            is_wide = b"\0" in head or head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            yield io.BytesIO(os.fsencode(text_of(name))) if is_wide else file
    except OSError as error:
        raise InputError(f"{name} can't be read ({error.strerror})") from error
