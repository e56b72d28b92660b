"""A channel's clock: seconds since its watch began, which run on through outages, wraps and jumps."""

import bisect
import time
from collections import deque
from datetime import UTC, datetime

from framegauge.media.containers.transport_packets import TICKS_PER_SECOND, WRAP_TICKS
from framegauge.monitor.pieces import Piece

MAX_STEP_BACK_SECONDS, MAX_STEP_SECONDS = 0.1, 9.5
"""A step of the timestamps beyond these is a jump. FFmpeg would close it, and the judge finds any smaller gap."""
JUMP_SECONDS = 0.04
"""What a jump counts for."""
REMEMBERED_PIECES = 1 << 14


class ChannelClock:
    """It follows the timestamps while video arrives, and the wall clock while none does."""

    def __init__(self) -> None:
        self.seconds = 0.0
        """The time of the last piece."""
        self._arrival = time.monotonic()
        self._last: Piece | None = None
        self._arrivals: deque[tuple[float, float]] = deque([(0.0, time.time())], maxlen=REMEMBERED_PIECES)

    @property
    def now_seconds(self) -> float:
        """The time of the last piece, and that which has passed since."""
        return self.seconds + time.monotonic() - self._arrival

    def break_off(self) -> None:
        """The next piece has nothing to do with the last."""
        self._last = None

    def place(self, piece: Piece) -> bool:
        """Give a piece its time and its arrival. Return whether the decoder of the last one can go on with it."""
        last, self._last, follows = self._last, piece, False
        if last:
            step = ((piece.ticks - last.ticks + WRAP_TICKS // 2) % WRAP_TICKS - WRAP_TICKS // 2) / TICKS_PER_SECOND
            follows = -MAX_STEP_BACK_SECONDS <= step <= MAX_STEP_SECONDS and piece.programme == last.programme
            self.seconds += max(step, 0) if follows else JUMP_SECONDS
        else:
            self.seconds = self.now_seconds
        piece.seconds, piece.arrival = self.seconds, time.monotonic()
        self._arrival = piece.arrival
        self._arrivals.append((self.seconds, time.time()))
        return follows

    def time_of(self, seconds: float) -> datetime:
        """When the video of this time arrived, or was due."""
        place = bisect.bisect_right(self._arrivals, seconds, key=lambda entry: entry[0])
        known_seconds, wall_seconds = self._arrivals[max(place - 1, 0)]
        return datetime.fromtimestamp(wall_seconds + seconds - known_seconds, UTC)


def rfc_3339(moment: datetime) -> str:
    """Such as 2026-01-31T18:04:05.250Z."""
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
