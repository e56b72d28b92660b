"""Faults that are seen in the sampled frames alone, and hold for the frames around those."""

from collections.abc import Callable, Iterable, Iterator

from framegauge.judge.faults.frames import MarkedFrame

Lot = tuple[MarkedFrame | None, list[MarkedFrame]]
"""A sampled frame, and the frames that lie nearer to it than to any other."""


def _lots(frames: Iterable[MarkedFrame], feature: str) -> Iterator[Lot]:
    sample: MarkedFrame | None = None
    lot: list[MarkedFrame] = []
    since = 0
    for frame in frames:
        if feature in frame:
            if sample:
                middle = len(lot) - since // 2
                yield sample, lot[:middle]
                del lot[:middle]
            sample, since = frame, -1
        lot.append(frame)
        since += 1
    if lot:
        yield sample, lot


def by_samples(
    frames: Iterable[MarkedFrame], feature: str, strength_of: Callable[[MarkedFrame, bool], float], fewest: int
) -> Iterator[tuple[MarkedFrame, float]]:
    """Yield each frame with the strength of the nearest frame on which `feature` was measured.

    It is 0 unless `fewest` samples in a row have a strength, or all samples of a shorter video. `strength_of` is also
    told whether so many have just come, so that a fault may last on less than it takes to begin.
    """
    waiting: list[tuple[MarkedFrame, float]] = []
    count, is_all = 0, True
    for sample, lot in _lots(frames, feature):
        strength = strength_of(sample, count >= fewest) if sample else 0.0
        count, is_all = count + 1 if strength else 0, is_all and bool(strength)
        waiting += [(frame, strength) for frame in lot]
        if not 0 < count < fewest:
            yield from ((frame, own if count else 0.0) for frame, own in waiting)
            waiting.clear()
    yield from ((frame, own if is_all else 0.0) for frame, own in waiting)
