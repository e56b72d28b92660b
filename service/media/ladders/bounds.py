"""What a playlist may lead to, where its reader must not follow it everywhere, as a server must not."""

from typing import BinaryIO, Protocol


class Bounds(Protocol):
    """Is asked before each read of a playlist, a segment, a header or a key.

    A refusal must not be an InputError. That would count as a lost segment, and the reading would go on.
    """

    def open_file(self, path: str, name: str) -> BinaryIO:
        """Open the regular file at an absolute path, or raise. `name` is what errors call it."""

    def check_address(self, address: str, name: str) -> None:
        """Raise unless this URL or object may be fetched. The target of each redirect is checked too."""
