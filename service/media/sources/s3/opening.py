"""Opening an object as a video, or as a file of text."""

import contextlib

from framegauge.errors import InputError, UsageError
from framegauge.formats.text_files import MOST_BYTES, decode_text
from framegauge.media.sources.input import Input
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.remote_opening import open_remote, plain_suffix
from framegauge.media.sources.s3.addresses import parse_address
from framegauge.media.sources.s3.objects import StoredObject
from framegauge.media.sources.suffixes import PLAYLIST_SUFFIXES, suffix_of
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
    """Open s3://bucket/key."""
    stored = hold_object(text, reading, cleanup).stored
    return open_remote(stored, reading.name or text, plain_suffix(text), reading, cleanup)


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


def read_object_text(text: str, reading: Reading) -> str:
    """The text of an object, as `read_text` gives that of a file."""
    if (address := parse_address(text)).is_prefix:
        raise UsageError(f"{text} is a prefix, where a file of text is needed")
    return decode_text(b"".join(StoredObject(address, text, reading).pieces(range(MOST_BYTES + 1))), text)
