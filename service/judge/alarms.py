"""Opening and closing the events of a live video, from the sightings of its faults."""

import math
import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from framegauge.judge.witnesses import Sighting
from framegauge.proto.v1.quality_pb2 import Event

SAME_MOMENT_SECONDS = 0.05
"""Two witnesses may time one moment this far apart."""


@dataclass
class Alarm:
    """An event that may not have ended."""

    kind: str
    start_seconds: float
    end_seconds: float
    """Until when it has been seen."""
    severity: float
    witness: str
    """Who saw its latest part. Witnesses lag by different times, so only that one can say that it is over."""
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    is_interrupted: bool = False
    """Whether the watching broke off, so that the fault may have gone on."""

    def as_event(self) -> Event:
        """The event as far as it is known."""
        return Event(
            id=self.id,
            kind=self.kind,
            start_seconds=round(self.start_seconds, 3),
            end_seconds=round(self.end_seconds, 3),
            severity=max(round(self.severity, 3), 0.001),
        )

    def covers(self, event: Event) -> bool:
        """Whether the judge's event is a part of this fault."""
        overlaps = event.start_seconds < self.end_seconds and self.start_seconds < event.end_seconds
        return overlaps and event.kind == self.kind


class Alarms:
    """Keeps one open alarm of each kind at most."""

    def __init__(self, on_change: Callable[[str, Alarm], None]) -> None:
        """`on_change` is called with "opened" or "closed"."""
        self.open: dict[str, Alarm] = {}
        self._on_change = on_change
        self._closed_seconds: dict[str, float] = {}
        """By kind, when the last alarm ended."""
        self._past_seconds: dict[str, float] = {}

    @property
    def fault_seconds(self) -> dict[str, float]:
        """By kind, how long all alarms have lasted."""
        ongoing = {kind: alarm.end_seconds - alarm.start_seconds for kind, alarm in self.open.items()}
        return {kind: seconds + ongoing.get(kind, 0) for kind, seconds in self._past_seconds.items()}

    def add(self, witness: str, until_seconds: float, seen: Sequence[Sighting], max_pause_seconds: float) -> None:
        """Take in what a witness has seen, and close its alarms that have been gone for over `max_pause_seconds`."""
        for sighting in seen:
            self._add(witness, sighting)
        for alarm in list(self.open.values()):
            if alarm.witness == witness and until_seconds - alarm.end_seconds > max_pause_seconds:
                self._close(alarm)

    def break_off(self, until_seconds: float, *, sparing: str | None = None) -> set[str]:
        """Close all alarms but those of the witness `sparing`, as nothing after this time was looked at.

        Returns the kinds of those that were interrupted.
        """
        ended = [alarm for alarm in self.open.values() if alarm.witness != sparing]
        for alarm in ended:
            alarm.is_interrupted = alarm.end_seconds >= until_seconds
            self._close(alarm)
        return {alarm.kind for alarm in ended if alarm.is_interrupted}

    def _add(self, witness: str, sighting: Sighting) -> None:
        kind, closed_seconds = sighting.kind, self._closed_seconds.get(sighting.kind, -math.inf)
        if alarm := self.open.get(kind):
            alarm.severity = max(alarm.severity, sighting.severity)
            if sighting.end_seconds > alarm.end_seconds + (SAME_MOMENT_SECONDS if witness != alarm.witness else 0):
                alarm.end_seconds, alarm.witness = sighting.end_seconds, witness
        # A slower witness tells again of what a quicker one has closed.
        elif sighting.end_seconds > closed_seconds + SAME_MOMENT_SECONDS:
            start_seconds = max(sighting.start_seconds, closed_seconds)
            self.open[kind] = alarm = Alarm(kind, start_seconds, sighting.end_seconds, sighting.severity, witness)
            self._past_seconds.setdefault(kind, 0.0)
            self._on_change("opened", alarm)

    def _close(self, alarm: Alarm) -> None:
        del self.open[alarm.kind]
        self._closed_seconds[alarm.kind] = alarm.end_seconds
        self._past_seconds[alarm.kind] += alarm.end_seconds - alarm.start_seconds
        self._on_change("closed", alarm)
