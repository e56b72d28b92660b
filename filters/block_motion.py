"""Where a 16x16 block was in the frame before. Every second row is compared, which is one field of interlaced video."""

from framegauge.filters.kernel import Plane, kernel
from framegauge.filters.simd import BLOCK, distance

COMPARED = BLOCK * BLOCK // 2
GAIN = COMPARED // 16
"""What a move must gain, so that a flat block doesn't wander with the noise."""
WIDE_STEP = 6
MOST_STEPS = 5


@kernel
def _mismatch(luma: Plane, at: int, previous: Plane, was: int) -> int:
    """A place beyond the top or the foot is kept inside. One beyond a side wraps round, and matches badly."""
    return distance(luma, at, previous, min(max(was, 0), previous.size - (BLOCK - 1) * previous.shape[1]))


@kernel
def _between(before: int, least: int, after: int) -> float:
    """Where a V through three mismatches a pixel apart has its tip."""
    return min(max(0.5 * (before - after) / (max(before, after, least) - least + GAIN), -0.5), 0.5)


@kernel
def find_shift(
    luma: Plane, previous: Plane, at: int, leads: tuple[int, ...], unmoved: int, tolerable: int
) -> tuple[float, float]:
    """The block's place in `previous` less its own, as (down, right).

    The search goes downhill from the best of the `leads` and of no shift, whose mismatch is `unmoved`. It starts with
    wide steps if none of them is `tolerable`.
    """
    width, least, was = luma.shape[1], unmoved, at
    if least <= GAIN:
        return 0.0, 0.0
    for lead in leads:
        cost = _mismatch(luma, at, previous, at + lead)
        was, least = (at + lead, cost) if cost + GAIN < least else (was, least)
    step, lower, further = WIDE_STEP if least > tolerable else 1, 0.0, 0.0
    for _ in range(MOST_STEPS):
        above = _mismatch(luma, at, previous, was - step * width)
        below = _mismatch(luma, at, previous, was + step * width)
        before, after = _mismatch(luma, at, previous, was - step), _mismatch(luma, at, previous, was + step)
        cost = min(above, below, before, after)
        if cost + GAIN < least:
            heading = -width if cost == above else width if cost == below else -1 if cost == before else 1
            least, was = cost, was + step * heading
        elif step > 1:
            step = max(step // 3, 1)
        else:
            lower, further = _between(above, least, below), _between(before, least, after)
            break
    down = round((was - at) / width)
    return down + lower, was - at - down * width + further
