"""The comparison of a video whose frames are paired and measured in ranges elsewhere."""

import contextlib
import itertools
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import replace

from framegauge.measure.compare.comparison import Extent
from framegauge.measure.compare.reference import Reference, cut_short_error
from framegauge.measure.compare.referencing import Referencing, new_comparison, open_reference_of
from framegauge.measure.ranges.pairs import MeasuredPair, ReferenceStart
from framegauge.measure.video import OpenVideo
from framegauge.media.audio import POWER_RATE
from framegauge.media.audio_alone import read_power
from framegauge.media.containers.completeness import is_cut_short
from framegauge.media.pictures import Planes
from framegauge.records.frames import PARTNER, FrameRecord
from framegauge.records.pairs import AudioPowers, ComparisonEnd, ComparisonStart
from framegauge.records.sound import SoundEnd
from framegauge.records.stream import Record


class Opening:
    """The first frames of a video and its reference, paired before any range is."""

    def __init__(self, video: OpenVideo) -> None:
        self.reference = open_reference_of(video)
        self.warnings: list[str] = []
        self.comparison = new_comparison(video, video.stream, self.reference, self.warnings.append)
        # A reader of references serves for the video too, where only its pictures and their times are needed.
        ours = Reference(video.input, video.stream)
        decoding = replace(self.comparison.decoding, concealment=video.wanted.concealment)
        with contextlib.closing(ours.frames(decoding)) as frames:
            first = next(frames)
            assert ours.first
            size = ours.first.width, ours.first.height
            footing = self.comparison.find_footing(itertools.chain([first], frames), size)
        assert self.reference.first
        self.start = footing and ReferenceStart(footing, self.reference.first.seconds or 0.0)
        """What the workers need to know. None if the opening doesn't show it."""


class JoinedReferencing(Referencing):
    """Has the records of `Referencing`. Append each frame's pair to `measured` before `pair` gets that frame."""

    def __init__(self, video: OpenVideo, opening: Opening) -> None:
        super().__init__(video, replace(video.stream, audio=None), opening.reference, opening.comparison)
        self.measured: deque[MeasuredPair] = deque()
        self.rest: Extent | None = None
        """Set it after the last frame, to what the last range read after its last pair."""
        self._opening = opening
        self._frames_read = self._decode_errors = 0
        self._lacked_disk_space = self._has_compared_sound = False

    def pair(
        self, decoded: Iterator[tuple[FrameRecord, Planes]]
    ) -> Generator[tuple[FrameRecord, Planes, None], None, None]:
        for warning in self._opening.warnings:
            self._video.warn(warning)
        for record, planes in decoded:
            measured = self.measured.popleft()
            self._frames_read += measured.frames_read
            self._decode_errors += measured.decode_errors
            self._lacked_disk_space |= measured.lacked_disk_space
            partner_index = measured.record.partner_index
            if partner_index is not None:
                partner_index += self._frames_read
                record.values[PARTNER] = float(self._opening.comparison.frame_number(partner_index))
            self._pairs.append(replace(measured.record, index=record.index, partner_index=partner_index))
            if self._video.sound:
                self._video.sound.follow(self._pairs[-1])
            yield record, planes, None

    def sound_records(self) -> Iterator[Record]:
        for record in super().sound_records():
            self._has_compared_sound |= isinstance(record, SoundEnd)
            yield record

    def start(self) -> ComparisonStart:
        return self._opening.comparison.start

    def end(self) -> ComparisonEnd:
        assert self.rest
        rest, reference, comparison = self.rest, self._reference, self._opening.comparison
        extent = rest._replace(
            reference_frames=self._frames_read + rest.reference_frames,
            is_reference_damaged=not rest.reference_goes_on and bool(self._decode_errors or rest.is_reference_damaged),
            lacked_disk_space=self._lacked_disk_space or rest.lacked_disk_space,
        )
        frame_count = comparison.frame_number(extent.reference_frames)
        if not extent.reference_goes_on and is_cut_short(reference.input, reference.stream, frame_count):
            raise cut_short_error(reference.input)
        return comparison.describe_end(extent, self._powers())

    def _powers(self) -> AudioPowers:
        """The loudness over time of both default tracks, if those were not compared in a better way."""
        video, reference = self._video, self._reference
        if self._has_compared_sound or not reference.stream.audio:
            return AudioPowers(None, None, POWER_RATE)
        assert reference.first
        ours = read_power(video.input, video.stream, self.origin_seconds) if video.stream.audio else None
        return AudioPowers(
            ours, read_power(reference.input, reference.stream, reference.first.seconds or 0), POWER_RATE
        )
