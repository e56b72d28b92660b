"""Pairing the frames of one range with the reference, as a worker does.

A worker is told the geometry and the lag of the video's opening. It doesn't know the numbers of its frames, so what it
hands back counts from the frame before.
"""

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

from framegauge.measure.compare.comparison import Extent
from framegauge.measure.compare.frames import QueuedFrame
from framegauge.measure.compare.pairing import Footing
from framegauge.measure.compare.reference import Reference, cut_short_error, open_reference
from framegauge.measure.compare.referencing import Referencing
from framegauge.measure.ranges.seeking import frame_seconds, from_keyframe, is_keyframe
from framegauge.measure.video import OpenVideo
from framegauge.media.decoder import Decoding
from framegauge.media.excerpt import RUN_UP_SECONDS
from framegauge.media.ffmpeg.log import FrameInfo
from framegauge.media.sources.reading import Reading
from framegauge.records.pairs import PairRecord

RUN_UPS_SECONDS = (0.0, 2.0, 6.0, RUN_UP_SECONDS)
"""How much earlier than it is needed the reference is sought. They are tried in turn, as a seek may land late."""
SETTLING_SECONDS = 0.3
"""How long before the first partner the reference's keyframe must come."""


class ReferenceStart(NamedTuple):
    """What a worker is told of the opening."""

    footing: Footing
    first_frame_seconds: float
    """The time of the reference's first frame on FFmpeg's clock."""


class MeasuredPair(NamedTuple):
    """How a frame was paired. It is the same wherever pairing began, once that has settled."""

    record: PairRecord
    """Its `index` is 0, and its `partner_index` counts from the latest frame that was read of the reference."""
    state: str
    """All that later pairs depend on."""
    frames_read: int
    """How many frames of the reference were read since the frame before."""
    decode_errors: int
    """How many errors those had."""
    lacked_disk_space: bool


class RangeReferencing(Referencing):
    """Pairs the frames of one range. Without a `start`, they are those of the video's first."""

    def __init__(self, video: OpenVideo, start: ReferenceStart | None, keyframe_seconds: float) -> None:
        """`keyframe_seconds` is how far into the video the range begins."""
        request = video.request
        assert request.reference is not None
        reference = video.cleanup.enter_context(open_reference(request.reference, Reading.of(request), video.stream))
        reference.stream = replace(reference.stream, audio=None)
        if start:
            reference = _SoughtReference(reference, start, keyframe_seconds + start.footing.lag_seconds)
        super().__init__(video, video.stream, reference)
        assert self._comparison
        self.comparison = self._comparison
        self.comparison.footing = start.footing if start else None
        self._frames_read = self._decode_errors = 0

    def latest_pair(self) -> MeasuredPair:
        """The pair of the frame that `pair` has just yielded."""
        record, extent, error_count = self._pairs.pop(), self.comparison.extent, self._reference.error_count
        partner_index = None if record.partner_index is None else record.partner_index - extent.reference_frames
        measured = MeasuredPair(
            record=replace(record, index=0, partner_index=partner_index),
            state=repr(self.comparison.pairing.state),
            frames_read=extent.reference_frames - self._frames_read,
            decode_errors=error_count - self._decode_errors,
            lacked_disk_space=extent.lacked_disk_space,
        )
        self._frames_read, self._decode_errors = extent.reference_frames, error_count
        return measured

    def rest(self) -> Extent:
        """After the video's last frame: the extent, whose frames and damage are only those since the latest pair."""
        extent = self.comparison.extent
        return extent._replace(
            reference_frames=extent.reference_frames - self._frames_read,
            is_reference_damaged=self._reference.error_count > self._decode_errors,
        )


class _SoughtReference(Reference):
    """A reference from a keyframe on, with the times that its frames have in the whole."""

    def __init__(self, whole: Reference, start: ReferenceStart, needed_seconds: float) -> None:
        super().__init__(whole.input, whole.stream)
        self._origin_seconds = start.first_frame_seconds
        self._latest_keyframe_seconds = start.first_frame_seconds + needed_seconds - SETTLING_SECONDS

    def _seek_seconds(self) -> float:
        latest = self._latest_keyframe_seconds
        for seconds in (latest - run_up for run_up in RUN_UPS_SECONDS if latest > run_up):
            found = frame_seconds(self.input, self.stream, seconds)
            if found is not None and found <= latest:
                return seconds
        return 0.0

    def frames(self, decoding: Decoding) -> Generator[QueuedFrame, None, None]:
        seek_seconds = self._seek_seconds()
        has_begun = not seek_seconds

        def is_wanted(info: FrameInfo) -> bool:
            nonlocal has_begun
            has_begun = has_begun or is_keyframe(info)
            return has_begun

        excerpt = from_keyframe(self.stream, seek_seconds)
        _, is_cut_off = yield from self._decode(decoding, excerpt, is_wanted, self._origin_seconds)
        if is_cut_off:
            raise cut_short_error(self.input)
