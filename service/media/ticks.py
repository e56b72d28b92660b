"""Numbering frames by their timestamps, so that a decoder which began anywhere gives them the same numbers.

A frame's tick is its time since the video's first frame, in frames at the stated rate. At a steady rate it is the
frame's number. FFmpeg and this file compute it by the same operations, so they agree on which frames are sampled.
"""

import math
from dataclasses import dataclass

from framegauge.filters.sampled_frames import EARLY_FRAMES, LATER_PERIOD, PERIOD, samples_until
from framegauge.media.clock import Clock
from framegauge.media.ffmpeg.log import FrameInfo

NTSC = 1.001
"""Rates such as 29.97 are a whole number divided by this. FFmpeg states them to two decimals."""


@dataclass(frozen=True)
class Ticks:
    """How the timestamps of one run of FFmpeg become ticks."""

    rate: float
    """Ticks in a second."""
    origin_seconds: float | None = None
    """The timestamp that the video's first frame would have in this run. After a seek it is negative.

    With None, ticks count from the first frame that is decoded, and anew from each change of size or pixel format.
    """
    first_seconds: float = 0.0
    """Without an origin: how far into the video the first frame that is decoded lies."""

    def select_expression(self) -> str:
        """An expression for FFmpeg's `select` that passes the frames which `TickCounter` calls sampled."""
        origin = f"start_t-{self.first_seconds:.17e}" if self.origin_seconds is None else f"{self.origin_seconds:.17e}"

        def samples_until(time: str) -> str:
            tick = f"floor(({time}-({origin}))*{self.rate:.17e}+0.5)"
            early = f"floor((min({tick},{EARLY_FRAMES - 1})+{PERIOD - PERIOD // 2})/{PERIOD})"
            later = (
                f"floor((max({tick},{EARLY_FRAMES})-{EARLY_FRAMES + LATER_PERIOD // 2 - LATER_PERIOD})/{LATER_PERIOD})"
            )
            return f"{early}+{later}"

        return f"if(n,not(eq({samples_until('t')},{samples_until('prev_t')}))+lte(t,prev_t)*key,1)"


def tick_rate(stated_rate: float) -> float:
    """The exact rate that a stated one stands for."""
    rate = 1 / Clock(stated_rate).step
    slowed = round(rate * NTSC) / NTSC
    return slowed if abs(slowed - rate) < min(0.005, abs(round(rate) - rate)) else rate


class TickCounter:
    """Follows all the frames of one run of FFmpeg."""

    def __init__(self, ticks: Ticks) -> None:
        self._ticks = ticks
        self._origin_seconds = self._last_seconds = 0.0
        self._last_samples = 0

    def place(self, info: FrameInfo) -> tuple[int, bool]:
        """The next frame's tick, and whether it is sampled.

        A frame is sampled if it is the first to reach a sampled number. Where time stands still, each keyframe is.
        """
        ticks, seconds, is_first = self._ticks, info.seconds or 0.0, not info.number_in_graph
        if is_first:
            self._origin_seconds = (
                seconds - ticks.first_seconds if ticks.origin_seconds is None else ticks.origin_seconds
            )
        tick = math.floor((seconds - self._origin_seconds) * ticks.rate + 0.5)
        samples = samples_until(tick)
        is_sampled = is_first or samples != self._last_samples or (seconds <= self._last_seconds and info.is_key)
        self._last_seconds, self._last_samples = seconds, samples
        return tick, is_sampled
