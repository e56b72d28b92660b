"""Faults that are measured on the sampled frames alone, and hold for the frames around those."""

from collections.abc import Callable, Iterable, Iterator

from framegauge.judge.faults.frames import MarkedFrame


def _nearest_to_samples(
    frames: Iterable[MarkedFrame], feature: str
) -> Iterator[tuple[MarkedFrame | None, list[MarkedFrame]]]:
    """Yield each frame on which `feature` was measured, with the frames up to it that lie nearer to it than to another.

    Those after it follow with None, once the next sample shows which they are. A sample is never held back, so the
    waits of several detectors in a row don't add up.
    """
    group: list[MarkedFrame] = []
    has_sample = False
    for frame in frames:
        if feature not in frame:
            group.append(frame)
            continue
        middle = (len(group) + 1) // 2 if has_sample else 0
        yield None, group[:middle]
        yield frame, [*group[middle:], frame]
        group, has_sample = [], True
    yield None, group


def by_samples(
    frames: Iterable[MarkedFrame], feature: str, strength_of: Callable[[MarkedFrame, bool], float], min_samples: int
) -> Iterator[tuple[MarkedFrame, float]]:
    """Yield each frame with the fault's strength in the nearest frame on which `feature` was measured.

    The strength is 0 unless `min_samples` samples in a row show the fault, or all samples of a shorter video do.
    `strength_of` is given a sample, and whether the fault has begun, so that it may last on less than it took to begin.
    """
    waiting: list[tuple[MarkedFrame, float]] = []
    strength, samples_in_a_row, is_in_every_sample = 0.0, 0, True
    for sample, group in _nearest_to_samples(frames, feature):
        if sample:
            strength = strength_of(sample, samples_in_a_row >= min_samples)
            samples_in_a_row = samples_in_a_row + 1 if strength else 0
            is_in_every_sample &= bool(strength)
        waiting += [(frame, strength) for frame in group]
        if not strength or samples_in_a_row >= min_samples:
            yield from waiting if strength else ((frame, 0.0) for frame, _ in waiting)
            waiting.clear()
    for frame, strength in waiting:
        yield frame, strength if is_in_every_sample else 0.0
