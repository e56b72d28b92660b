"""Opening an object as a video, or as a file of text."""

import contextlib
import re
import tempfile
from dataclasses import replace
from pathlib import Path

from framegauge.errors import InputError, UsageError
from framegauge.formats.text_files import MOST_BYTES, decode_text
from framegauge.media.containers.mp4 import is_fragmented
from framegauge.media.sources.feed import Feed
from framegauge.media.sources.input import Input
from framegauge.media.sources.paths import check_whole_frames, open_path, raw_reading
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.s3.addresses import parse_address
from framegauge.media.sources.s3.copies import copy_ranges
from framegauge.media.sources.s3.objects import StoredObject
from framegauge.media.sources.s3.relay import Relay
from framegauge.media.sources.suffixes import IMAGE_SUFFIXES, PLAYLIST_SUFFIXES, suffix_of
from framegauge.remote import TooLargeError


class HeldObject(str):
    """The address of an object that stays open, so that all who open it share its version and its cached blocks."""

    stored: StoredObject


def hold_object(text: str, reading: Reading, cleanup: contextlib.ExitStack) -> HeldObject:
    """Keep an object open until `cleanup`, unless it is held already."""
    if isinstance(text, HeldObject):
        return text
    held = HeldObject(text)
    held.stored = _open_stored(text, reading)
    cleanup.callback(held.stored.close)
    return held


def open_object(text: str, reading: Reading, cleanup: contextlib.ExitStack) -> Input:
    """Open s3://bucket/key. Whoever can write to a bucket must not point FFmpeg elsewhere, so it is confined."""
    stored, suffix = hold_object(text, reading, cleanup).stored, plain_suffix(text)
    name = reading.name or text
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


def _open_stored(text: str, reading: Reading) -> StoredObject:
    """The object that is to be a video, unless its name or its size rules that out."""
    address, name = parse_address(text), reading.name or text
    if address.is_prefix:
        raise InputError(f"{name} is a prefix: name a video under it, or use `framegauge scan`")
    if suffix_of(text) in PLAYLIST_SUFFIXES and reading.confined:
        raise InputError(f"{name} is not a self-contained video: playlists and lists are not read here")
    stored = StoredObject(address, name, reading)
    if reading.most_object_bytes and stored.size > reading.most_object_bytes:
        raise TooLargeError(f"{name} is past the server's limit of {reading.most_object_bytes:,} bytes")
    return stored


def plain_suffix(text: str) -> str:
    """The key's suffix, by which FFmpeg knows some formats, if it is fit for a file's name."""
    return suffix if re.fullmatch(r"\.[a-z0-9]{1,8}", suffix := suffix_of(text)) else ""


def read_object_text(text: str, reading: Reading) -> str:
    """The text of an object, as `read_text` gives that of a file."""
    if (address := parse_address(text)).is_prefix:
        raise UsageError(f"{text} is a prefix, where a file of text is needed")
    return decode_text(b"".join(StoredObject(address, text, reading).pieces(range(MOST_BYTES + 1))), text)
