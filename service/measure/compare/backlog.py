"""Bytes that were read from a pipe before they are wanted."""

import tempfile
from collections import deque
from dataclasses import dataclass
from typing import IO

from framegauge.media.temporary_folder import no_room_error

MEMORY_BYTES = 8 << 20
"""How much is held in memory. The rest waits in temporary files."""
FILE_BYTES = 64 << 20
"""The size at which the next file is begun. Each is deleted once it has been read."""


@dataclass
class _Part:
    """A temporary file, and how much of it has been written and read."""

    file: IO[bytes]
    written_bytes: int = 0
    read_bytes: int = 0


class Backlog:
    """A queue of bytes, in memory and beyond that on disk. Only one thread may use it at a time."""

    def __init__(self) -> None:
        self.held_bytes = 0
        self._pieces: deque[bytes | _Part] = deque()

    def add(self, chunk: bytes) -> None:
        """Put bytes at the end. Raises InputError if the temporary folder can't take them."""
        if self.held_bytes < MEMORY_BYTES:
            self._pieces.append(chunk)
        else:
            try:
                self._write(chunk)
            except OSError as error:
                raise no_room_error(error) from error
        self.held_bytes += len(chunk)

    def _write(self, chunk: bytes) -> None:
        part = self._pieces[-1]
        if not isinstance(part, _Part) or part.written_bytes >= FILE_BYTES:
            self._pieces.append(part := _Part(tempfile.TemporaryFile(prefix="framegauge-", buffering=0)))  # noqa: SIM115
        part.file.seek(part.written_bytes)
        rest = memoryview(chunk)
        while rest:
            rest = rest[part.file.write(rest) :]
        part.written_bytes += len(chunk)

    def take(self, max_bytes: int) -> bytes:
        """Remove some of the oldest bytes, of which there must be any."""
        piece = self._pieces.popleft()
        if isinstance(piece, bytes):
            chunk = piece[:max_bytes]
            if rest := piece[max_bytes:]:
                self._pieces.appendleft(rest)
        else:
            piece.file.seek(piece.read_bytes)
            chunk = piece.file.read(min(max_bytes, piece.written_bytes - piece.read_bytes))
            piece.read_bytes += len(chunk)
            if piece.read_bytes < piece.written_bytes:
                self._pieces.appendleft(piece)
            else:
                piece.file.close()
        self.held_bytes -= len(chunk)
        return chunk

    def clear(self) -> None:
        """Forget all bytes, and delete the files."""
        while self._pieces:
            if isinstance(piece := self._pieces.pop(), _Part):
                piece.file.close()
        self.held_bytes = 0
