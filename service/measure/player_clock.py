"""Putting frames and audio on the clock that a player shows, and finding the holes in it."""

import math
from collections import defaultdict
from collections.abc import Iterator

from framegauge.measure.video import OpenVideo
from framegauge.media.clock import Clock
from framegauge.media.ffmpeg.log import DecoderLog
from framegauge.media.ffmpeg.timestamps import MIN_JUMP_SECONDS, Jump, listed_tracks
from framegauge.media.hole_evidence import HoleEvidence
from framegauge.media.ladders.timeline import Span
from framegauge.records.frames import FrameRecord
from framegauge.records.time import ROUNDING_SECONDS, Hole

REORDER_SECONDS = 1.0
"""How far the frames before a jump may be shown out of the order of their packets."""
MAX_LATE_FRAMES = 16
"""The most frames that a decoder holds back."""


class PlayerClock:
    """Follows the frames of one video in order, and the packets of its audio tracks.

    A player's clock is FFmpeg's, plus the holes that FFmpeg closed and the segments that a playlist lacks at its start.
    """

    def __init__(self, video: OpenVideo) -> None:
        self.restored_seconds = 0.0
        """How much of the time so far no frame covers, as FFmpeg's clock lacks it."""
        self.origin_seconds = 0.0
        """The time on FFmpeg's clock at which the player's begins."""
        self._video, self._evidence = video, HoleEvidence(video.input, video.stream)
        self._step = Clock(video.stream.frame_rate).step
        # A rate that the user gives replaces the timestamps.
        self._is_timed = not video.request.rate
        self._tracks = listed_tracks(video.stream) if self._is_timed else []
        self._added_to_track: dict[int, float] = defaultdict(float)
        self._first_stamp = self._shift_seconds = 0.0
        self._gone_back: tuple[int, float] | None = None
        """The frame after which the timestamps last went back, and by how many seconds."""

    def begin(self, stamp: float | None, log: DecoderLog) -> None:
        """Start at the first frame of the excerpt, which is stamped `stamp` on FFmpeg's clock."""
        self._first_stamp, timeline = stamp or 0.0, self._video.input.timeline
        if timeline:
            start, picture = self._video.request.start or 0, timeline.picture
            lost = [Span(each.start, each.end) for each in picture.missing] + picture.declared_gaps
            if any(each.start <= start + ROUNDING_SECONDS < each.end for each in lost):
                self._shift_seconds = self.restored_seconds = max(timeline.first_picture_seconds - start, 0)
        self.origin_seconds = self._first_stamp - self._shift_seconds
        with log.changed:
            jumps = log.times.jumps[self._video.stream.index]
            while jumps and jumps[0].latest_before_seconds < self._first_stamp - ROUNDING_SECONDS:
                jumps.popleft()

    def place(self, record: FrameRecord, stamps: tuple[float | None, float | None], log: DecoderLog) -> Hole | None:
        """Move a frame to the player's clock, and return the hole after it if there is one.

        `stamps` are its time and that of the next frame, on FFmpeg's clock. A hole that FFmpeg left open stays a part
        of the frame's length, and one that it closed does not.
        """
        record.seconds += self._shift_seconds
        record.end_seconds += self._shift_seconds
        stamp, next_stamp = stamps
        if stamp is None or next_stamp is None or not self._is_timed:
            return None
        jump, step_seconds = self._take_jump(stamp, next_stamp, log), next_stamp - stamp
        if jump and jump.hidden_seconds >= MIN_JUMP_SECONDS:
            next_seconds = max(record.seconds + step_seconds + jump.hidden_seconds, record.end_seconds)
        else:
            self._allow_for_late_frames(record, step_seconds)
            next_seconds = record.end_seconds
        start = record.seconds + self._step
        if next_seconds - start < MIN_JUMP_SECONDS:
            return None
        evidence = self._evidence.of(start, next_seconds, jump, is_audio=False)
        # Where nothing is lost and no sound marks the time, only the stream's clock has jumped.
        if evidence == "declared" or (evidence == "none" and not self._video.stream.audio_tracks):
            next_seconds = record.end_seconds
        self.restored_seconds += next_seconds - record.end_seconds
        self._shift_seconds += next_seconds - record.end_seconds
        return Hole(start, next_seconds, evidence) if next_seconds - start >= MIN_JUMP_SECONDS else None

    def _allow_for_late_frames(self, record: FrameRecord, step_seconds: float) -> None:
        """After a loss, a decoder may give a frame from before it among those after it.

        The timestamps then go back and forward again, and the step forward must not count as a second hole.
        """
        shown_seconds = record.end_seconds - record.seconds
        if step_seconds < -MIN_JUMP_SECONDS:
            self._gone_back = record.index, shown_seconds - step_seconds
        elif self._gone_back and shown_seconds - self._step >= MIN_JUMP_SECONDS:
            (index, seconds), self._gone_back = self._gone_back, None
            if record.index - index <= MAX_LATE_FRAMES:
                counted_twice = min(seconds, shown_seconds - self._step)
                record.end_seconds -= counted_twice
                self._shift_seconds -= counted_twice

    def _take_jump(self, stamp: float, next_stamp: float, log: DecoderLog) -> Jump | None:
        """The jump of the packets that lies between two frames, if there is one."""
        if not (jumps := log.times.jumps.get(self._video.stream.index)):
            return None
        with log.changed:
            latest = jumps[0].latest_before_seconds if jumps else math.inf
            # Once the jump is closed, the first frames after it may be stamped earlier than the last before it.
            goes_back = next_stamp <= stamp and stamp > latest - REORDER_SECONDS
            return jumps.popleft() if next_stamp > latest + ROUNDING_SECONDS or goes_back else None

    def audio_holes(self, log: DecoderLog) -> Iterator[tuple[Hole, float, float]]:
        """Yield the holes that have shown in the audio tracks since the last call.

        Each comes with the time on FFmpeg's clock from which its track must be moved, and by how many seconds.
        """
        for track in self._tracks:
            while jump := self._take_settled(track, log):
                if jump.seconds <= self._first_stamp:
                    continue
                left_open_seconds = jump.hole_seconds - jump.hidden_seconds
                start = jump.seconds - self.origin_seconds + self._added_to_track[track] - left_open_seconds
                evidence = self._evidence.of(start, start + jump.hole_seconds, jump, is_audio=True)
                is_restored = evidence != "declared" and jump.hidden_seconds >= MIN_JUMP_SECONDS
                added = jump.hidden_seconds if is_restored else 0.0
                self._added_to_track[track] += added
                yield Hole(start, start + jump.hole_seconds, evidence, track), jump.seconds, added

    def _take_settled(self, track: int, log: DecoderLog) -> Jump | None:
        if not (jumps := log.times.jumps.get(track)):
            return None
        with log.changed:
            return jumps.popleft() if jumps and (log.ended or log.times.is_settled(track, jumps[0])) else None

    def audio_known_until(self, track: int, log: DecoderLog) -> float:
        """The time on FFmpeg's clock up to which `audio_holes` has told of all that must be moved in a track."""
        with log.changed:
            jumps = log.times.jumps.get(track) if track in self._tracks else None
            return jumps[0].seconds if jumps and jumps[0].hidden_seconds else math.inf
