"""The life of the monitor: start the workers, report, reload on SIGHUP, and stop."""

import asyncio
import json
import signal
from collections.abc import Callable, Sequence
from pathlib import Path

from framegauge.errors import FramegaugeError
from framegauge.formats.words import counted, printable
from framegauge.monitor.channels import Channel
from framegauge.monitor.output import LineWriter
from framegauge.monitor.supervisor import Supervisor
from framegauge.monitor.web import WebPort
from framegauge.server.settings import Settings

STANDARD_OUTPUT, STANDARD_ERROR = 1, 2


async def monitor(
    channels: Sequence[Channel],
    read_again: Callable[[], Sequence[Channel]],
    settings: Settings,
    *,
    interval_seconds: float,
    evidence: Path | None,
    evidence_size: int,
) -> None:
    """Watch the channels until SIGTERM or SIGINT. Raises OSError if standard output can't be written."""
    loop, requests = asyncio.get_running_loop(), asyncio.Queue[str]()

    def ask(request: str) -> None:
        if not loop.is_closed():
            loop.call_soon_threadsafe(requests.put_nowait, request)

    def tell(text: str) -> None:
        notes.write(f"framegauge: {printable(text)}")

    async def print_status() -> None:
        due, dropped_lines = loop.time(), 0
        while True:
            due = max(due + interval_seconds, loop.time())
            await asyncio.sleep(due - loop.time())
            for board in supervisor.boards.values():
                if not board.is_starting:
                    lines.write(json.dumps(board.status_line()))
            if lines.dropped_lines > dropped_lines:
                tell(f"standard output is not being read: {counted(dropped_lines := lines.dropped_lines, 'line')} lost")

    port = WebPort(settings, lambda: list(supervisor.boards.values()))
    lines, notes = LineWriter(STANDARD_OUTPUT, lambda: ask("stop")), LineWriter(STANDARD_ERROR)
    supervisor = Supervisor(lambda line: lines.write(json.dumps(line)), tell, evidence, evidence_size)
    # Not through the loop, which takes no signal handlers on Windows.
    for name, request in {"SIGTERM": "stop", "SIGINT": "stop", "SIGHUP": "reload"}.items():
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_, request=request: ask(request))
    serving, printing = asyncio.create_task(port.serve([port.socket])), asyncio.create_task(print_status())
    try:
        await supervisor.watch_only(channels)
        tell(f"watching {counted(len(channels), 'channel')}; the wall is at {port.url}")
        while await requests.get() == "reload":
            try:
                await supervisor.watch_only(channels := read_again())
                tell(f"now watching {counted(len(channels), 'channel')}")
            except FramegaugeError as error:
                tell(f"the channels stay as they were: {error}")
    finally:
        printing.cancel()
        port.should_exit = True
        await asyncio.gather(supervisor.watch_only([]), serving)
        lines.close()
        notes.close()
    if lines.error:
        raise lines.error
