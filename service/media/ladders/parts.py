"""Fetching a track's segments, and the headers and keys that they share."""

from framegauge.errors import InputError, InputTimeoutError, StoreError
from framegauge.media.ladders import fragments
from framegauge.media.ladders.decrypting import BLOCK_BYTES, decrypt
from framegauge.media.ladders.fetching import Fetcher
from framegauge.media.ladders.segments import Header, Key, Part

MOST_SHARED_BYTES = 64_000_000
KEPT_PARTS = 8
"""So many headers and keys are remembered."""
NO_KEY = "is encrypted, and its key can't be read"


class Parts:
    """Its errors name the part, or else are words that follow a segment's name."""

    def __init__(self, fetcher: Fetcher) -> None:
        self._fetcher = fetcher
        self._kept: dict[Part, memoryview | str] = {}

    def fetch(self, part: Part, most_bytes: int) -> memoryview:
        """A part's bytes, as they are stored."""
        return self._fetcher.fetch(part.address("is in a playlist that"), part.name, most_bytes, part.byte_range)

    def header(self, header: Header) -> memoryview:
        """A header's plain bytes."""
        content = memoryview(header.content) if header.content else self._shared(header.part)
        if isinstance(content, str):
            raise InputError(f"lacks its header: {content}")
        # FFmpeg's own packager leaves the header plain, whatever the playlist says.
        if header.key and header.key.method == "AES-128" and not fragments.is_mp4(content):
            return decrypt(content, *self.key(header.key, 0))[0]
        return content

    def key(self, key: Key, number: int) -> tuple[bytes, bytes]:
        """The key, and the vector, which by default is the segment's number."""
        secret = self._shared(key.part) if key.part and key.method in ("AES-128", "SAMPLE-AES") else ""
        if isinstance(secret, str) or len(secret) < BLOCK_BYTES:
            raise InputError(NO_KEY)
        return bytes(secret[:BLOCK_BYTES]), key.vector or number.to_bytes(BLOCK_BYTES)

    def _shared(self, part: Part) -> memoryview | str:
        """The bytes of a header or a key, or else why they can't be had. Neither is asked for again."""
        if part not in self._kept:
            if len(self._kept) >= KEPT_PARTS:
                del self._kept[next(iter(self._kept))]
            try:
                self._kept[part] = self.fetch(part, MOST_SHARED_BYTES)
            except (InputTimeoutError, StoreError):
                raise
            except InputError as error:
                self._kept[part] = str(error)
        return self._kept[part]
