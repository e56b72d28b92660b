"""Laying out a chart of quality over a logarithmic axis of bitrate. Places are in the units of its SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from framegauge.bdrate.curves import Curve, RatePoint

WIDTH, HEIGHT = 340, 240
LEFT, TOP, RIGHT, BOTTOM = 34, 8, 330, 202
"""The edges of the plot, within the chart."""
MARGIN_SHARE = 0.06
MOST_TICKS = 6
LINE_STEPS = 60


class Tick(NamedTuple):
    place: float
    label: str


class Dot(NamedTuple):
    x: float
    y: float
    point: RatePoint
    is_on_curve: bool


class Series(NamedTuple):
    """One encoder's points."""

    line: str
    """The `points` of a polyline, or nothing if they give no curve."""
    dots: list[Dot]


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start: float
    end: float

    def place(self, value: float) -> float:
        return round(self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start), 1)


class Chart:
    """The chart of one source in one metric."""

    def __init__(self, sides: Sequence[tuple[Sequence[RatePoint], Curve | None]]) -> None:
        """Each side has its points, and its curve if they give one. There must be a point."""
        points = [point for own, _ in sides for point in own]
        self._x = _axis([math.log10(point.bitrate) for point in points], LEFT, RIGHT, min_span=0.2)
        self._y = _axis([point.quality for point in points], BOTTOM, TOP, min_span=0.5)
        self.series = [self._series(*side) for side in sides]
        self.x_ticks = [Tick(self._x.place(math.log10(rate)), f"{rate:,.10g}") for rate in _log_ticks(self._x)]
        self.y_ticks = [Tick(self._y.place(value), f"{value:g}") for value in _linear_ticks(self._y.low, self._y.high)]
        self.overlap: tuple[float, float] | None = None
        """The top and the height of the band of qualities that both curves reach."""
        if len(curves := [curve for _, curve in sides if curve]) == 2:
            top = self._y.place(min(curve.highest for curve in curves))
            bottom = self._y.place(max(curve.lowest for curve in curves))
            self.overlap = (top, round(bottom - top, 1)) if bottom > top else None

    def _series(self, points: Sequence[RatePoint], curve: Curve | None) -> Series:
        on_curve = {each[:2] for each in curve.points} if curve else set()
        dots = [Dot(*self._at(each.bitrate, each.quality), each, each[:2] in on_curve) for each in points]
        if not curve:
            return Series("", dots)
        qualities = np.union1d(np.linspace(curve.lowest, curve.highest, LINE_STEPS), [q for _, q in on_curve])
        places = map(self._at, curve.bitrates_at(qualities).tolist(), qualities.tolist())
        return Series(" ".join(f"{x},{y}" for x, y in places), dots)

    def _at(self, bitrate: float, quality: float) -> tuple[float, float]:
        return self._x.place(math.log10(bitrate)), self._y.place(quality)


def _axis(values: Sequence[float], start: float, end: float, min_span: float) -> _Axis:
    middle, reach = (min(values) + max(values)) / 2, max(max(values) - min(values), min_span) * (0.5 + MARGIN_SHARE)
    return _Axis(middle - reach, middle + reach, start, end)


def _linear_ticks(low: float, high: float) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10((high - low) / MOST_TICKS))
    step = next(factor * power for factor in (1, 2, 5, 10) if (high - low) / (factor * power) <= MOST_TICKS)
    return [round(count * step, 9) for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _log_ticks(axis: _Axis) -> list[float]:
    """Round bitrates: 1, 2 and 5 of each decade if they fit, or else fewer."""
    low, high, decades = 10**axis.low, 10**axis.high, range(math.floor(axis.low), math.ceil(axis.high))
    for factors in ((1, 2, 5), (1, 3), (1,)):
        ticks = [rate for decade in decades for factor in factors if low <= (rate := factor * 10.0**decade) <= high]
        if len(ticks) <= MOST_TICKS:
            break
    return ticks if len(ticks) > 2 else _linear_ticks(low, high)
