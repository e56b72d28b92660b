"""Reading the stretches of a sample, each as a range."""

import contextlib
import itertools
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from framegauge.filters.combing import Combing
from framegauge.measure.audio import AudioTrack
from framegauge.measure.loop import ReadingTotals
from framegauge.measure.running_filters import is_lean
from framegauge.measure.video import OpenVideo
from framegauge.media.packet_index import PacketIndex
from framegauge.media.pictures import Planes
from framegauge.media.stretches import StretchDecoder
from framegauge.records.frames import FrameRecord
from framegauge.records.sample import CannotSampleError, Outline, Sample, Stretch
from framegauge.records.stream import Record
from framegauge.records.time import Hole

if TYPE_CHECKING:
    from framegauge.measure.compare.referencing import Referencing
    from framegauge.measure.compare.sample import SampleReferencing


@dataclass(frozen=True, kw_only=True)
class Survey:
    """What reading all of a video's packets, and decoding none, has shown."""

    outline: Outline
    """Its frames."""
    index: PacketIndex
    """The packets of the same frames."""
    audio: AudioTrack | None
    """Its audio track, which was decoded meanwhile."""
    lost_end: tuple[Hole, ...]
    """What the file states and lacks after its last frame, if it is cut short."""
    decode_errors: int
    """How many errors FFmpeg logged."""
    is_complete: bool
    """Whether nothing showed that it is cut short or damaged."""


class Stretches:
    """Many short ranges of a file. `loop.Ranges` says what the public members are."""

    has_levels = False

    def __init__(
        self, video: OpenVideo, survey: Survey, stretches: Sequence[Stretch], referencing: "SampleReferencing | None"
    ) -> None:
        assert video.request.sample
        self.referencing: Referencing | None = referencing
        opening = referencing.opening if referencing else None
        self.sample: Sample | None = Sample(share=video.request.sample, outline=survey.outline, opening=opening)
        self.is_flagged_interlaced, self.combing = video.stream.interlaced, Combing()
        self._video, self._survey, self._reference = video, survey, referencing
        self._stretch_of = {frame: stretch for stretch in stretches for frame in stretch.frames}
        self._decoder = StretchDecoder(video.input, video.stream, survey.index, [each.frames for each in stretches])

    def range_of(self, record: FrameRecord) -> Stretch:
        return self._stretch_of[record.index]

    def frames(self) -> Generator[tuple[FrameRecord, Planes], None, None]:
        video = self._video
        decoding = self._reference.decoding if self._reference else video.decoding
        lean = is_lean(video.wanted.filters) and not self._reference
        decoded = self._decoder.frames(decoding, lean=lean, all_whole=video.needs_whole_frames)
        with contextlib.closing(decoded) as frames:
            for number, info, planes in frames:
                record = self._survey.outline.record(number)
                record.picture_type, record.coded_size = info.picture_type, (info.width, info.height)
                record.shown_size = video.shown_size or record.coded_size
                self.is_flagged_interlaced |= info.interlaced
                yield record, planes

    def complete(self, measured: Iterator[FrameRecord]) -> Iterator[Record]:
        # A frame's VMAF reads its neighbours, so the frames at each end of a stretch only serve those between.
        lead_in, lead_out = self._reference.reach_frames if self._reference else (0, 0)
        kept: list[int] = []
        for stretch, group in itertools.groupby(measured, self.range_of):
            records = list(group)
            if records := records[lead_in : max(len(records) - lead_out, 0)]:
                kept += [record.index for record in records]
                yield stretch
                yield from records
        if not kept:
            raise CannotSampleError("too little of the sample could be measured")
        if self._reference:
            self._reference.check_in_step(kept)
        yield from self._survey.lost_end

    def totals(self) -> ReadingTotals:
        survey, outline, decoder = self._survey, self._survey.outline, self._decoder
        columns = dict(zip(outline.header_features, outline.headers.T, strict=True))
        return ReadingTotals(
            first=outline.record(0),
            last=outline.record(outline.frame_count - 1),
            coded_bytes=float(np.nansum(columns.get("header.bytes", 0))),
            frames_decoded=decoder.frames_decoded,
            decode_errors=max(survey.decode_errors, decoder.errors),
            is_complete=survey.is_complete and not decoder.errors,
            audio=survey.audio.end() if survey.audio else None,
        )
