"""Opening a remote file, in a bucket or on the web, so that FFmpeg can seek in it."""

import contextlib
import re
import tempfile
from dataclasses import replace
from pathlib import Path

from framegauge.errors import InputError
from framegauge.media.containers.mp4 import is_fragmented
from framegauge.media.sources.feed import Feed
from framegauge.media.sources.input import Input
from framegauge.media.sources.paths import check_whole_frames, open_path, raw_reading
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.relay import Relay
from framegauge.media.sources.remote_file import RemoteFile
from framegauge.media.sources.s3.copies import copy_ranges
from framegauge.media.sources.suffixes import IMAGE_SUFFIXES, suffix_of


def open_remote(stored: RemoteFile, name: str, suffix: str, reading: Reading, cleanup: contextlib.ExitStack) -> Input:
    """Open the file. Whoever can write to it must not point FFmpeg elsewhere, so it is confined."""
    reading = raw_reading(name, suffix, replace(reading, name=name, confined=True))
    check_whole_frames(name, stored.size, reading)
    # FFmpeg would hop through all the fragments before it read the first, and so fetch much of them twice.
    if not (reading.size or reading.start) and is_fragmented(stored.read_at):
        return Input(name, "pipe:0", reading, feed=Feed(stored.chunks()), stored=stored)
    try:
        path = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="framegauge-")), f"input{suffix}")
        if suffix in IMAGE_SUFFIXES:
            copy_ranges(stored, [range(stored.size)], path)
            return open_path(path, reading)
        relay = cleanup.enter_context(Relay(stored))
        return Input(name, cleanup.enter_context(relay.serving(path)), reading, stored=stored, relay=relay)
    except OSError as error:
        raise InputError(
            f"{name} can't be read without the temporary folder and a port on 127.0.0.1 ({error.strerror})"
        ) from error


def plain_suffix(text: str) -> str:
    """The suffix of a key or a URL's path, by which FFmpeg knows some formats, if it is fit for a file's name."""
    return suffix if re.fullmatch(r"\.[a-z0-9]{1,8}", suffix := suffix_of(text)) else ""
