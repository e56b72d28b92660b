"""The levels, errors and loudness of an audio track, from the log of the FFmpeg that decodes the picture.

The log needs no file and no second channel, and it keeps the decoder's errors in order with the levels.
"""

import math
import re
import threading
from collections.abc import Iterator

from framegauge.media.ffmpeg.description import AudioStream
from framegauge.media.ffmpeg.executable import WITHOUT_TAGS
from framegauge.media.loudness import GatedLoudness
from framegauge.records.audio import Level

LEVEL_RATE = 25
"""Levels in a second."""
LOWEST_LEVEL = -120.0
"""Decibels below full scale. It stands for digital silence too."""
MOST_WAITING_LEVELS = 3600 * LEVEL_RATE
"""Nobody takes levels while no picture comes. Past this many, the last grows longer instead."""
BLOCK_LEAD_SECONDS = 0.3
"""A block of loudness begins this long before the time that it is logged with."""
TRUE_PEAK_RATE = 192_000
"""Hertz. FFmpeg's `ebur128` takes its true peak at this rate too, but logs it with only three decimals."""
READING = re.compile(rb"frame:\d+ +pts:(-?\d{1,19}) |lavfi\.(?:astats\.Overall|r128)\.(\w+)=(-?(?:[\d.]+|inf|nan))")
# `astats` is quick only while it measures nothing but extremes.
EXTREMES = "astats=metadata=1:reset=1:length=0.01:measure_perchannel=none:measure_overall={}"
PRINT = "ametadata=print:key=lavfi.{}"


class AudioMeter:
    """Gives FFmpeg one more output, and reads what that logs. The log's thread writes to it, and another takes."""

    def __init__(
        self, track: AudioStream, *, loudness: bool = False, since: float = -math.inf, until: float = math.inf
    ) -> None:
        """Audio before the time `since` is passed over, and loudness is measured only `until` the other."""
        self.track, self._wants_loudness, self._since, self._until = track, loudness, since, until
        self.is_given_up = False
        """Set if FFmpeg runs only without the track."""
        self._lock = threading.Lock()
        self._window = max(track.sample_rate // LEVEL_RATE, 1)
        self.reset()

    def reset(self) -> None:
        """Forget all that was read, for another run of FFmpeg."""
        self.loudness = GatedLoudness() if self._wants_loudness else None
        self.true_peak = self.peak = LOWEST_LEVEL
        self.start: float | None = None
        self.end: float | None = None
        """Of the audio that was decoded so far."""
        self.errors = 0
        """Those since the last level."""
        self._waiting: list[Level] = []
        self._pts, self._shift = 0, 0.0

    def arguments(self) -> list[str]:
        """FFmpeg's arguments for the output. There are none for a track that is never sent."""
        if not (self.track.channels and self.track.sample_rate):
            return []
        output = ["-map", f"0:{self.track.index}", *WITHOUT_TAGS]
        return ["-max_error_rate", "1", *output, "-af", self.filters, "-f", "null", "-"]

    @property
    def filters(self) -> str:
        """The chain of FFmpeg's filters that logs the levels."""
        return ",".join(self._filters())

    def _filters(self) -> Iterator[str]:
        rate = self.track.sample_rate
        yield f"aformat=sample_rates={rate},asettb=1/{rate},asetnsamples={self._window}:p=0"
        yield from (EXTREMES.format("Peak_level"), PRINT.format("astats.Overall.Peak_level"))
        if self._wants_loudness:
            # Damaged audio has layouts without a name, at which FFmpeg 5 stops unless it is told what to mix them into.
            layout = f":channel_layouts={self.track.layout}" if self.track.layout else ""
            yield f"aformat=sample_fmts=dbl{layout}"
            yield from ("ebur128=metadata=1:framelog=verbose", PRINT.format("r128.M"))
            yield from (
                f"aresample={TRUE_PEAK_RATE},aformat=sample_fmts=dbl{layout},asettb=1/{rate}",
                "ametadata=delete",
            )
            yield EXTREMES.format("Min_level+Max_level")
            yield from (PRINT.format(f"astats.Overall.{extreme}_level") for extreme in ("Min", "Max"))
        # Damaged audio changes its channels at random, and FFmpeg stops if it can't mix them into those it began with.
        yield "channelmap=0:mono"

    def read(self, line: bytes) -> None:
        """Take in a line of the log. A reading's time comes on one line, and its value on the next."""
        for pts, name, value in READING.findall(line):
            if pts:
                self._pts = int(pts)
            elif name == b"Peak_level":
                self._add_level(float(value))
            elif self._seconds() >= self._until:
                continue
            elif name == b"M" and self.loudness and self._seconds() - BLOCK_LEAD_SECONDS >= self._since:
                self.loudness.add(float(value))
            elif name != b"M" and self._seconds() >= self._since and 0 < abs(float(value)) < math.inf:
                self.true_peak = max(self.true_peak, 20 * math.log10(abs(float(value))))

    def note_error(self) -> None:
        """Count an error of the track's decoder."""
        self.errors += 1

    def take(self) -> list[Level]:
        """Remove the levels that have come."""
        with self._lock:
            levels, self._waiting = self._waiting, []
        return levels

    def _seconds(self) -> float:
        return self._pts / self.track.sample_rate + self._shift

    def _add_level(self, decibels: float) -> None:
        length = self._window / self.track.sample_rate
        if self.end is not None and self._seconds() < self.end - 1:
            self._shift += self.end - self._seconds()
        start, errors, self.errors = self._seconds(), self.errors, 0
        if start < self._since:
            return
        decibels = min(decibels, -LOWEST_LEVEL) if decibels > LOWEST_LEVEL else LOWEST_LEVEL
        level = Level(start, max(start + length, self.end or start), decibels, errors)
        self.start = start if self.start is None else self.start
        self.end, self.peak = level.end, max(self.peak, decibels)
        with self._lock:
            if len(self._waiting) >= MOST_WAITING_LEVELS:
                last = self._waiting.pop()
                level = Level(last.start, level.end, max(last.decibels, decibels), last.errors + errors)
            self._waiting.append(level)
