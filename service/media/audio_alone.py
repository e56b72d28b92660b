"""The levels, the holes and the power of a video's audio, from an FFmpeg that leaves the picture to others."""

import contextlib
import math
import time

from framegauge.media.audio import AudioPower
from framegauge.media.audio_meter import AudioMeter
from framegauge.media.ffmpeg.command import input_arguments, output_arguments
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.log import DecoderLog
from framegauge.media.ffmpeg.process import Process
from framegauge.media.ffmpeg.timestamps import closes_jumps, listing_arguments
from framegauge.media.sources.input import POLL_SECONDS, Input
from framegauge.records.pairs import Power

LEAD_SECONDS = 0.5
"""How far the audio has been read beyond a frame when that is passed on, about as beside one decoder."""
MOST_LEAD_SECONDS = 60.0
"""FFmpeg is held up this far ahead, so that memory stays flat."""


class AudioAlone:
    """Reads the audio into a log, at the pace of the frames."""

    def __init__(
        self, opened: Input, stream: VideoStream, meter: AudioMeter, log: DecoderLog, cleanup: contextlib.ExitStack
    ) -> None:
        """The log must have been made for this meter."""
        self._opened, self._meter, self._log = opened, meter, log
        self._wanted_seconds = 0.0
        arguments = [*input_arguments(opened, stream, threads=1), *meter.arguments()]
        if closes_jumps(stream):
            # FFmpeg starts this container's clock by the streams that are read.
            arguments += [*output_arguments(stream), "-c", "copy", "-f", "null", "-"]
        arguments += listing_arguments(stream, decoded_track=meter.track.index)
        self._process = cleanup.enter_context(Process(arguments, self._read_log))
        cleanup.callback(self._want, math.inf)

    def _read_log(self, lines: bytes) -> None:
        with self._log.changed:
            self._log.changed.wait_for(lambda: (self._meter.end or 0) < self._wanted_seconds + MOST_LEAD_SECONDS)
            self._log.read(lines)

    def _want(self, seconds: float) -> None:
        with self._log.changed:
            self._wanted_seconds = seconds
            self._log.changed.notify_all()

    def read_past(self, seconds: float) -> None:
        """Wait until the audio has been read a little beyond a time on FFmpeg's clock, or to its end."""
        if seconds > self._wanted_seconds + MOST_LEAD_SECONDS / 2:
            self._want(seconds)
        since = time.monotonic()
        with self._log.changed:
            while not (self._log.ended or (self._meter.end or -math.inf) > seconds + LEAD_SECONDS):
                self._log.changed.wait(POLL_SECONDS)
                self._opened.keep_waiting(max(since, self._process.last_logged))

    @property
    def has_failed(self) -> bool:
        """Whether FFmpeg has ended with an error."""
        return self._log.ended and self._process.wait() != 0


def read_power(opened: Input, stream: VideoStream, start_seconds: float) -> Power:
    """The power of the default track from a time on FFmpeg's clock. It is empty if the track can't be decoded."""
    assert stream.audio
    with AudioPower(stream.audio) as power:
        if output := power.arguments():
            with Process([*input_arguments(opened, stream, threads=1), *output], lambda _: None) as process:
                while process.wait(POLL_SECONDS) is None:
                    opened.keep_waiting(time.monotonic())
        return power.read(start_seconds)
