"""Videos that arrive in pieces, kept on disk so that FFmpeg can seek in them and memory stays flat."""

import asyncio
import re
from collections.abc import Awaitable
from pathlib import Path
from typing import TypeVar

from framegauge.errors import InputTimeoutError
from framegauge.remote import StorageError, TooLargeError
from framegauge.server.jobs import Job
from framegauge.server.settings import Settings

WRITE_BYTES = 1 << 20
Piece = TypeVar("Piece")


class Spool:
    """One file in a job's folder."""

    def __init__(self, job: Job, role: str, settings: Settings) -> None:
        """`role` is "video" or "reference"."""
        self.size = 0
        self._job, self._role, self._most_bytes = job, role, settings.max_upload
        self._pending = bytearray()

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
        return await self._flush(f"{self._role}{plain_suffix(name)}")

    async def _flush(self, final_name: str | None) -> Path:
        pending, self._pending = self._pending, bytearray()

        def append(path: Path) -> Path:
            with path.open("ab") as file:
                file.write(pending)
            return path.rename(path.with_name(final_name)) if final_name else path

        try:
            # On a thread, so that a slow disk doesn't hold up health checks.
            return await self._job.follow(asyncio.to_thread(append, self._job.folder / self._role))
        except OSError as error:
            raise StorageError(f"the server can't store the {self._role} ({error.strerror})") from error


def plain_suffix(name: str) -> str:
    """The extension of a caller's file name, if it is a plain one. No other part of that name reaches the disk."""
    match = re.search(r"\.[A-Za-z0-9]{1,8}\Z", name)
    return match[0] if match else ""


async def arrival(piece: Awaitable[Piece], seconds: float) -> Piece:
    """Wait for the next piece of a request, but not for ever."""
    try:
        async with asyncio.timeout(seconds):
            return await piece
    except TimeoutError:
        raise InputTimeoutError(f"the request has stalled: nothing came for {seconds:g} seconds") from None
