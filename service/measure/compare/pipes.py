"""Reading a video and its reference from two pipes, which one program may be writing.

Such a program opens both before it writes to either, and stops altogether when one is full. Its encoder may hold
seconds of the video back meanwhile. So both pipes are opened at once, and while we wait for one that gives nothing, the
other is read further ahead.
"""

import contextlib
import io
import os
import stat
import sys
import threading
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, cast

from framegauge.errors import InputError
from framegauge.measure.compare.backlog import MEMORY_BYTES, Backlog
from framegauge.media.ffmpeg.process import widen_pipe
from framegauge.media.sources.feed import chunks_of
from framegauge.media.sources.input import Input
from framegauge.media.sources.opening import open_source, source_name
from framegauge.media.sources.paths import raw_reading
from framegauge.media.sources.reading import Reading
from framegauge.media.sources.suffixes import suffix_of
from framegauge.media.temporary_folder import free_bytes, spare_bytes
from framegauge.request import Source

MIN_IDLE_SECONDS = 0.05
"""A pipe that gives nothing for this long may be held up by the other."""
GROWTH_BYTES = 32 << 20
"""How much further the other is then read ahead."""
MAX_AHEAD_BYTES = 8 << 30
"""The furthest that a pipe is read ahead. A quick program beside a slow one would otherwise fill the disk."""


class PairedPipe:
    """One of the two pipes, as a binary file. A thread of its own opens it and reads it."""

    def __init__(self, source: Source) -> None:
        name = source_name(source) if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
        self.name = name if isinstance(name, str) else "the stream"
        self.other: PairedPipe
        self._suffix = suffix_of(source)
        self._backlog, self._ahead_bytes, self._spare_bytes = Backlog(), MEMORY_BYTES, spare_bytes()
        self._ended = False
        self._error: Exception | None = None
        self._changed = threading.Condition()
        threading.Thread(target=self._fill, args=(source,), name="framegauge-pipe", daemon=True).start()

    def open(self, reading: Reading) -> contextlib.AbstractContextManager[Input]:
        """Open it as `open_source` would have opened its source."""

        def on_wait(idle_seconds: float) -> None:
            if idle_seconds < MIN_IDLE_SECONDS or self._backlog.held_bytes or self._ended:
                return
            if not self.other.read_further() and idle_seconds > reading.stall_seconds:
                raise InputError(
                    f"{reading.name or self.name} has stalled, and the other pipe is too far ahead for the temporary "
                    "folder: name one with more room in TMPDIR, or write one of the two to a file"
                )

        reading = raw_reading(reading.name or self.name, self._suffix, reading)
        return open_source(cast(BinaryIO, self), replace(reading, on_wait=on_wait))

    def read(self, max_bytes: int) -> bytes:
        """Wait for some bytes. There are none at the end."""
        with self._changed:
            self._changed.wait_for(lambda: self._backlog.held_bytes or self._ended)
            self._changed.notify_all()
            if self._backlog.held_bytes:
                return self._backlog.take(max_bytes)
            if self._error:
                raise self._error
            return b""

    def read_further(self) -> bool:
        """Let the pipe's writer go on, if it is held up. False if there is no room for that."""
        with self._changed:
            if self._error:
                raise InputError(f"{self.name} can't be read ahead: {self._error}") from self._error
            if self._has_room():
                return True
            if self._ahead_bytes >= MAX_AHEAD_BYTES or free_bytes() < self._spare_bytes + GROWTH_BYTES:
                return False
            self._ahead_bytes += GROWTH_BYTES
            self._changed.notify_all()
            return True

    def close(self) -> None:
        """Stop reading the pipe."""
        with self._changed:
            self._ended = True
            self._backlog.clear()
            self._changed.notify_all()

    def _has_room(self) -> bool:
        return self._backlog.held_bytes < self._ahead_bytes or self._ended

    def _fill(self, source: Source) -> None:
        try:
            for chunk in _chunks(source):
                with self._changed:
                    self._changed.wait_for(self._has_room)
                    if self._ended:
                        return
                    self._backlog.add(chunk)
                    self._changed.notify_all()
        except Exception as error:
            self._error = error
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify_all()


def pair_pipes(
    video: Source, reference: Source, cleanup: contextlib.ExitStack
) -> tuple[PairedPipe, PairedPipe] | tuple[None, None]:
    """Start reading the video and its reference if both are pipes. They are closed with `cleanup`."""
    if not (_is_pipe(video) and _is_pipe(reference)):
        return None, None
    ours, theirs = (cleanup.enter_context(contextlib.closing(PairedPipe(each))) for each in (video, reference))
    ours.other, theirs.other = theirs, ours
    return ours, theirs


def _is_pipe(source: Any) -> bool:
    source = sys.stdin if isinstance(source, str) and source == "-" else source
    try:
        status = Path(source).stat() if isinstance(source, str | os.PathLike) else os.fstat(source.fileno())
    except (OSError, ValueError, AttributeError, TypeError):
        return False
    return stat.S_ISFIFO(status.st_mode) and (source is sys.stdin or not isinstance(source, io.TextIOBase))


def _chunks(source: Any) -> Iterator[bytes]:
    if not isinstance(source, str | os.PathLike):
        yield from chunks_of(getattr(source, "read1", source.read))
        return
    with io.FileIO(sys.stdin.fileno(), closefd=False) if source == "-" else io.FileIO(source) as file:
        widen_pipe(file.fileno())
        yield from chunks_of(file.read)
