"""Videos that arrive in pieces, kept on disk so that FFmpeg can seek in them and memory stays flat."""

import asyncio
import hashlib
import re
from collections.abc import Awaitable
from pathlib import Path
from typing import TypeVar

from framegauge.errors import InputTimeoutError
from framegauge.formats.files import FULL_DISK
from framegauge.remote import StorageError, TooLargeError
from framegauge.server.admission import Ticket
from framegauge.server.settings import Settings

WRITE_BYTES = 1 << 20
Piece = TypeVar("Piece")


class Spool:
    """One file in a ticket's folder."""

    def __init__(self, ticket: Ticket, role: str, settings: Settings) -> None:
        """`role` is "video" or "reference"."""
        self.size = 0
        self._ticket, self._role, self._most_bytes = ticket, role, settings.max_upload
        self._pending = bytearray()
        self._digest = hashlib.sha256()

    def expect(self, size: int) -> None:
        """Refuse a file of this size if it is past the limit."""
        if size > self._most_bytes:
            raise TooLargeError(f"the {self._role} is past the server's limit of {self._most_bytes:,} bytes")

    async def write(self, chunk: bytes) -> None:
        """Add to the file."""
        self.size += len(chunk)
        self.expect(self.size)
        self._pending += chunk
        if len(self._pending) >= WRITE_BYTES:
            await self._flush(None)

    async def finish(self, name: str) -> Path:
        """Store the rest and return the file's path, which ends as `name` does: little else tells some formats."""
        path = await self._flush(f"{self._role}{plain_suffix(name)}")
        if self._ticket.digests is not None:
            self._ticket.digests[self._role] = self._digest.hexdigest()
        return path

    async def _flush(self, final_name: str | None) -> Path:
        pending, self._pending = self._pending, bytearray()

        def append(path: Path) -> Path:
            if self._ticket.digests is not None:
                self._digest.update(pending)
            with path.open("ab") as file:
                file.write(pending)
            return path.rename(path.with_name(final_name)) if final_name else path

        try:
            # On a thread, so that a slow disk doesn't hold up health checks.
            return await self._ticket.follow(asyncio.to_thread(append, self._ticket.folder / self._role))
        except OSError as error:
            raise StorageError(f"the server can't store the {self._role} ({error.strerror})") from error


def plain_suffix(name: str) -> str:
    """The extension of a caller's file name, if it is a plain one. No other part of that name reaches the disk."""
    match = re.search(r"\.[A-Za-z0-9]{1,8}\Z", name)
    return match[0] if match else ""


def full_disk_behind(error: BaseException | None) -> OSError | None:
    """The failure to write to a full disk that led to an error, if one did."""
    while error and not (isinstance(error, OSError) and error.errno in FULL_DISK):
        error = error.__cause__ or error.__context__
    return error if isinstance(error, OSError) else None


async def arrival(piece: Awaitable[Piece], seconds: float) -> Piece:
    """Wait for the next piece of a request, but not for ever."""
    try:
        async with asyncio.timeout(seconds):
            return await piece
    except TimeoutError:
        raise InputTimeoutError(f"the request has stalled: nothing came for {seconds:g} seconds") from None
