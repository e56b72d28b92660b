"""The channels as Prometheus metrics."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from prometheus_client import generate_latest
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector, CollectorRegistry

from framegauge.monitor.board import ChannelBoard

PREFIX = "framegauge_channel_"
GAUGES = {
    "up": "1 while pictures arrive.",
    "score": "The score of the last 10 seconds that were scored. Absent while there is none.",
    "delay_seconds": "How long after its arrival a frame is measured.",
    "kilobits_per_second": "The bitrate of the programme over the last 10 seconds.",
}
COUNTERS = {
    "reconnects": "How often the signal has come back.",
    "continuity_errors": "How often the transport stream's counters have shown that the feed lost packets.",
    "skipped_seconds": "Video that arrived and was not scored.",
    "watched_seconds": "Video that was scored.",
}
KINDS = (
    *("signal_loss", "freeze", "black", "silence", "packet_loss", "decode_error", "chroma_fault", "quality_drop"),
    *("flashing", "banding", "judder", "audio_error", "gap"),
)
"""These have a series from the start, as Prometheus can't see a counter rise from nothing."""


@dataclass(frozen=True, eq=False)
class _Channels(Collector):
    boards: Sequence[ChannelBoard]

    def collect(self) -> Iterator[Metric]:
        for name, meaning in GAUGES.items():
            gauge = GaugeMetricFamily(PREFIX + name, meaning, labels=["channel"])
            for board in (board for board in self.boards if board.state[name] is not None):
                gauge.add_metric([board.channel.name], board.state[name])
            yield gauge
        for name, meaning in COUNTERS.items():
            counter = CounterMetricFamily(PREFIX + name, meaning, labels=["channel"])
            for board in self.boards:
                counter.add_metric([board.channel.name], board.total("totals").get(name, 0))
            yield counter
        labels = ["channel", "kind"]
        active = GaugeMetricFamily(PREFIX + "fault_active", "1 while an event of the kind is open.", labels=labels)
        lasted = CounterMetricFamily(PREFIX + "fault_seconds", "How long its events have lasted.", labels=labels)
        for board in self.boards:
            seconds, open_kinds = board.total("fault_seconds"), [each["kind"] for each in board.open_events.values()]
            for kind in dict.fromkeys((*KINDS, *seconds, *open_kinds)):
                active.add_metric([board.channel.name, kind], kind in open_kinds)
                lasted.add_metric([board.channel.name, kind], round(seconds.get(kind, 0), 3))
        yield from (active, lasted)


def exposition(boards: Sequence[ChannelBoard]) -> bytes:
    """The body of /metrics."""
    registry = CollectorRegistry()
    registry.register(_Channels(boards))
    return generate_latest(registry)
