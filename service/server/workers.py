"""Dealing out the workers, between calls, whose callers wait, and jobs, whose callers don't.

Both are served in the order in which they ask. But a call that finds no worker free takes one from a job, which pauses
at its next frame. The job gets the next worker that comes free, and keeps it for as long as it went without, up to a
second. So a call never waits for a film, and a stream of calls never starves one.
"""

import asyncio
import threading
import time
from typing import NamedTuple

MOST_KEPT_SECONDS = 1.0
POLL_SECONDS = 0.1


class Turn:
    """A job's hold on a worker."""

    def __init__(self) -> None:
        self.kept_until = 0.0
        """Until when no call may take the worker, by the monotonic clock."""
        self._may_run = threading.Event()
        self._waits_since: float | None = None
        self._waited_seconds = 0.0

    @property
    def waited_seconds(self) -> float:
        """For how long the job has been without a worker that it asked for."""
        return self._waited_seconds + (0 if self._waits_since is None else time.monotonic() - self._waits_since)

    def pause(self) -> None:
        """Have the job stop at its next frame."""
        self._may_run.clear()
        self._waits_since = time.monotonic()

    def resume(self) -> None:
        """Let the job go on."""
        waited_now = self.waited_seconds - self._waited_seconds
        self._waited_seconds, self._waits_since = self._waited_seconds + waited_now, None
        self.kept_until = time.monotonic() + min(waited_now, MOST_KEPT_SECONDS)
        self._may_run.set()

    def wait(self, cancel: threading.Event) -> None:
        """Return once the job has its worker, or is cancelled. The job's thread calls this between frames."""
        while not (self._may_run.is_set() or cancel.is_set()):
            self._may_run.wait(POLL_SECONDS)


class _Claim(NamedTuple):
    granted: asyncio.Future[None]
    turn: Turn | None


class Workers:
    """Counts who has a worker. A job gives its `Turn`, and a call gives None."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.calls = 0
        """How many calls have a worker."""
        self._running: list[Turn] = []
        self._paused: list[Turn] = []
        self._claims: list[_Claim] = []
        self._timer: asyncio.TimerHandle | None = None

    @property
    def busy(self) -> int:
        return self.calls + len(self._running)

    async def take(self, turn: Turn | None) -> None:
        """Wait for a worker."""
        claim = _Claim(asyncio.get_running_loop().create_future(), turn)
        self._claims.append(claim)
        if turn:
            turn.pause()
        self._deal()
        try:
            await claim.granted
        except asyncio.CancelledError:
            if not claim.granted.cancelled():
                self.give_back(turn)
            raise

    def give_back(self, turn: Turn | None) -> None:
        """End the hold that `take` began."""
        if turn is None:
            self.calls -= 1
        elif turn in self._paused:
            self._paused.remove(turn)
            turn.resume()
        else:
            self._running.remove(turn)
        self._deal()

    def _deal(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._claims = [claim for claim in self._claims if not claim.granted.cancelled()]
        while self._paused and self.busy < self.count:
            self._run(self._paused.pop(0))
        while self._claims and self.busy < self.count:
            self._grant(self._claims[0])
        while self._running and (call := next((claim for claim in self._claims if claim.turn is None), None)):
            turn = min(self._running, key=lambda each: each.kept_until)
            if (seconds := turn.kept_until - time.monotonic()) > 0:
                self._timer = asyncio.get_running_loop().call_later(seconds, self._deal)
                return
            turn.pause()
            self._running.remove(turn)
            self._paused.append(turn)
            self._grant(call)

    def _grant(self, claim: _Claim) -> None:
        self._claims.remove(claim)
        claim.granted.set_result(None)
        if claim.turn:
            self._run(claim.turn)
        else:
            self.calls += 1

    def _run(self, turn: Turn) -> None:
        self._running.append(turn)
        turn.resume()
