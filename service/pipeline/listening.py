"""What audio adds to the pass: its description and its events."""

import math
from collections.abc import Callable

from framegauge.judge.audio.finder import AudioFaultFinder, AudioRules
from framegauge.media.audio_meter import LEVEL_RATE, AudioMeter
from framegauge.media.excerpt import Excerpt
from framegauge.media.ffmpeg.description import AudioStream
from framegauge.media.ffmpeg.log import FrameInfo
from framegauge.media.messages import describe_audio
from framegauge.pipeline.options import Options
from framegauge.proto.v1.quality_pb2 import Audio
from framegauge.records.frames import FrameRecord

SEVERAL_TRACKS = "The input holds {} audio tracks, of which only the default one (stream {}) was checked."
NEVER_SENT = "The input announces an audio track, of which nothing was found."
UNKNOWN_CODEC = "none"


class Listening:
    """Follows the default track beside the picture. Its `meter` goes to the decoder."""

    def __init__(
        self, track: AudioStream, rules: AudioRules, options: Options, excerpt: Excerpt, warn: Callable[[str], None]
    ) -> None:
        since = excerpt.run_up_seconds if options.reading.start else -math.inf
        until = excerpt.run_up_seconds + excerpt.duration if excerpt.duration else math.inf
        self.meter = AudioMeter(track, loudness=options.loudness, since=since, until=until)
        # A rate that the user gives replaces the picture's timestamps.
        self.faults = AudioFaultFinder(rules, is_timed=not options.reading.rate)
        self.origin = 0.0
        """The time of the first frame on FFmpeg's clock."""
        self._rules, self._excerpt, self._is_from_start = rules, excerpt, not options.reading.start
        self._is_joined, self._last_seconds = False, 0.0
        if track.rivals:
            warn(SEVERAL_TRACKS.format(track.rivals + 1, track.index))
        self._warn = warn

    def follow(self, info: FrameInfo, record: FrameRecord) -> None:
        """Take in the next frame, and the audio that has come meanwhile."""
        if not record.index:
            self.origin, self._is_joined = info.seconds or 0.0, bool(record.decode_errors) or not info.is_key
        self._last_seconds = max(info.stated_seconds - (record.end_seconds - record.seconds), 0)
        self._take_levels()
        self.faults.see(record)

    def finish(self, *, was_joined: bool) -> None:
        """Judge what is left once FFmpeg has ended. A stream that `was_joined` began between keyframes."""
        meter, excerpt = self.meter, self._excerpt
        self._take_levels()
        if meter.is_given_up or meter.track.codec == UNKNOWN_CODEC or (meter.errors and meter.end is None):
            self.faults.give_up()
            return
        if meter.end is None and excerpt.is_whole:
            self._warn(NEVER_SENT)
        # FFmpeg counts --duration from each stream's own start.
        heard = meter.end - meter.start if meter.end is not None and meter.start is not None else 0
        lead = self.origin - excerpt.run_up_seconds if excerpt.run_up_seconds else 0
        goes_on = excerpt.duration is not None and heard >= excerpt.duration - lead - 2 / LEVEL_RATE
        self.faults.finish(
            meter.errors,
            is_joined=self._is_joined or was_joined,
            last_seconds=self._last_seconds,
            sound_goes_on=goes_on,
        )

    def _take_levels(self) -> None:
        first, last = -math.inf if self._is_from_start else 0, self._excerpt.duration or math.inf
        for level in self.meter.take():
            level.start, level.end = level.start - self.origin, level.end - self.origin
            if level.end > first and level.start < last:
                self.faults.hear(level)

    def outlasts(self, seconds: float) -> bool:
        """Whether the audio goes on for long enough, after a picture of this length, to leave a gap."""
        return self.describe().duration_seconds - seconds >= self._rules.track_gap.min_seconds

    def describe(self) -> Audio:
        """The track as the report gives it."""
        meter = self.meter
        seconds = 0 if meter.end is None else max(meter.end - self.origin, 0)
        audio = describe_audio(meter.track, min(seconds, self._excerpt.duration or math.inf))
        audio.silent = meter.peak < self._rules.silent_below_dbfs
        if meter.loudness and meter.end is not None:
            audio.loudness_lufs, audio.true_peak_dbtp = round(meter.loudness.lufs, 2), round(meter.true_peak, 2)
        return audio
