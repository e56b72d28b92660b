"""The pieces that wait to be scored, in runs that can each be decoded from their start."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from framegauge.monitor.pieces import Piece

LEAD_SECONDS = 4.0
"""How far the decoder is fed beyond its last frame. What lay in its buffers could be neither seen nor skipped."""
MIN_LEAD_FRAMES = 16
"""At a low frame rate, that time holds fewer frames than FFmpeg keeps to itself."""
MAX_EXTRA_LEAD_SECONDS = 8.0
DECODER_LAG_SECONDS = 1.0
"""A decoder may hold a frame back until this much more has come."""
MAX_WAITING_BYTES = 256 << 20
MAX_KEYFRAME_WAIT_SECONDS = 12.0
"""A stream that marks no keyframe for this long is joined anywhere."""
POLL_SECONDS = 0.1


@dataclass
class Run:
    """Pieces without a break between them. One decoder reads them, as it would a file."""

    start_seconds: float
    """The time of its first frame on the channel's clock."""
    waiting: deque[Piece] = field(default_factory=deque)
    has_ended: bool = False
    """Whether no more pieces will join it."""
    opening_seconds: float = 0.0
    """How much the probe reads, before any frame is decoded."""


class Backlog:
    """One thread adds pieces, and another scores them. What waits too long is skipped, up to a keyframe."""

    def __init__(self, max_delay_seconds: float, clock: Callable[[], float] = time.monotonic) -> None:
        self.skipped_seconds = 0.0
        """How much has arrived and was not scored, apart from what came before a connection's first keyframe."""
        self._max_delay_seconds, self._clock = max_delay_seconds, clock
        self._changed = threading.Condition()
        self._runs: deque[Run] = deque()
        """The first may be being scored."""
        self._is_scoring = self._is_skipping = self._is_closed = False
        self._waiting_bytes = 0
        self._unjoined_seconds = self._last_seconds = 0.0
        self._arrivals: deque[tuple[float, float]] = deque()
        """The time and the arrival of each piece that the decoder has been given, and has no frame of yet."""
        self._decoded_seconds = self._decoded_at = self._last_delay = 0.0

    @property
    def delay_seconds(self) -> float:
        """How long after its arrival the last frame was measured, or for how long the next has been overdue."""
        with self._changed:
            waiting = [(run.waiting[0].seconds, run.waiting[0].arrival) for run in self._runs if run.waiting]
            due = self._decoded_seconds + DECODER_LAG_SECONDS
            overdue = next((arrival for seconds, arrival in (*self._arrivals, *waiting) if seconds > due), None)
            return max(self._last_delay, 0 if overdue is None else self._clock() - overdue)

    def add(self, piece: Piece) -> None:
        """Take in the next piece, which has its time on the channel's clock."""
        with self._changed:
            step_seconds, self._last_seconds = piece.seconds - self._last_seconds, piece.seconds
            if not self._runs or self._runs[-1].has_ended:
                self.skipped_seconds += step_seconds if self._is_skipping else 0
                if not piece.is_keyframe and self._unjoined_seconds < MAX_KEYFRAME_WAIT_SECONDS:
                    self._unjoined_seconds += min(step_seconds, 1)
                    return
                self._runs.append(Run(piece.seconds))
                self._unjoined_seconds, self._is_skipping = 0.0, False
            self._runs[-1].waiting.append(piece)
            self._waiting_bytes += len(piece.content)
            self._skip_if_behind()
            self._changed.notify_all()

    def skip(self, piece: Piece) -> None:
        """Count the next piece as skipped, with any time that is missing before it."""
        with self._changed:
            self.skipped_seconds += piece.seconds - self._last_seconds if self._last_seconds else 0
            self._last_seconds = piece.seconds
            self.end_run()

    def end_run(self, *, is_lost: bool = False) -> None:
        """The next piece doesn't follow from the last. Unless the signal `is_lost`, all up to a keyframe is skipped."""
        with self._changed:
            if self._runs:
                self._runs[-1].has_ended = True
            self._is_skipping, self._last_seconds = not is_lost, 0.0 if is_lost else self._last_seconds
            self._changed.notify_all()

    def close(self) -> None:
        """End `runs`, once all that waits has been taken."""
        with self._changed:
            self._is_closed = True
            self.end_run(is_lost=True)

    def _skip_if_behind(self) -> None:
        """Drop what waits, except the last run from its newest keyframe on, if that is fresh."""
        now, last, is_open = self._clock(), self._runs[-1], not self._runs[-1].has_ended
        oldest = next((run.waiting[0].arrival for run in self._runs if run.waiting), now)
        if now - oldest <= self._max_delay_seconds and self._waiting_bytes <= MAX_WAITING_BYTES:
            return
        newest = max((place for place, piece in enumerate(last.waiting) if piece.is_keyframe), default=math.inf)
        kept = deque(piece for place, piece in enumerate(last.waiting) if place >= newest)
        if kept and (now - kept[0].arrival > self._max_delay_seconds / 2 or _size(kept) > MAX_WAITING_BYTES / 2):
            kept.clear()
        for run in self._runs:
            if run.waiting:
                until = kept[0] if kept and run is last else run.waiting[-1]
                self.skipped_seconds += until.seconds - run.waiting[0].seconds
            run.waiting.clear()
            run.has_ended = True
        self._runs = deque([self._runs[0]] if self._is_scoring else [])
        self._waiting_bytes = _size(kept)
        self._is_skipping |= is_open and not kept
        if kept:
            self._runs.append(Run(kept[0].seconds, kept, has_ended=not is_open))

    def runs(self) -> Iterator[Run]:
        """Yield each run once the one before is done with. What is left of that one is skipped."""
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._runs or self._is_closed)
                if not self._runs:
                    return
                run, self._is_scoring = self._runs[0], True
                self._decoded_seconds, self._decoded_at = run.start_seconds, self._clock()
            yield run
            with self._changed:
                if unscored := [seconds for seconds, _ in self._arrivals] + [each.seconds for each in run.waiting]:
                    lacking = unscored[-1] - self._decoded_seconds
                    self.skipped_seconds += lacking if lacking > DECODER_LAG_SECONDS else 0
                self._is_skipping |= not run.has_ended
                self._waiting_bytes -= _size(run.waiting)
                run.waiting.clear()
                run.has_ended, self._is_scoring, self._last_delay = True, False, 0.0
                self._arrivals.clear()
                self._runs.popleft()
                self._changed.notify_all()

    def opening_seconds(self, run: Run, frame_count: int) -> float:
        """Wait for a run's first frames, and return how long they last."""
        with self._changed:
            # At a very low frame rate, they would be skipped for having waited.
            self._changed.wait_for(
                lambda: len(run.waiting) >= frame_count or run.has_ended, self._max_delay_seconds / 2
            )
            if run.waiting:
                run.opening_seconds = run.waiting[min(frame_count, len(run.waiting)) - 1].seconds - run.start_seconds
            return run.opening_seconds

    def chunks(self, run: Run) -> Iterator[bytes]:
        """Yield the run as a transport stream, no faster than it is decoded."""
        is_first = True
        while pieces := self._take(run):
            yield b"".join([pieces[0].tables if is_first else b"", *(piece.content for piece in pieces)])
            is_first = False

    def _take(self, run: Run) -> list[Piece]:
        pieces: list[Piece] = []
        with self._changed:
            while not pieces and (run.waiting or not run.has_ended):
                self._skip_if_behind()
                # A decoder that gives nothing may need more, so it gets that at the pace of a live feed.
                extra_seconds = min(self._clock() - self._decoded_at, MAX_EXTRA_LEAD_SECONDS)
                until = (
                    max(self._decoded_seconds, run.start_seconds + run.opening_seconds) + LEAD_SECONDS + extra_seconds
                )
                while run.waiting and (len(self._arrivals) < MIN_LEAD_FRAMES or self._arrivals[-1][0] <= until):
                    pieces.append(piece := run.waiting.popleft())
                    self._arrivals.append((piece.seconds, piece.arrival))
                    self._waiting_bytes -= len(piece.content)
                if not pieces and (run.waiting or not run.has_ended):
                    self._changed.wait(POLL_SECONDS if run.waiting else None)
        return pieces

    def decoded(self, seconds: float) -> None:
        """The frame of this time on the channel's clock has been measured."""
        with self._changed:
            self._decoded_seconds, self._decoded_at = seconds, self._clock()
            while self._arrivals and self._arrivals[0][0] <= seconds:
                self._last_delay = self._decoded_at - self._arrivals.popleft()[1]
            needs_more = len(self._arrivals) < MIN_LEAD_FRAMES or self._arrivals[-1][0] < seconds + LEAD_SECONDS * 0.75
            if self._runs[0].waiting and needs_more:
                self._changed.notify_all()


def _size(pieces: deque[Piece]) -> int:
    return sum(len(piece.content) for piece in pieces)
