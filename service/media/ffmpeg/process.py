"""The one owner of a running FFmpeg."""

import contextlib
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from io import FileIO
from pathlib import Path
from typing import Literal, Self, cast

from framegauge.errors import FFmpegError
from framegauge.media.ffmpeg.executable import find_ffmpeg
from framegauge.media.ffmpeg.log_levels import COLOUR_VARIABLES, FORCE_COLOUR, plain_lines
from framegauge.media.sources.feed import Feed

PIPE_BYTES = 1 << 20
LOG_PAUSE_SECONDS = 0.02
"""FFmpeg writes each log line in several pieces. Reading them in batches saves a wake-up per piece."""
RELAYED_PROTOCOLS = "pipe,http,tcp"
"""Those of a playlist that leads only to our own relay."""
ONE_HEAP = {"MALLOC_ARENA_MAX": "1"}
"""Otherwise each of FFmpeg's threads keeps what it has freed to itself, which adds up to 10 MB at 1080p."""
KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(64 << 20)}
"""Otherwise the GNU C library returns FFmpeg's copy of each frame to the system, and has it cleared for the next."""


class Process:
    """Starts FFmpeg, feeds it, drains its log, and kills it when the `with` block is left.

    Should the caller itself be killed, FFmpeg ends at its next write to the closed pipe.
    """

    def __init__(
        self,
        arguments: Sequence[str],
        on_log: Callable[[bytes], None],
        feed: Feed | None = None,
        *,
        takes_input: bool = False,
        program: str | None = None,
        folder: Path | None = None,
        keeps_colours: bool = False,
        has_one_heap: bool = False,
    ) -> None:
        """`on_log` is called on another thread with whole lines, several at a time, and with b"" at the end.

        One that `takes_input` is given that by `write`, in place of a feed. `program` is another FFmpeg than the
        usual, and `folder` is where it runs. With `keeps_colours`, it is left to `on_log` to apply `plain_lines`.
        `has_one_heap` saves memory, and suits an FFmpeg whose threads seldom allocate.
        """
        command = [
            program or find_ffmpeg(),
            "-hide_banner",
            "-nostdin",
            "-nostats",
            "-loglevel",
            "repeat+level+info",
            *arguments,
        ]
        environment = {key: value for key, value in os.environ.items() if key not in ("FFREPORT", *COLOUR_VARIABLES)}
        if any(argument.startswith("concatf:") or argument == RELAYED_PROTOCOLS for argument in arguments):
            # That is our own relay, on loopback. A proxy can't reach it, and must not learn its path.
            environment["no_proxy"] = "*"
        self.output, written = _open_channel("r")
        self._input: FileIO | None
        self._input, read = _open_channel("w") if takes_input else (None, subprocess.DEVNULL)
        try:
            self._child = subprocess.Popen(
                command,
                bufsize=0,
                cwd=folder,
                stdin=subprocess.PIPE if feed else read,
                stdout=written,
                stderr=subprocess.PIPE,
                env=KEEP_FREED_MEMORY | (ONE_HEAP if has_one_heap else {}) | environment | FORCE_COLOUR,
            )
        except OSError as error:
            self.output.close()
            self.end_input()
            raise FFmpegError(f"FFmpeg ({command[0]}) can't be started: {error.strerror}") from error
        finally:
            os.close(written)
            if takes_input:
                os.close(read)
        self._input = self._input or cast(FileIO | None, self._child.stdin)
        self.last_logged = time.monotonic()
        self.was_asked_to_end = False
        self._feed = feed
        self._prepare: Callable[[bytes], bytes] = bytes if keeps_colours else plain_lines
        self._closed = self._ending = False
        self._log_wanted = threading.Event()
        self._log_error: Exception | None = None
        for pipe in (self._child.stdin, self._child.stderr):
            if pipe is not None:
                widen_pipe(pipe.fileno())
        self._threads = [threading.Thread(target=self._drain, args=(on_log,), name="framegauge-log", daemon=True)]
        if feed:
            self._threads.append(threading.Thread(target=self._pour, args=(feed,), name="framegauge-in", daemon=True))
        for thread in self._threads:
            thread.start()

    def _drain(self, on_log: Callable[[bytes], None]) -> None:
        log, rest = cast(FileIO, self._child.stderr), b""
        # A large `read` that shrinks to what came would fragment the heap, by kilobytes for every frame.
        buffer = memoryview(bytearray(PIPE_BYTES))
        try:
            while chunk := bytes(buffer[: log.readinto(buffer)]):
                self.last_logged = time.monotonic()
                lines, newline, rest = (rest + chunk).rpartition(b"\n")
                if newline:
                    on_log(self._prepare(lines + newline))
                if len(chunk) < 4096 and not self._ending and self._log_wanted.wait(LOG_PAUSE_SECONDS):
                    self._log_wanted.clear()
            if rest := plain_lines(rest):
                on_log(rest + b"\n")
        except Exception as error:
            self._log_error = error
            self.kill()
        finally:
            on_log(b"")

    def _pour(self, feed: Feed) -> None:
        # An error means that FFmpeg has stopped reading. Its exit status says why.
        with contextlib.suppress(OSError), cast(FileIO, self._child.stdin):
            while chunk := feed.take(lambda: self._closed):
                self.write(chunk)

    def write(self, content: bytes | memoryview) -> None:
        """Write to its standard input. Raises OSError if it has stopped reading."""
        rest = memoryview(content)
        while rest:
            rest = rest[cast(FileIO, self._input).write(rest) :]

    def write_if_read(self, content: bytes) -> None:
        """Write to its standard input, unless that is closed or FFmpeg has ended. Its exit status says why it did."""
        with contextlib.suppress(OSError, ValueError):
            self.write(content)

    def end_input(self) -> None:
        """Close its standard input."""
        if self._input:
            self._input.close()

    def hurry_log(self) -> None:
        """Have what FFmpeg has logged so far read now."""
        self._log_wanted.set()

    def kill(self) -> None:
        """End FFmpeg at once. It writes only temporary files, so nothing is lost."""
        self._child.kill()

    def ask_to_end(self) -> None:
        """Have FFmpeg write out what it holds and exit, as if its input had ended.

        It breaks off a read of the input only when it is asked a second time.
        """
        self.was_asked_to_end = True
        self._child.terminate()

    def wait(self, timeout: float | None = None) -> int | None:
        """The exit status, once the whole log has been handed on; None if FFmpeg still runs after `timeout`."""
        self._ending = True
        self.hurry_log()
        self._threads[0].join(timeout)
        if self._threads[0].is_alive():
            return None
        if self._log_error:
            raise self._log_error
        return self._child.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = self._ending = True
        self.kill()
        self._child.wait()
        self.hurry_log()
        if self._feed:
            self._feed.wake()
        for thread in self._threads:
            thread.join()
        self.end_input()
        self.output.close()
        cast(FileIO, self._child.stderr).close()


def _open_channel(mode: Literal["r", "w"]) -> tuple[FileIO, int]:
    """Our end, to read or to write, and FFmpeg's descriptor. A socket moves large pages, and costs less than a pipe."""
    if sys.platform == "win32":
        read, written = os.pipe()
        return (FileIO(read), written) if mode == "r" else (FileIO(written, "w"), read)
    ours, theirs = socket.socketpair()
    # `socket.setdefaulttimeout` would have made both ends non-blocking.
    for end in (ours, theirs):
        end.setblocking(True)
    with contextlib.suppress(OSError):
        (theirs if mode == "r" else ours).setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, PIPE_BYTES)
    return FileIO(ours.detach(), mode), theirs.detach()


def widen_pipe(descriptor: int) -> None:
    """Enlarge a pipe, so that a frame takes fewer context switches. Only Linux can, and only within a quota."""
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
