"""The detectors in a row, and the events and penalties that follow from what they mark."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from framegauge.faults import penalties
from framegauge.faults.black import find_black
from framegauge.faults.flashing import find_flashing
from framegauge.faults.freeze import find_freezes
from framegauge.faults.moments import Moment
from framegauge.faults.packet_loss import find_packet_loss
from framegauge.faults.quality_drop import QualityDrops, Stretch
from framegauge.gop_scores import ScoredSpan
from framegauge.proto.v1.quality_pb2 import Event
from framegauge.records import FrameRecord

# Named here, since importing the filters would cost a model that decodes nothing the start of Numba.
FEATURES = (
    *(f"cadence.{name}" for name in ("level", "detail", "lit", "moving", "change", "shift", "likeness")),
    *("cadence.flicker", "cadence.drawn"),
    *(f"loss.{name}" for name in ("chance", "lasted", "repaired", "extent")),
)
# Black comes before freezes, so that it isn't reported twice.
DETECTORS = (find_packet_loss, find_black, find_freezes, find_flashing)
TOUCHING_SECONDS = {"packet_loss": 0.2, "decode_error": 0.6}
"""Events of a kind merge if they are no further apart than this. Other kinds merge only if no frame parts them."""
EXPLAINING = ("packet_loss", "freeze", "black")
"""A span with one of these is not also a drop in quality."""


def _event(kind: str, stretch: Stretch) -> Event:
    start, end, severity = round(stretch.start, 6), round(stretch.end, 6), max(round(stretch.value, 3), 0.001)
    return Event(kind=kind, start_seconds=start, end_seconds=end, severity=severity)


class FaultFinder:
    """Finds the faults of one video. Events gather in `ended`, for the caller to take."""

    def __init__(self, *, lowers_scores: bool) -> None:
        self.ended: deque[Event] = deque()
        self._lowers_scores = lowers_scores
        self._open: dict[str, Stretch] = {}
        self._unscored: deque[Moment] = deque()
        self._drops = QualityDrops()

    def examine(self, records: Iterable[FrameRecord]) -> Iterator[FrameRecord]:
        """Pass each record on once its faults are settled. Each must then come to `apply` in a span."""
        moments: Iterator[Moment] = map(Moment, records)
        for detector in DETECTORS:
            moments = detector(moments)
        for moment in moments:
            if moment.faults or self._open:
                self._follow(moment)
            self._unscored.append(moment)
            yield moment.record
        self.ended.extend(_event(kind, stretch) for kind, stretch in self._open.items())

    def _follow(self, moment: Moment) -> None:
        start, end = moment.record.seconds, moment.record.end_seconds
        for kind, severity in moment.faults.items():
            so_far = self._open.get(kind, Stretch(start, end, severity))
            self._open[kind] = Stretch(so_far.start, end, max(so_far.value, severity))
        for kind in [kind for kind, so_far in self._open.items() if end - so_far.end > TOUCHING_SECONDS.get(kind, 0)]:
            self.ended.append(_event(kind, self._open.pop(kind)))

    def apply(self, spans: Sequence[ScoredSpan]) -> None:
        """Lower the scores of the next spans, and fill in their artifacts."""
        for span in spans:
            moments = [self._unscored.popleft() for _ in span.records]
            if not any(kind in moment.faults for moment in moments for kind in EXPLAINING):
                scored = Stretch(span.records[0].seconds, span.records[-1].end_seconds, span.score)
                self.ended.extend(_event("quality_drop", drop) for drop in self._drops.add(scored))
            kept, strengths = penalties.assess(moments)
            span.artifacts.update(strengths)
            if self._lowers_scores:
                span.score *= kept

    def finish(self) -> None:
        """Call after the last span."""
        self.ended.extend(_event("quality_drop", drop) for drop in self._drops.finish())
