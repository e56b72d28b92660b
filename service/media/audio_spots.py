"""Learning where an audio track ends, and that it isn't silent, from a few seconds of it."""

from typing import NamedTuple

from framegauge.media.audio_meter import AudioMeter
from framegauge.media.ffmpeg.command import input_arguments
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.ffmpeg.log import DecoderLog
from framegauge.media.ffmpeg.process import Process
from framegauge.media.ffmpeg.watchdog import Watchdog
from framegauge.media.sources.input import Input

SPOT_SECONDS = 0.5
SPOT_PLACES = (0, 0.5, 0.25)
"""Where sound is looked for if the end has none, as shares of the length."""


class AudioSpots(NamedTuple):
    """What a few spots showed of a whole track."""

    end: float
    """In seconds on FFmpeg's clock."""
    peak: float
    """Of the spots, in decibels below full scale."""


def hear_spots(opened: Input, stream: VideoStream, silent_level: float) -> AudioSpots | None:
    """Decode the track's end, and further spots until one has sound.

    Return None if only the whole track can tell: it ends before its container does, or every spot is silent.
    """
    if not stream.duration:
        return None
    last = max(stream.duration - SPOT_SECONDS, 0)
    meter = _hear(opened, stream, ["-ss", f"{last:.6f}"])
    if meter.end is None:
        return None
    end, places = last + meter.end, iter(SPOT_PLACES)
    while meter.peak < silent_level:
        if (place := next(places, None)) is None:
            return None
        meter = _hear(opened, stream, ["-ss", f"{place * stream.duration:.6f}", "-t", str(SPOT_SECONDS)])
    return AudioSpots(end, meter.peak)


def _hear(opened: Input, stream: VideoStream, excerpt: list[str]) -> AudioMeter:
    """Measure the audio of an excerpt, which is given as FFmpeg's arguments. The meter stays empty if FFmpeg fails."""
    assert stream.audio
    meter = AudioMeter(stream.audio)
    if not (output := meter.arguments()):
        return meter
    log = DecoderLog(stream.codec, opened.url, stream.index, meter=meter)
    arguments = [*excerpt, *input_arguments(opened, stream), *output]
    with Process(arguments, log.read) as process, Watchdog(opened, process.kill) as watch:
        watch.begin_wait()
        status = process.wait()
        watch.end_wait()
    opened.raise_source_error()
    if status:
        meter.reset()
    return meter
