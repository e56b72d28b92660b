"""Faults that are measured on the sampled frames alone, and hold for the frames around those."""

from collections.abc import Callable, Iterable, Iterator

from framegauge.judge.faults.frames import MarkedFrame


def _nearest_to_samples(
    frames: Iterable[MarkedFrame], feature: str
) -> Iterator[tuple[MarkedFrame | None, list[MarkedFrame]]]:
    """Yield each frame on which `feature` was measured, with the frames that lie nearer to it than to any other.

    If no frame was sampled, as in a very short stretch, all frames come with None.
    """
    sample: MarkedFrame | None = None
    group: list[MarkedFrame] = []
    frames_since_sample = 0
    for frame in frames:
        if feature in frame:
            if sample:
                middle = len(group) - frames_since_sample // 2
                yield sample, group[:middle]
                del group[:middle]
            sample, frames_since_sample = frame, 0
        else:
            frames_since_sample += 1
        group.append(frame)
    if group:
        yield sample, group


def by_samples(
    frames: Iterable[MarkedFrame], feature: str, strength_of: Callable[[MarkedFrame, bool], float], min_samples: int
) -> Iterator[tuple[MarkedFrame, float]]:
    """Yield each frame with the fault's strength in the nearest frame on which `feature` was measured.

    The strength is 0 unless `min_samples` samples in a row show the fault, or all samples of a shorter video do.
    `strength_of` is given a sample, and whether the fault has begun, so that it may last on less than it took to begin.
    """
    waiting: list[tuple[MarkedFrame, float]] = []
    samples_in_a_row, is_in_every_sample = 0, True
    for sample, group in _nearest_to_samples(frames, feature):
        strength = strength_of(sample, samples_in_a_row >= min_samples) if sample else 0.0
        waiting += [(frame, strength) for frame in group]
        if not strength:
            samples_in_a_row, is_in_every_sample = 0, False
            yield from ((frame, 0.0) for frame, _ in waiting)
            waiting.clear()
            continue
        samples_in_a_row += 1
        if samples_in_a_row >= min_samples:
            yield from waiting
            waiting.clear()
    for frame, strength in waiting:
        yield frame, strength if is_in_every_sample else 0.0
