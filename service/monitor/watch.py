"""All that is known of one channel, inside its worker."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from framegauge.behaviours.catalogue import behaviour_of
from framegauge.behaviours.live import LIVE
from framegauge.errors import FramegaugeError
from framegauge.formats.json import as_dict
from framegauge.judge.alarms import Alarm, Alarms
from framegauge.judge.witnesses import Sighting
from framegauge.models.pooling import SoftMinimum
from framegauge.models.store import Model
from framegauge.monitor.addresses import without_secrets
from framegauge.monitor.backlog import Backlog
from framegauge.monitor.channels import Channel
from framegauge.monitor.clock import ChannelClock, rfc_3339
from framegauge.monitor.evidence import Evidence
from framegauge.monitor.pieces import Piece
from framegauge.monitor.scoring import RunScorer

Message = dict[str, Any]
"""It has one key: `opened`, `closed`, `state`, `picture` or `note`."""
SIGNAL = "signal"
"""The witness of what arrives."""
WINDOW_SECONDS = 10.0
"""The score and the bitrate are those of this much of the latest video."""
THUMBNAIL_SECONDS = 2.0
FAILURE_PAUSE_SECONDS = 1.0
"""How long to wait before another decoder is tried on a stream that the last one refused."""
ENDING_SECONDS = 0.5
"""A fault that was seen this close to the end of a run may have gone on."""


class ChannelWatch:
    """Any thread may give it pieces and news of the signal. One thread runs `score`."""

    def __init__(
        self, channel: Channel, model: Model, send: Callable[[Message], None], evidence: Evidence | None = None
    ) -> None:
        """`send` must not block."""
        self.is_up = self.has_been_up = False
        self._channel, self._model, self._send, self._evidence = channel, model, send, evidence
        self._lock = threading.RLock()
        self._clock, self._backlog, self._alarms = ChannelClock(), Backlog(channel.max_delay), Alarms(self._announce)
        self._sizes: deque[tuple[float, int]] = deque()
        """The time and the bytes of the latest pieces."""
        self._scores: deque[tuple[float, float, float]] = deque()
        """The start, the end and the score of the latest GOPs."""
        self._details: dict[str, Message] = {}
        """By the id of each open event, what both its lines say."""
        self._cause = ""
        self._reconnects = self._continuity_errors = 0
        self._measured_seconds = self._watched_seconds = self._thumbnail_due = 0.0

    def add(self, pieces: Sequence[Piece], *, follow_own_loss: bool = False) -> None:
        """Take in what has arrived. Pieces that `follow_own_loss` are skipped, as their holes are not the feed's."""
        with self._lock:
            for piece in pieces:
                follows = self._clock.place(piece)
                if not self.is_up:
                    self._come_up()
                elif not follows:
                    self._backlog.end_run()
                if follow_own_loss:
                    self._backlog.skip(piece)
                else:
                    self._backlog.add(piece)
                    self._continuity_errors += piece.continuity_errors
                self._sizes.append((piece.seconds, len(piece.content)))
                while self._sizes[0][0] < piece.seconds - WINDOW_SECONDS:
                    self._sizes.popleft()
                if self._evidence:
                    self._evidence.add(piece)
            self.saw(SIGNAL, self._clock.seconds, ())

    def _come_up(self) -> None:
        if lost := self._alarms.open.get("signal_loss"):
            lost.end_seconds = self._clock.seconds
        self._reconnects += self.has_been_up
        self.is_up = self.has_been_up = True

    def lose_signal(self, cause: str) -> None:
        """No picture has come for too long. Call this again and again while that lasts."""
        with self._lock:
            if self.is_up:
                self._backlog.end_run(is_lost=True)
                self._clock.break_off()
                self._sizes.clear()
            self.is_up, self._cause = False, without_secrets(cause, self._channel.url)
            self.saw(SIGNAL, 0, [Sighting("signal_loss", self._clock.seconds, self._clock.now_seconds, 1)])

    def score(self) -> None:
        """Score what arrives, until `close`."""
        interrupted: set[str] = set()
        for run in self._backlog.runs():
            self._measured_seconds = run.start_seconds
            try:
                RunScorer(self._channel, self._model, run.start_seconds, self, interrupted).score(self._backlog, run)
            except FramegaugeError as error:
                # A run of a few frames may be too short to decode.
                if not run.has_ended:
                    self._fail(str(error))
                    continue
            # A run of a moment says nothing of whether a fault is over.
            if self._measured_seconds - run.start_seconds > LIVE.max_pause_seconds:
                interrupted = set()
            with self._lock:
                interrupted |= self._alarms.break_off(self._measured_seconds - ENDING_SECONDS, sparing=SIGNAL)

    def _fail(self, cause: str) -> None:
        """Video arrives that can't be decoded. The alarm lasts until the frames of a later run close it."""
        with self._lock:
            self.note(cause)
            self.saw("frames", 0, [Sighting("decode_error", self._measured_seconds, self._clock.seconds, 1)])
        time.sleep(FAILURE_PAUSE_SECONDS)

    def close(self) -> None:
        """End `score`, once it has scored all that has arrived."""
        self._backlog.close()

    def note(self, text: str) -> None:
        """Tell the operator."""
        self._send({"note": without_secrets(text, self._channel.url)})

    def saw(self, witness: str, until_seconds: float, seen: Sequence[Sighting]) -> None:
        with self._lock:
            pause_seconds = LIVE.max_score_pause_seconds if witness == "score" else LIVE.max_pause_seconds
            self._alarms.add(witness, until_seconds, seen, pause_seconds)

    def measured(self, seconds: float, thumbnail: Callable[[], str]) -> None:
        self._watched_seconds += max(seconds - self._measured_seconds, 0)
        self._measured_seconds = max(seconds, self._measured_seconds)
        self._backlog.decoded(seconds)
        if (now := time.monotonic()) >= self._thumbnail_due:
            self._thumbnail_due = now + THUMBNAIL_SECONDS
            self._send({"picture": thumbnail()})

    def scored(self, start_seconds: float, end_seconds: float, score: float) -> None:
        with self._lock:
            self._scores.append((start_seconds, end_seconds, score))
            while self._scores[0][1] <= end_seconds - WINDOW_SECONDS:
                self._scores.popleft()

    def state(self) -> Message:
        """The figures of the status line and of the metrics."""
        with self._lock:
            return {
                "up": self.is_up,
                "score": self._score() if self.is_up else None,
                "kilobits_per_second": self._kilobits_per_second(),
                "delay_seconds": round(self._backlog.delay_seconds, 2),
                "cause": "" if self.is_up else self._cause,
                "seconds": round(self._clock.seconds if self.is_up else self._clock.now_seconds, 3),
                "totals": {
                    "reconnects": self._reconnects,
                    "continuity_errors": self._continuity_errors,
                    "skipped_seconds": round(self._backlog.skipped_seconds, 3),
                    "watched_seconds": round(self._watched_seconds, 3),
                },
                "fault_seconds": self._alarms.fault_seconds,
            }

    def _score(self) -> float | None:
        pooled = SoftMinimum(behaviour_of(self._model.method).softness)
        for start, end, score in self._scores:
            pooled.add(score, end - start)
        # Long GOPs, skips and black that was meant all leave a time without scores.
        stale_seconds = 3 * WINDOW_SECONDS + self._channel.max_delay
        is_fresh = self._scores and self._clock.seconds - self._scores[-1][1] <= stale_seconds
        return round(pooled.value, 2) if is_fresh else None

    def _kilobits_per_second(self) -> float:
        if not self._sizes or not (seconds := self._sizes[-1][0] - self._sizes[0][0]):
            return 0.0
        return round((sum(size for _, size in self._sizes) - self._sizes[-1][1]) * 8 / 1000 / seconds, 1)

    def write_evidence(self, *, is_ending: bool = False) -> None:
        """Write the clips that are complete, or all if the watch `is_ending`."""
        if not self._evidence:
            return
        with self._lock:
            clips = self._evidence.take_finished(is_cut_off=is_ending or not self.is_up)
        for clip in clips:
            try:
                self._evidence.write(clip)
            except OSError as error:
                self._send({"note": f"{clip.path} can't be written ({error.strerror})"})

    def _announce(self, change: str, alarm: Alarm) -> None:
        if change == "opened":
            start_time = self._clock.time_of(alarm.start_seconds)
            details = self._details[alarm.id] = {"start_time": rfc_3339(start_time)}
            if alarm.kind == "signal_loss":
                details["cause"] = self._cause
            if self._evidence and (path := self._evidence.begin(alarm, start_time)):
                details["evidence"] = str(path)
        else:
            end_time = rfc_3339(self._clock.time_of(alarm.end_seconds))
            details = {**self._details.pop(alarm.id), "end_time": end_time, "interrupted": alarm.is_interrupted}
        self._send({change: {"id": alarm.id, **as_dict(alarm.as_event()), **details}})
