"""What the workers have told of their channels. The status lines, the metrics and the wall are all read from it."""

import time
from collections import Counter, deque
from datetime import UTC, datetime
from typing import Any

from framegauge.monitor.addresses import without_secrets
from framegauge.monitor.channels import Channel
from framegauge.monitor.clock import rfc_3339

Line = dict[str, Any]
HISTORY_STEP_SECONDS, HISTORY_STEPS = 5, 120
REMEMBERED_EVENTS = 5
STATUS_KEYS = ("up", "score", "kilobits_per_second", "delay_seconds")


def _down(cause: str) -> dict[str, Any]:
    return {"up": False, "score": None, "kilobits_per_second": 0.0, "delay_seconds": 0.0, "cause": cause}


class ChannelBoard:
    """One channel. Its totals outlast a worker."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.state = _down("")
        self.is_starting = True
        """Whether it is too early to say that the channel is up or down."""
        self.open_events: dict[str, Line] = {}
        """By id."""
        self._closed_events: deque[Line] = deque(maxlen=REMEMBERED_EVENTS)
        self._picture: str | None = None
        self._history: deque[dict[str, Any]] = deque(maxlen=HISTORY_STEPS)
        self._earlier: dict[str, Counter[str]] = {"totals": Counter(), "fault_seconds": Counter()}

    def total(self, group: str) -> dict[str, float]:
        """The `totals` or the `fault_seconds` of all its workers so far."""
        summed = self._earlier[group].copy()
        summed.update(self.state.get(group, {}))
        return dict(summed)

    def take(self, message: dict[str, Any]) -> Line | None:
        """Take in a worker's message. Return the line to print, if it is about an event."""
        if "picture" in message:
            self._picture = message["picture"]
        elif "state" in message:
            self.state = message["state"]
            self.is_starting &= not (self.state["up"] or self.state["cause"])
            self._add_to_history()
        elif "opened" in message:
            self.open_events[message["opened"]["id"]] = message["opened"]
            return self._line(message)
        elif "closed" in message:
            del self.open_events[message["closed"]["id"]]
            self._closed_events.appendleft(message["closed"])
            return self._line(message)
        return None

    def lose_worker(self) -> list[Line]:
        """Close the events that a worker has left open, and return their lines."""
        now, lines = rfc_3339(datetime.now(UTC)), []
        for event in list(self.open_events.values()):
            end_seconds = max(self.state.get("seconds", 0), event["end_seconds"])
            closed = {**event, "end_seconds": end_seconds, "end_time": now, "interrupted": True}
            lines.append(self.take({"closed": closed}) or {})
        for group, earlier in self._earlier.items():
            earlier.update(self.state.get(group, {}))
        self.state, self.is_starting = _down("its worker has ended"), False
        return lines

    def status_line(self) -> Line:
        """The line that is printed at each interval."""
        status = {key: self.state[key] for key in STATUS_KEYS}
        return self._line({"status": {**status, "skipped_seconds": self.total("totals").get("skipped_seconds", 0.0)}})

    def tile(self) -> dict[str, Any]:
        """All that the wall shows."""
        now = int(time.time() // HISTORY_STEP_SECONDS)
        return {
            "name": self.channel.name,
            "source": without_secrets(self.channel.url),
            **{key: self.state[key] for key in (*STATUS_KEYS, "cause")},
            "starting": self.is_starting,
            "skipped_seconds": self.total("totals").get("skipped_seconds", 0.0),
            "picture": self._picture,
            "open": list(self.open_events.values()),
            "closed": list(self._closed_events),
            "history": [
                [now - each["step"], each["score"], each["has_fault"]]
                for each in self._history
                if now - each["step"] < HISTORY_STEPS
            ],
        }

    def _add_to_history(self) -> None:
        """Each step keeps its lowest score, and whether any event was open in it."""
        step = int(time.time() // HISTORY_STEP_SECONDS)
        if not self._history or self._history[-1]["step"] != step:
            self._history.append({"step": step, "score": None, "has_fault": False})
        last = self._history[-1]
        last["score"] = min(
            (score for score in (last["score"], self.state["score"]) if score is not None), default=None
        )
        last["has_fault"] |= bool(self.open_events)

    def _line(self, content: dict[str, Any]) -> Line:
        return {"channel": self.channel.name, "time": rfc_3339(datetime.now(UTC)), **content}
