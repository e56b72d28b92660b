"""The text of an HLS playlist or a DASH manifest."""

import codecs
import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from framegauge.errors import InputError, InputLimitError, StoreError
from framegauge.media.ladders.addresses import is_local
from framegauge.media.ladders.fetching import Fetcher

MOST_BYTES = 64 << 20
HEAD_BYTES = 4096
"""How much of a file shows whether it is a playlist."""
HLS_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*#EXTM3U")
DASH_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:<[?!].*?)?<(?:\w+:)?MPD\b", re.S)


@dataclass(frozen=True)
class Playlist:
    """The bytes of an HLS playlist or a DASH manifest."""

    name: str
    """What messages call it."""
    address: str
    """Its absolute path, its object's address, or its URL after any redirect."""
    content: bytes

    @property
    def is_dash(self) -> bool:
        """Whether it is meant as a DASH manifest: by its text, or else by its name."""
        if HLS_START.match(self.content):
            return False
        return is_playlist(self.content[:HEAD_BYTES]) or self.address.partition("?")[0].lower().endswith(".mpd")


def is_playlist(head: bytes) -> bool:
    """Whether a file that begins with these bytes is a playlist or a manifest."""
    return bool(HLS_START.match(head) or DASH_START.match(head))


@contextlib.contextmanager
def unless_unreadable() -> Iterator[None]:
    """Leave the block if a playlist can't be read. The failure of a store says nothing of it, and is raised."""
    try:
        yield
    except StoreError:
        raise
    except InputError:
        return


def load_playlist(address: str, name: str, fetcher: Fetcher) -> Playlist:
    """Read the playlist at a path, at an HTTP URL or in a bucket."""
    try:
        fetched = fetcher.fetch(str(Path(address).absolute()) if is_local(address) else address, name, MOST_BYTES)
    except InputLimitError as error:
        raise InputLimitError(f"{error} for a playlist") from None
    content = fetched.obj if isinstance(fetched.obj, bytes) else bytes(fetched)
    if not re.search(rb"\S", content) or content == codecs.BOM_UTF8:
        raise InputError(f"{name} is empty")
    return Playlist(name, fetcher.final_address, content)
