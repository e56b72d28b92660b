"""A video whose picture is measured in ranges elsewhere, read as one range here: with its audio, holes and totals."""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import cast

from framegauge.measure.ranges.joined_pairs import JoinedReferencing, Opening
from framegauge.measure.ranges.joining import Joiner
from framegauge.measure.ranges.range import MeasuredFrame
from framegauge.measure.video import OpenVideo
from framegauge.measure.whole import WholeVideo
from framegauge.media.audio_alone import AudioAlone
from framegauge.media.audio_meter import AudioMeter
from framegauge.media.decoder import Decoder
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.log import DecoderLog, FrameInfo
from framegauge.media.ffmpeg.timestamps import listed_tracks
from framegauge.media.fields import DecodedFrame
from framegauge.media.pictures import Planes
from framegauge.records.frames import FrameRecord


class _AudioLog(DecoderLog):
    """The log of the FFmpeg that reads the audio, with what the workers' logs said of each frame."""

    def __init__(self, stream: VideoStream, url: str, meter: AudioMeter | None) -> None:
        super().__init__(stream.codec, url, stream.index, meter=meter, listed_tracks=listed_tracks(stream))
        self.waiting: dict[int, MeasuredFrame] = {}
        """The frames that are not yet complete, by their number."""
        self.ended = meter is None

    def take_errors(self, frame: FrameInfo | None = None) -> int:
        return self.waiting[frame.number if frame else min(self.waiting)].record.decode_errors

    def take_orphans(self, frame: FrameInfo) -> bool:
        return self.waiting.pop(frame.number).record.is_orphan


class _JoinedDecoder:
    """Stands in for the decoder of the whole video. Its frames have no planes."""

    def __init__(self, video: OpenVideo, joiner: Joiner, meter: AudioMeter | None) -> None:
        self.log, self._joiner = _AudioLog(video.stream, video.input.url, meter), joiner
        self.audio = AudioAlone(video.input, video.stream, meter, self.log, video.cleanup) if meter else None

    def frames(self) -> Generator[DecodedFrame, None, None]:
        for number, frame in enumerate(self._joiner.frames()):
            self.log.waiting[number] = frame
            if self.audio:
                self.audio.read_past(frame.info.seconds or 0)
            yield replace(frame.info, number=number), ()
        if self.audio:
            self.audio.read_past(math.inf)
        self.log.errors.is_cut_off = self._joiner.end.is_cut_off


class JoinedVideo(WholeVideo):
    """Has the records of `WholeVideo`."""

    referencing: JoinedReferencing | None

    def __init__(self, video: OpenVideo, joiner: Joiner, opening: Opening | None = None) -> None:
        """A video with a reference has an `opening`."""
        self._joiner, self._opening, self._follows_loss = joiner, opening, False
        super().__init__(video)
        self._traces_headers, self._ticks = False, None

    def _open_referencing(self) -> JoinedReferencing:
        assert self._opening
        return JoinedReferencing(self._video, self._opening)

    def _choose_decoder(self) -> Decoder:
        self._joined = _JoinedDecoder(self._video, self._joiner, self._audio.meter if self._audio else None)
        return cast(Decoder, self._joined)

    def can_read_audio(self) -> bool:
        """Whether FFmpeg has begun on the audio, if there is any. Only a whole video's decoder tries without."""
        if audio := self._joined.audio:
            audio.read_past(0)
        return not (audio and audio.has_failed)

    def frames(self) -> Generator[tuple[FrameRecord, Planes], None, None]:
        for record, planes in super().frames():
            frame = self._joined.log.waiting[record.index]
            measured = frame.record
            record.values.update(measured.values)
            record.tick, record.is_sampled, record.thumbnail = measured.tick, measured.is_sampled, measured.thumbnail
            self._follows_loss |= frame.follows_loss
            if not self.is_flagged_interlaced:
                self.combing.add(frame.is_combed)
            if self.referencing and frame.pair:
                self.referencing.measured.append(frame.pair)
            yield record, planes
        if self.referencing:
            self.referencing.rest = self._joiner.end.reference_rest

    def _has_lost_data(self) -> bool:
        return self._follows_loss or self._joiner.end.has_lost_data or not self.can_read_audio()
