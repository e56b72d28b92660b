"""Keeping a stream of answers from falling silent, since proxies cut a call on which nothing moves."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import TypeVar

from framegauge.errors import CancelledError

SILENCE_SECONDS = 7.0
"""Callers are promised something every 10 seconds, also by a server that is busy."""
Update = TypeVar("Update")


@contextlib.asynccontextmanager
async def with_heartbeat(
    send: Callable[[Update], Awaitable[None]], beat: Callable[[], Awaitable[None]]
) -> AsyncIterator[Callable[[Update], Awaitable[None]]]:
    """Give a function to use in place of `send`. While the block lasts, `beat` is called after each silence."""
    sending, last_sent = asyncio.Lock(), time.monotonic()

    async def send_and_note(update: Update) -> None:
        nonlocal last_sent
        async with sending:
            await send(update)
            last_sent = time.monotonic()

    async def keep_beating() -> None:
        nonlocal last_sent
        # The call itself learns that its caller went away.
        with contextlib.suppress(CancelledError):
            while True:
                await asyncio.sleep(last_sent + SILENCE_SECONDS - time.monotonic())
                async with sending:
                    if time.monotonic() >= last_sent + SILENCE_SECONDS:
                        await beat()
                        last_sent = time.monotonic()

    beating = asyncio.create_task(keep_beating())
    try:
        yield send_and_note
    finally:
        beating.cancel()
