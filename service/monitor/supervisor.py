"""Keeping a worker process alive for each channel, so that no channel's trouble touches another."""

import asyncio
import contextlib
import json
import os
import signal
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

from framegauge.monitor.addresses import without_secrets
from framegauge.monitor.board import ChannelBoard, Line
from framegauge.monitor.channels import Channel

WORKER = (sys.executable, "-P", "-m", "framegauge.cli.monitor_worker")
MAX_MESSAGE_BYTES = 4 << 20
HUNG_SECONDS = 120.0
"""A worker tells its state twice a second. One that has said nothing for this long is replaced."""
GRACE_SECONDS = 5.0
"""How long a worker gets to write its last clips."""
FIRST_PAUSE_SECONDS, MAX_PAUSE_SECONDS = 0.5, 30.0
"""The pause before a worker is replaced doubles while they keep ending soon."""


class Supervisor:
    """Make it and call it inside one event loop."""

    def __init__(
        self, emit: Callable[[Line], None], tell: Callable[[str], None], evidence: Path | None, evidence_size: int
    ) -> None:
        """`emit` is given the lines of events, and `tell` the notes for the operator. Neither may block."""
        self.boards: dict[str, ChannelBoard] = {}
        self._emit, self._tell = emit, tell
        self._orders = {"evidence": evidence and str(evidence), "evidence_size": evidence_size}
        self._tasks: dict[str, asyncio.Task[None]] = {}

    async def watch_only(self, channels: Sequence[Channel]) -> None:
        """Start the channels that are new or changed, and stop those that are gone. The rest run on."""
        stale = [self._tasks.pop(name) for name, board in self.boards.items() if board.channel not in channels]
        for task in stale:
            task.cancel()
        # A changed channel may need the port that its old worker holds.
        await asyncio.gather(*stale, return_exceptions=True)
        self.boards = {
            channel.name: self.boards[channel.name] if channel.name in self._tasks else ChannelBoard(channel)
            for channel in channels
        }
        for name, board in self.boards.items():
            if name not in self._tasks:
                self._tasks[name] = asyncio.create_task(self._keep_watched(board))

    async def _keep_watched(self, board: ChannelBoard) -> None:
        pause = FIRST_PAUSE_SECONDS
        while True:
            began = time.monotonic()
            try:
                await self._run_worker(board)
                cause = "has ended"
            except TimeoutError:
                cause = "has hung"
            except (OSError, ValueError) as error:
                cause = f"has failed ({error})"
            finally:
                for line in board.lose_worker():
                    self._emit(line)
            pause = FIRST_PAUSE_SECONDS if time.monotonic() - began > 2 * MAX_PAUSE_SECONDS else pause
            self._note(board, f"its worker {cause}, and another starts in {pause:g} s")
            await asyncio.sleep(pause)
            pause = min(2 * pause, MAX_PAUSE_SECONDS)

    async def _run_worker(self, board: ChannelBoard) -> None:
        # In a session of its own, it gets no Ctrl-C, and can be killed together with its FFmpegs.
        worker = await asyncio.create_subprocess_exec(
            *WORKER,
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            limit=MAX_MESSAGE_BYTES,
            start_new_session=True,
        )
        assert worker.stdin and worker.stdout
        try:
            worker.stdin.write(json.dumps({"channel": asdict(board.channel), **self._orders}).encode() + b"\n")
            await self._listen(board, worker.stdout)
        except asyncio.CancelledError:
            worker.stdin.close()
            with contextlib.suppress(TimeoutError, ValueError):
                await asyncio.wait_for(self._listen(board, worker.stdout), GRACE_SECONDS)
            raise
        finally:
            worker.stdin.close()
            with contextlib.suppress(ProcessLookupError, PermissionError):
                if sys.platform == "win32":
                    worker.kill()
                else:
                    os.killpg(worker.pid, signal.SIGKILL)
            await worker.wait()

    async def _listen(self, board: ChannelBoard, messages: asyncio.StreamReader) -> None:
        while True:
            async with asyncio.timeout(HUNG_SECONDS):
                text = await messages.readline()
            if not text.endswith(b"\n"):
                return
            if "note" in (message := json.loads(text)):
                self._note(board, message["note"])
            elif line := board.take(message):
                self._emit(line)

    def _note(self, board: ChannelBoard, text: str) -> None:
        self._tell(f"{board.channel.name}: {without_secrets(text, board.channel.url)}")
