"""Reading a whole video, or the excerpt that --start and --duration ask for, as one range."""

import contextlib
import math
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from framegauge.filters.combing import Combing
from framegauge.measure.compare.seeking import first_frame_of, plan_paired_excerpt
from framegauge.measure.loop import ReadingTotals, measure_ranges
from framegauge.measure.observer import FrameObserver
from framegauge.measure.player_clock import PlayerClock
from framegauge.measure.running_filters import is_lean
from framegauge.measure.stated_time import (
    expected_seconds,
    finish_playlist,
    listed_holes,
)
from framegauge.measure.video import OpenVideo
from framegauge.measure.wanted import Wanted
from framegauge.media.bitstream.packets import PacketPairing
from framegauge.media.clock import Clock
from framegauge.media.containers.completeness import has_long_padding, is_cut_short
from framegauge.media.decoder import Decoder
from framegauge.media.demuxer import Demuxer
from framegauge.media.excerpt import Excerpt, ends_too_soon, plan_excerpt
from framegauge.media.ffmpeg.log import DecoderLog, FrameInfo
from framegauge.media.lean import LeanDecoder
from framegauge.media.pictures import PictureFormat, Planes
from framegauge.media.ticks import TickCounter, Ticks, tick_rate
from framegauge.records.frames import FrameRecord
from framegauge.records.sample import Sample
from framegauge.records.stream import Record
from framegauge.records.time import Hole
from framegauge.request import Request

if TYPE_CHECKING:
    from framegauge.measure.compare.referencing import Referencing

HEADER_LAG_FRAMES = 32
"""How long a frame waits before it is paired with its packet, by when FFmpeg has surely traced that packet."""


def measure_whole(
    request: Request,
    wanted: Wanted,
    observers: Sequence[FrameObserver] = (),
    reader: "type[WholeVideo] | None" = None,
) -> Generator[Record, None, None]:
    """Yield the records of every frame of the request's video. Closing the generator stops FFmpeg.

    `reader` is a subclass to read it with, in place of `WholeVideo`.
    """
    with contextlib.ExitStack() as cleanup:
        video = OpenVideo(request, wanted, observers, cleanup)
        ranges = (reader or WholeVideo)(video)
        video.announce()
        yield from measure_ranges(video, ranges)


def _drop_earlier_gops(log: DecoderLog) -> None:
    """Where a seek to a keyframe has landed on an earlier one, keep that one's packet from being taken for its own."""
    with log.changed:
        place = next((place for place, packet in enumerate(log.packets) if (packet.pts or 0) >= 0), 0)
        for _ in range(place if place and log.packets[place].intra else 0):
            log.packets.popleft()


