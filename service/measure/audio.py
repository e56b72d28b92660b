"""Turning what the audio meter reads into records, on the clock of the picture."""

import math
from collections import deque
from collections.abc import Iterator

from framegauge.media.audio_meter import LEVEL_RATE, AudioMeter
from framegauge.media.excerpt import Excerpt
from framegauge.media.ffmpeg.description import AudioStream
from framegauge.media.messages import describe_audio
from framegauge.records.audio import AudioEnd, Level
from framegauge.request import Request

UNKNOWN_CODEC = "none"
"""What FFmpeg calls a codec for which it has no decoder."""


class AudioTrack:
    """The default audio track of an excerpt. Its `meter` goes to the FFmpeg that reads the picture."""

    def __init__(self, track: AudioStream, request: Request, excerpt: Excerpt) -> None:
        since = excerpt.run_up_seconds if request.start else -math.inf
        until = excerpt.run_up_seconds + excerpt.duration if excerpt.duration else math.inf
        self.meter = AudioMeter(track, loudness=request.loudness, since=since, until=until)
        self.origin_seconds = 0.0
        """The time of the first frame on FFmpeg's clock. It must be set before levels are taken."""
        self._excerpt = excerpt
        self._waiting: deque[Level] = deque()
        self._moves: deque[tuple[float, float]] = deque()
        self._added_seconds = 0.0
        # Without --start, sound that comes before the first frame counts too: it shows a picture that starts late.
        self._earliest_seconds = 0 if request.start else -math.inf

    @property
    def seconds(self) -> float:
        """When the audio that has been decoded ends, counted from the first frame."""
        if self.meter.end is None:
            return 0
        seconds = min(max(self.meter.end - self.origin_seconds, 0), self._excerpt.duration or math.inf)
        return seconds + self._added_seconds + sum(added for _, added in self._moves)

    def collect(self) -> None:
        """Take over the levels that the meter has read."""
        self._waiting.extend(self.meter.take())

    def move(self, from_seconds: float, added_seconds: float) -> None:
        """Make the audio later from a time on FFmpeg's clock, to restore a hole that FFmpeg closed."""
        self._moves.append((from_seconds, added_seconds))

    def take_levels(self, until_seconds: float) -> Iterator[Level]:
        """Yield the excerpt's levels that were collected, and start before this time on FFmpeg's clock."""
        while self._waiting and self._waiting[0].start < until_seconds:
            level = self._waiting.popleft()
            while self._moves and self._moves[0][0] <= level.start:
                self._added_seconds += self._moves.popleft()[1]
            start, end = level.start - self.origin_seconds, level.end - self.origin_seconds
            if end > self._earliest_seconds and start < (self._excerpt.duration or math.inf):
                level.start, level.end = start + self._added_seconds, end + self._added_seconds
                yield level

    def end(self, *, is_joined: bool = False, last_frame_hold_seconds: float = 0.0) -> AudioEnd:
        """Describe the track once FFmpeg has ended. The arguments are what the picture showed."""
        meter = self.meter
        description = describe_audio(meter.track, self.seconds)
        if meter.loudness and meter.end is not None:
            description.loudness_lufs = round(meter.loudness.lufs, 2)
            description.true_peak_dbtp = round(meter.true_peak, 2)
        gave_only_errors = meter.end is None and meter.errors > 0
        return AudioEnd(
            description=description,
            peak_decibels=meter.peak,
            is_undecodable=meter.is_given_up or meter.track.codec == UNKNOWN_CODEC or gave_only_errors,
            was_never_sent=meter.end is None and self._excerpt.is_whole,
            last_errors=meter.errors,
            is_joined=is_joined,
            last_frame_hold_seconds=last_frame_hold_seconds,
            sound_goes_on=self._fills_excerpt(),
        )

    def _fills_excerpt(self) -> bool:
        """Whether the audio lasted until --duration stopped it. FFmpeg counts that from each stream's own start."""
        meter, excerpt = self.meter, self._excerpt
        if excerpt.duration is None:
            return False
        heard_seconds = meter.end - meter.start if meter.end is not None and meter.start is not None else 0
        lead_seconds = self.origin_seconds - excerpt.run_up_seconds if excerpt.run_up_seconds else 0
        return heard_seconds >= excerpt.duration - lead_seconds - 2 / LEVEL_RATE
