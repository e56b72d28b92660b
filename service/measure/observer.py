"""Looking at frames while they are measured, as progress bars, pages and the overlay do."""

from typing import TYPE_CHECKING

from framegauge.filters.base import Frame
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.records.frames import FrameRecord

if TYPE_CHECKING:
    from framegauge.measure.compare.shown import ShownPair


class FrameObserver:
    """Is shown the pixels, which the records don't keep. Override what you need."""

    features: tuple[str, ...] = ()
    """What it wants measured as well."""
    needs_pictures = False
    """Whether `decoded` must be given every frame at its full size."""

    @property
    def looks_at_pixels(self) -> bool:
        """Whether it needs the frames decoded in this process. By default it does if it overrides `decoded`."""
        return type(self).decoded is not FrameObserver.decoded

    def opened(self, stream: VideoStream) -> None:
        """The input has been probed."""

    def compared(self, pair: "ShownPair | None", difference: float) -> None:
        """The frame that comes next has been paired for VMAF, or has no partner. `difference` is in grey levels."""

    def decoded(self, frame: Frame, record: FrameRecord) -> None:
        """A frame has been measured. Its pixels are valid only during the call, and its record is not yet whole."""

    def progressed(self, seconds: float) -> None:
        """The work has come this far into the video, and so has not hung."""