class WholeVideo:
    """One range that holds every frame, with the audio beside it. `loop.Ranges` says what the public members are."""

    sample: Sample | None = None

    def __init__(self, video: OpenVideo) -> None:
        stream, wanted = video.stream, video.wanted
        self._video = video
        self._excerpt = self._plan_excerpt()
        # Only the trace tells the losses of a transport stream from its splices, and when they were.
        # In raw H.264, nothing else shows that a reference picture is missing.
        self._traces_headers = wanted.reads_headers or stream.is_transport_stream or stream.container == "h264"
        self.referencing = self._open_referencing() if wanted.needs_reference else None
        self._audio = video.audio_track(self._excerpt)
        self.has_levels = self._audio is not None
        self.is_flagged_interlaced, self.combing = False, Combing()
        self._ticks = self._plan_ticks() if any(kind.needs_ticks for kind in wanted.filters) else None
        self._reader = self._choose_decoder() if wanted.filters else Demuxer(video.input, stream, self._excerpt)
        self._packets, self._clock = PacketPairing(), PlayerClock(video)
        self._is_complete = True
        self._infos: deque[FrameInfo] = deque()
        """What FFmpeg logged of each frame that is not yet complete."""
        self._skipped_types: deque[str] = deque()
        """The picture types of the frames before the excerpt that have no packet yet."""
        self._first: tuple[FrameInfo, FrameRecord] | None = None
        self._last: tuple[FrameInfo, FrameRecord] | None = None
        self._decode_errors, self._coded_bytes = 0, 0.0

    def _plan_excerpt(self) -> Excerpt:
        video = self._video
        return (plan_paired_excerpt if video.wanted.needs_reference else plan_excerpt)(video.input, video.stream)

    def _open_referencing(self) -> "Referencing":
        from framegauge.measure.compare.referencing import Referencing, open_reference_of

        return Referencing(self._video, self._video.stream, open_reference_of(self._video))

    def _plan_ticks(self) -> Ticks:
        """Make ticks count from the video's first frame, also where FFmpeg begins later."""
        opened, stream, seek_seconds = self._video.input, self._video.stream, self._excerpt.seek_seconds
        rate = tick_rate(float(opened.reading.rate or stream.frame_rate))
        if seek_seconds and (first := first_frame_of(opened, stream, ["-copyts"], "null")):
            # FFmpeg shifts the timestamps by whole units of their time base.
            units = math.floor((first.container_start_seconds + round(seek_seconds, 6)) / first.tick_seconds + 0.5)
            return Ticks(rate, origin_seconds=first.seconds - units * first.tick_seconds)
        return Ticks(rate, first_seconds=opened.timeline.first_picture_seconds if opened.timeline else 0.0)

    def _choose_decoder(self) -> Decoder:
        video, filters = self._video, self._video.wanted.filters
        decoding = replace(
            self.referencing.decoding if self.referencing else video.decoding,
            trace=self._traces_headers,
            finds_holes=True,
            ticks=self._ticks,
            meter=self._audio.meter if self._audio else None,
            concealment=video.wanted.concealment,
        )
        if self.referencing or not is_lean(filters):
            return Decoder(video.input, video.stream, decoding, self._excerpt)
        if video.stream.first_field:
            # Fields are woven into frames before any view is cut from them.
            return Decoder(video.input, video.stream, replace(decoding, form=PictureFormat()), self._excerpt)
        return LeanDecoder(video.input, video.stream, decoding, self._excerpt, all_whole=video.needs_whole_frames)

    def _new_clock(self) -> Clock:
        return Clock(self._video.stream.frame_rate)

    def range_of(self, record: FrameRecord) -> None:
        return None

    def frames(self) -> Generator[tuple[FrameRecord, Planes], None, None]:
        video, clock = self._video, self._new_clock()
        earlier_form, counter = None, TickCounter(self._ticks) if self._ticks else None
        with contextlib.closing(self._reader.frames()) as frames:
            placed = ((info, planes, counter.place(info) if counter else (None, False)) for info, planes in frames)
            for index, (info, planes, place) in enumerate(frame for frame in placed if self._is_in_excerpt(frame[0])):
                seconds, size = clock.time(info.seconds), (info.width, info.height)
                if not index and self.referencing:
                    self.referencing.origin_seconds = info.seconds or 0.0
                if index and earlier_form != (size, info.pixel_format):
                    is_scaled = video.shown_size or video.wanted.vmaf_model
                    how = "scaled to the display" if is_scaled else "measured as it is"
                    video.warn(f"The size or the pixel format changes in mid-stream. Each part was {how}.")
                earlier_form = size, info.pixel_format
                self.is_flagged_interlaced |= info.interlaced
                self._infos.append(info)
                shown_size = video.shown_size or size
                record = FrameRecord(index, seconds, seconds + clock.step, info.picture_type, size, shown_size, {})
                record.tick, record.is_sampled = place
                yield record, planes

    def _is_in_excerpt(self, info: FrameInfo) -> bool:
        """Whether the frame is wanted. What was logged of the frames before the excerpt is dropped."""
        if self._excerpt.holds(info.seconds):
            return True
        if not self._excerpt.has_begun:
            if self._ticks and self._traces_headers:
                self._skipped_types.append(info.picture_type)
                self._pair_skipped(keeping=HEADER_LAG_FRAMES)
            else:
                self._packets.skip(self._reader.log)
            self._reader.log.take_errors(info)
            self._reader.log.take_orphans(info)
        return False

    def _pair_skipped(self, keeping: int) -> None:
        """Pair frames before the excerpt with packets as any others are, so that later ones get the same packets."""
        while len(self._skipped_types) > keeping:
            self._packets.features(self._reader.log, self._skipped_types.popleft() == "I")
            self._packets.lost_reference = False

    def complete(self, measured: Iterator[FrameRecord]) -> Iterator[Record]:
        waiting: deque[FrameRecord] = deque()
        request, timeline = self._video.request, self._video.input.timeline
        for record in measured:
            waiting.append(record)
            if timeline and not request.no_audio:
                timeline.read_other_audio((request.start or 0) + record.seconds)
            if len(waiting) > (HEADER_LAG_FRAMES if self._traces_headers else 1):
                yield from self._complete_frame(waiting.popleft(), waiting[0])
        if not waiting:
            raise ends_too_soon(self._video.input)
        while waiting:
            yield from self._complete_frame(waiting.popleft(), waiting[0] if waiting else None)
        yield from self._audio_records()
        yield from self._unsent_holes()

    def _complete_frame(self, record: FrameRecord, following: FrameRecord | None) -> Iterator[Record]:
        """Add a frame's end, its packet and its decode errors. Yield it, after the audio that has come meanwhile."""
        info, log, wanted = self._infos.popleft(), self._reader.log, self._video.wanted
        if following:
            record.end_seconds = following.seconds
        if not self._first:
            self._clock.begin(info.seconds, log)
            self._pair_skipped(keeping=0)
            if self._ticks and self._excerpt.seek_seconds:
                _drop_earlier_gops(log)
        hole = self._clock.place(record, (info.seconds, self._infos[0].seconds if following else None), log)
        headers = self._packets.features(log, record.picture_type == "I") if self._traces_headers else {}
        if "header.matrices" not in wanted.features:
            headers.pop("header.matrices", None)  # The models of 1.0.0 show the features that they did.
        if wanted.reads_headers:
            record.values.update(headers)
        record.decode_errors = log.take_errors(info if following else None)
        record.is_orphan = log.take_orphans(info)
        self._decode_errors += record.decode_errors
        self._coded_bytes += record.values.get("header.bytes", 0)
        self._last = info, record
        self._first = self._first or self._last
        yield from self._audio_records()
        yield from (hole, record) if hole else (record,)

    def _audio_records(self) -> Iterator[Record]:
        """The holes of all audio tracks, and the levels of the default one, that have come since the last call."""
        audio, log = self._audio, self._reader.log
        if audio:
            # FFmpeg logs a jump before the levels that follow it, so these are taken first.
            audio.origin_seconds = self._clock.origin_seconds
            audio.collect()
        for hole, from_seconds, added_seconds in self._clock.audio_holes(log):
            if audio and added_seconds and hole.track == audio.meter.track.index:
                audio.move(from_seconds, added_seconds)
            yield hole
        if audio:
            yield from audio.take_levels(self._clock.audio_known_until(audio.meter.track.index, log))

    def _unsent_holes(self) -> Iterator[Hole]:
        """After the last frame: what a playlist lists or a file states, and did not come."""
        assert self._last
        video, last, log = self._video, self._last[1], self._reader.log
        if timeline := video.input.timeline:
            self._is_complete = finish_playlist(video, timeline)
            yield from listed_holes(video, timeline)
        if is_cut_short(video.input, video.stream, last.index + 1):
            self._is_complete = False
        # A whole file may state more than its picture lasts: its sound, or a last frame that is held.
        is_cut = not (timeline or self._is_complete) or (log.errors.is_cut_off and not video.request.duration)
        if is_cut and (expected := expected_seconds(video, last.end_seconds) or 0) > last.end_seconds:
            yield Hole(last.end_seconds, expected, "lost")

    def totals(self) -> ReadingTotals:
        assert self._first and self._last
        (first_info, first), (last_info, last) = self._first, self._last
        audio = None
        if self._audio:
            is_joined = bool(first.decode_errors) or not first_info.is_key or self._reader.log.errors.began_midway
            hold_seconds = max(last_info.stated_seconds - (last.end_seconds - last.seconds), 0)
            audio = self._audio.end(is_joined=is_joined, last_frame_hold_seconds=hold_seconds)
        is_damaged = self._decode_errors or self._has_lost_data()
        return ReadingTotals(
            first=first,
            last=last,
            coded_bytes=self._coded_bytes,
            frames_decoded=last.index + 1,
            decode_errors=self._decode_errors,
            is_complete=self._is_complete and not is_damaged,
            restored_seconds=self._clock.restored_seconds,
            audio=audio,
        )

    def _has_lost_data(self) -> bool:
        """After the last frame: whether data went missing that no frame's decode errors tell of."""
        log = self._reader.log
        if self._packets.lost_reference or (log.errors.lost_sync and not has_long_padding(self._video.input)):
            return True
        return self._excerpt.is_whole and (log.errors.unplaced_loss or any(left.follows_loss for left in log.packets))
