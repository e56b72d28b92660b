"""Scoring a stream while it passes from one pipe to another.

The stream comes first: it has a thread of its own, and goes on when scoring or the report fails or hangs.
"""

import contextlib
import json
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, BinaryIO, cast

from framegauge.errors import CancelledError, FramegaugeError, InputError, InputTimeoutError
from framegauge.execute.run import run
from framegauge.formats.json import as_dict
from framegauge.formats.plain import error_as_dict
from framegauge.formats.words import timecode
from framegauge.gate.verdicts import low_gop_failure
from framegauge.media.sources.reading import Reading
from framegauge.pipe.backlog import CHUNK_BYTES, Backlog
from framegauge.proto.v1.quality_pb2 import Failure, Gop, Report
from framegauge.request import MOST_STALL_SECONDS, Request

if TYPE_CHECKING:
    from framegauge.pipe.overlay import Overlay

LEAD_BYTES = 16 << 20
"""How far the stream may run ahead of the scoring before it waits."""
TICK_SECONDS = 0.2
HUNG_TICKS = 600
"""Scoring that takes no bytes for this long is given up."""
STOP_SECONDS = 5


class PipeFilter:
    """One run of the filter."""

    def __init__(
        self,
        request: Request,
        write_line: Callable[[str], None],
        tell: Callable[[str], None],
        *,
        min_gop_score: float | None = None,
        stall_seconds: float | None = None,
        overlay: "Overlay | None" = None,
    ) -> None:
        """`write_line` takes the report's JSON lines, and `tell` what a person should hear at once."""
        # The pass can't tell a silent source from a slow consumer, so the filter keeps watch instead.
        host = replace(request.host, stall_seconds=MOST_STALL_SECONDS, timeline=False, cancel=threading.Event())
        self._unscored = Backlog()
        self._request = replace(request, source=cast(BinaryIO, self._unscored), host=host)
        self._write_line, self._tell, self._overlay = write_line, tell, overlay
        self._min_gop_score, self._stall_seconds = min_gop_score, stall_seconds
        self._news: queue.SimpleQueue[tuple[str, Failure | Exception | None]] = queue.SimpleQueue()
        self._reading_since: float | None = None
        self._input_ended = False

    def run(self, read: Callable[[int], bytes], write: Callable[[bytes | bytearray], None]) -> Failure | None:
        """Pass the whole stream on, or stop at the first GOP that scores too low and return why.

        What went wrong with the scoring is raised only once the stream has ended, unless there is a minimum to keep.
        """
        overlay = self._overlay
        parts: dict[str, Callable[[], Failure | None]] = {
            "scoring": self._score,
            "stream": lambda: self._relay(read, overlay.write if overlay else write),
        }
        if overlay:
            parts["drawing"] = lambda: overlay.draw(Reading.of(self._request), write, self._tell)
        threads = {name: self._start(name, part) for name, part in parts.items()}
        try:
            return self._watch(set(parts))
        finally:
            self._input_ended = True
            self._request.host.cancel.set()
            self._unscored.close()
            if overlay:
                overlay.stop()
            # These own an FFmpeg each. The stream's thread may be inside a read that nothing can end.
            for name in threads.keys() - {"stream"}:
                threads[name].join(STOP_SECONDS)

    def _start(self, name: str, part: Callable[[], Failure | None]) -> threading.Thread:
        def run() -> None:
            try:
                self._news.put((name, part()))
            except Exception as error:
                self._news.put((name, error))

        thread = threading.Thread(target=run, name=f"framegauge-{name}", daemon=True)
        thread.start()
        return thread

    def _watch(self, running: set[str]) -> Failure | None:
        trouble: Exception | None = None
        while running:
            try:
                name, result = self._news.get(timeout=TICK_SECONDS)
            except queue.Empty:
                if self._has_stalled():
                    stall = f"standard input has stalled: nothing came for {self._stall_seconds:g} seconds"
                    trouble = trouble or InputTimeoutError(stall)
                    running.discard("stream")
                    self._end_input()
                continue
            if name not in running:
                continue
            running.remove(name)
            if isinstance(result, Failure):
                return result
            trouble = trouble or result
            if name == "scoring":
                if result and self._min_gop_score is not None:
                    raise result
                if result and "stream" in running:
                    self._tell(f"scoring has stopped, and the stream goes on without it: {result}")
                self._unscored.close()
                if self._overlay:
                    self._overlay.scored(None)
            elif name == "stream" or result:
                # Also when the consumer has gone, what has passed is still scored and reported.
                running.discard("stream")
                self._end_input()
            if name == "drawing" and self._overlay:
                self._overlay.backlog.close()
        if trouble:
            raise trouble
        return None

    def _has_stalled(self) -> bool:
        since = self._reading_since
        return bool(self._stall_seconds and since and time.monotonic() - since > self._stall_seconds)

    def _end_input(self) -> None:
        self._input_ended = True
        self._unscored.end()
        if self._overlay:
            self._overlay.backlog.end()

    def _relay(self, read: Callable[[int], bytes], write: Callable[[bytes], None]) -> None:
        unscored = self._unscored
        while True:
            self._reading_since = time.monotonic()
            try:
                chunk = read(CHUNK_BYTES)
            except OSError as error:
                raise InputError(f"standard input can't be read ({error.strerror})") from error
            self._reading_since = None
            if not chunk or self._input_ended:
                return
            write(chunk)
            unscored.write(chunk)
            with unscored.changed:
                # Counted in ticks, so that a machine that slept doesn't take the scoring for hung.
                ticks = range(HUNG_TICKS)
                if not any(unscored.changed.wait_for(lambda: unscored.size < LEAD_BYTES, TICK_SECONDS) for _ in ticks):
                    hung = f"scoring has hung: it took no data for {HUNG_TICKS * TICK_SECONDS:g} seconds"
                    self._news.put(("scoring", FramegaugeError(hung)))
                    self._request.host.cancel.set()
                    unscored.close()

    def _score(self) -> Failure | None:
        try:
            return self._report_updates()
        except CancelledError:
            raise
        except Exception as error:
            ours = error if isinstance(error, FramegaugeError) else FramegaugeError(f"scoring failed ({error!r})")
            with contextlib.suppress(FramegaugeError):
                self._report("error", error_as_dict(ours))
            raise ours from None

    def _report_updates(self) -> Failure | None:
        observers = [self._overlay] if self._overlay else []
        with contextlib.closing(run(self._request, observers)) as updates:
            for update in updates:
                self._report(update.DESCRIPTOR.name.lower(), as_dict(update))
                if isinstance(update, Report) and not (update.integrity.complete or self._input_ended):
                    raise InputError(f"standard input can't be decoded past {timecode(update.video.duration_seconds)}")
                if not isinstance(update, Gop):
                    continue
                if self._min_gop_score is not None and update.score < self._min_gop_score:
                    failure = low_gop_failure([update], self._min_gop_score)
                    self._report("failure", as_dict(failure))
                    return failure
                if self._overlay:
                    self._overlay.scored(update)
        return None

    def _report(self, key: str, value: object) -> None:
        try:
            self._write_line(json.dumps({key: value}, allow_nan=False) + "\n")
        except OSError as error:
            raise FramegaugeError(f"the report can't be written ({error.strerror})") from error
