"""Following the judge's work, as tables and pages do."""

from framegauge.proto.v1.quality_pb2 import Event, Gop
from framegauge.records.frames import FrameRecord


class ScoreObserver:
    """Is told of records and scores before the report is done. Override what you need."""

    def recorded(self, record: FrameRecord) -> None:
        """A frame's record is whole, and says whether the frame begins a GOP. A sample's all come at its end."""

    def sampled(self, stretch: Gop) -> None:
        """The frames of a sample that came last have been scored."""

    def reported(self, update: Gop | Event) -> None:
        """A GOP has been scored, or an event has ended."""
