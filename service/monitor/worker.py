"""The threads of the process that watches one channel."""

import contextlib
import json
import os
import queue
import sys
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from framegauge.execute.defaults import DEFAULT_MODEL
from framegauge.models.store import load_model
from framegauge.monitor.channels import Channel
from framegauge.monitor.evidence import Evidence
from framegauge.monitor.receiver import Receiver
from framegauge.monitor.watch import ChannelWatch, Message

TICK_SECONDS = 0.25
TICKS_PER_STATE = 2


def work(orders: dict[str, Any]) -> None:
    """Watch the channel of these orders until standard input ends, and write a `Message` a line."""
    channel, outbox, ending = Channel(**orders["channel"]), queue.SimpleQueue[Message | None](), threading.Event()
    evidence = Evidence(Path(orders["evidence"], channel.name), orders["evidence_size"]) if orders["evidence"] else None
    watch = ChannelWatch(channel, load_model(channel.model or DEFAULT_MODEL), outbox.put, evidence)
    receiver = Receiver(channel, watch)

    def start(task: Callable[[], object]) -> threading.Thread:
        def run() -> None:
            try:
                task()
            except Exception as error:
                watch.note("".join(traceback.format_exception(error, limit=-3)))
            ending.set()

        (thread := threading.Thread(target=run, daemon=True)).start()
        return thread

    def write() -> None:
        with contextlib.suppress(OSError):
            for message in iter(outbox.get, None):
                print(json.dumps(message, allow_nan=False), flush=True)

    def keep_evidence() -> None:
        while not ending.wait(TICK_SECONDS):
            watch.write_evidence()
        watch.write_evidence(is_ending=True)

    for task in (receiver.receive, watch.score, lambda: os.read(sys.stdin.fileno(), 1)):
        start(task)
    writing, keeping, ticks = start(write), start(keep_evidence) if evidence else None, 0
    while not ending.wait(TICK_SECONDS):
        receiver.tick(TICK_SECONDS)
        if (ticks := ticks + 1) % TICKS_PER_STATE == 0:
            outbox.put({"state": watch.state()})
    receiver.stop()
    if keeping:
        keeping.join()
    outbox.put(None)
    writing.join()
