"""Rate-quality curves, and the Bjøntegaard delta rate between two of them.

The method is that of AOM's common test conditions: the logarithm of the bitrate is interpolated over quality by PCHIP,
and averaged over the qualities that both curves reach.
"""

import itertools
import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

from framegauge.errors import UsageError
from framegauge.formats.words import counted

SATURATED_VMAF = 99.5
"""From here on, more bits hardly move VMAF, and a curve's slope is noise."""
MIN_POINTS = 4
"""A curve with fewer gets a warning."""
MIN_OVERLAP_SHARE = 0.75
"""Two curves get a warning if both reach less than this share of the qualities that either does."""


class CurveError(UsageError):
    """The points give no curve, or two curves have no quality in common."""

    code = "no_bd_rate"


class RatePoint(NamedTuple):
    """One encode, in one metric."""

    bitrate: float
    quality: float
    name: str
    """What messages call it."""
    size: tuple[int, int] = (0, 0)
    """Its width and height."""


@dataclass(frozen=True)
class Curve:
    """Two or more points whose quality rises with their bitrate, in that order."""

    points: tuple[RatePoint, ...]
    warnings: tuple[str, ...]
    """Why a BD-rate from it may mean little."""

    @property
    def lowest(self) -> float:
        """The quality of its first point."""
        return self.points[0].quality

    @property
    def highest(self) -> float:
        """The quality of its last point."""
        return self.points[-1].quality

    def bitrates_at(self, qualities: NDArray[np.float64]) -> NDArray[np.float64]:
        """The interpolated bitrate for each of these qualities."""
        return np.exp(np.asarray(self._interpolator()(qualities), np.float64))

    def mean_log_bitrate(self, low: float, high: float) -> float:
        """The mean of the interpolated bitrate's natural logarithm, between two qualities."""
        return float(self._interpolator().integrate(low, high)) / (high - low)

    def _interpolator(self) -> PchipInterpolator:
        return PchipInterpolator([each.quality for each in self.points], np.log([each.bitrate for each in self.points]))


class Delta(NamedTuple):
    """How two curves differ."""

    percent: float
    """The BD-rate. It is negative if the new curve needs fewer bits."""
    warnings: tuple[str, ...]
    """Why it may mean little."""


def bd_rate(
    baseline: Iterable[Sequence[float]], points: Iterable[Sequence[float]], *, saturation: float = SATURATED_VMAF
) -> float:
    """By how many percent `points` need more bits than `baseline` for the same quality. Less is better.

    A UserWarning says if a curve has fewer than four points, or if the two overlap by under 75%.

    Args:
        baseline: The (bitrate, quality) of each encode, in any order. A higher quality is a better one.
        points: The same for the new encoder, in the same units.
        saturation: A curve ends with its first point of this quality or more. The default is meant for VMAF.

    Raises:
        UsageError: If quality doesn't rise with bitrate, or the two curves have no quality in common.
    """
    old = make_curve(_rate_points(baseline, "baseline"), "the baseline's curve", saturation)
    new = make_curve(_rate_points(points, "points"), "the new curve", saturation)
    delta = compare_curves(old, new)
    for warning in (*old.warnings, *new.warnings, *delta.warnings):
        warnings.warn(warning, stacklevel=2)
    return delta.percent


def make_curve(points: Iterable[RatePoint], called: str, saturation: float = math.inf) -> Curve:
    """The curve through the points, or through their convex hull if they are of several sizes.

    It ends with its first point at or above `saturation`. Messages name it by `called`.
    """
    # Two settings may give the very same encode.
    distinct = sorted({(each.bitrate, each.quality, each.size): each for each in points}.values())
    sizes = dict.fromkeys(each.size for each in distinct)
    by_size = [_up_to([each for each in distinct if each.size == size], saturation) for size in sizes]
    falls = [fall for ladder in by_size for fall in _falls(ladder)]
    if len(sizes) > 1:
        kept = _up_to(_upper_hull(distinct), saturation)
        notes = [f"{fall}, so it is not on the convex hull" for fall in falls]
    elif falls:
        raise CurveError(f"{called} is not monotonic: {'; '.join(falls)}")
    else:
        kept, notes = _up_to(distinct, saturation), []
    count = counted(len(kept), "point")
    if len(kept) < len(distinct):
        count += f" of {len(distinct)}, as the others are {_why_left_out(len(sizes) > 1, saturation)}"
    if len(kept) < 2:
        names = "".join(f" ({each.name})" for each in kept)
        raise CurveError(f"{called} has only {count}{names}: it needs 2, and should have {MIN_POINTS}")
    if len(kept) < MIN_POINTS:
        notes.append(f"{called} has only {count}: it should have {MIN_POINTS}")
    return Curve(tuple(kept), tuple(notes))


def compare_curves(baseline: Curve, new: Curve) -> Delta:
    """The BD-rate of the new curve against the baseline's."""
    low, high = max(baseline.lowest, new.lowest), min(baseline.highest, new.highest)
    if not low < high:
        worse, better = sorted((baseline, new), key=lambda curve: curve.lowest)
        raise CurveError(
            f"the curves don't overlap: one ends at {worse.highest:g} with {worse.points[-1].name}, and the other "
            f"begins at {better.lowest:g} with {better.points[0].name}"
        )
    percent = 100 * math.expm1(new.mean_log_bitrate(low, high) - baseline.mean_log_bitrate(low, high))
    share = (high - low) / (max(baseline.highest, new.highest) - min(baseline.lowest, new.lowest))
    if share >= MIN_OVERLAP_SHARE:
        return Delta(percent, ())
    warning = f"the curves overlap by only {math.floor(100 * share)}%, and the figure is for that part alone"
    return Delta(percent, (warning,))


def _rate_points(pairs: Iterable[Sequence[float]], argument: str) -> Iterator[RatePoint]:
    for pair in pairs:
        try:
            bitrate, quality = map(float, pair)
        except (TypeError, ValueError):
            bitrate = quality = math.nan
        if not (0 < bitrate < math.inf and math.isfinite(quality)):
            raise UsageError(f"{argument} must hold pairs of a bitrate above 0 and a quality, not {pair!r:.60}")
        yield RatePoint(bitrate, quality, f"the point ({bitrate:g}, {quality:g})")


def _up_to(points: list[RatePoint], saturation: float) -> list[RatePoint]:
    """The points up to the first that is saturated, and with it."""
    return next((points[: place + 1] for place, each in enumerate(points) if each.quality >= saturation), points)


def _falls(points: Sequence[RatePoint]) -> Iterator[str]:
    """Describe each point that doesn't have both more bits and more quality than the one before."""
    for cheap, dear in itertools.pairwise(points):
        if cheap.bitrate == dear.bitrate:
            yield f"{cheap.name} has the bitrate of {dear.name} and less quality"
        elif dear.quality <= cheap.quality:
            yield f"{dear.name} has more bits than {cheap.name} and no more quality"


def _upper_hull(points: Sequence[RatePoint]) -> list[RatePoint]:
    """The rising part of the convex hull, over a linear axis of bitrate, by Andrew's monotone chain."""
    hull: list[RatePoint] = []
    for point in sorted(points, key=lambda each: (each.bitrate, -each.quality)):
        if hull and point.quality <= hull[-1].quality:
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) < _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull


def _slope(start: RatePoint, end: RatePoint) -> float:
    return (end.quality - start.quality) / (end.bitrate - start.bitrate)


def _why_left_out(is_hull: bool, saturation: float) -> str:
    reasons = ["below the convex hull"] * is_hull + [f"past the first at {saturation:g}"] * math.isfinite(saturation)
    return " or ".join(reasons)
