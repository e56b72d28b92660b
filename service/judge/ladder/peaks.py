"""The peak bitrate of a track's segments, as HLS and DASH each define it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from framegauge.records.time import EPSILON_SECONDS

SHORTEST_RUN_TARGETS, LONGEST_RUN_TARGETS = 0.5, 1.5
"""How long a run of segments lasts that counts for the peak of HLS, in target durations (RFC 8216, 4.1)."""


class Peak(NamedTuple):
    """A bitrate, and the run of segments that needs it."""

    bits_per_second: float
    first: int
    """The index of the run's first segment."""
    last: int
    """The index of its last segment, which may be the same."""


def hls_peak(seconds: Sequence[float], sizes: Sequence[int], target_seconds: float) -> Peak | None:
    """The peak segment bit rate of RFC 8216, or None if the whole track is shorter than half the target duration.

    It is the highest bitrate of any run of segments that lasts from 0.5 to 1.5 target durations, so a short segment
    counts only with its neighbours. One that is longer than the standard allows counts alone. `sizes` are in bytes.
    """
    times, bits = _running_totals(seconds, sizes)
    shortest = max(SHORTEST_RUN_TARGETS * target_seconds - EPSILON_SECONDS, EPSILON_SECONDS)
    longest = LONGEST_RUN_TARGETS * target_seconds + EPSILON_SECONDS
    peaks = []
    for count in range(1, len(times)):
        lengths = times[count:] - times[:-count]
        fits = lengths <= longest if count > 1 else np.full(len(lengths), True)
        if not fits.any():
            break
        if (firsts := np.flatnonzero(fits & (lengths >= shortest))).size:
            rates = (bits[firsts + count] - bits[firsts]) / lengths[firsts]
            first = int(firsts[rates.argmax()])
            peaks.append(Peak(float(rates.max()), first, first + count - 1))
    return max(peaks, key=lambda peak: peak.bits_per_second, default=None)


def dash_peak(seconds: Sequence[float], sizes: Sequence[int], buffer_seconds: float) -> Peak | None:
    """The lowest `bandwidth` that DASH allows with this `minBufferTime`, or None if no segment has bytes and a length.

    A player may begin at any segment, and first buffers for `buffer_seconds` (ISO/IEC 23009-1, 5.3.5.2). Each segment
    must then have arrived when it has played to its end. So the bandwidth is the maximum, over all runs of segments, of
    bits / (buffer_seconds + length of the run). Dinkelbach's method finds that in a few passes over the track.
    """
    times, bits = _running_totals(seconds, sizes)
    peak, rate = None, 0.0
    while len(times) > 1:
        # The run that falls furthest behind at this rate gives the next rate to try.
        backlog = bits - rate * times
        last = int((backlog[1:] - np.minimum.accumulate(backlog[:-1])).argmax())
        first = int(backlog[: last + 1].argmin())
        allowed_seconds = buffer_seconds + times[last + 1] - times[first]
        needed = float((bits[last + 1] - bits[first]) / allowed_seconds) if allowed_seconds else 0
        if needed <= rate:
            break
        peak, rate = Peak(needed, first, last), needed
    return peak


def _running_totals(seconds: Sequence[float], sizes: Sequence[int]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The time and the bits before each segment, and after the last."""
    return np.cumsum(np.r_[0.0, seconds]), 8 * np.cumsum(np.r_[0.0, sizes])
