"""Where a 16x16 block was in the frame before. Every second row is compared, which is one field of interlaced video."""

from framegauge.filters.kernel import Plane, kernel
from framegauge.filters.simd import BLOCK, distance

COMPARED = BLOCK * BLOCK // 2
"""The pixels of a block that are compared. A mismatch is the sum of their absolute differences."""
GAIN = COMPARED // 16
"""What a move must gain, so that a flat block doesn't wander with the noise."""
WIDE_STEP = 6
MOST_STEPS = 5
"""The first step of a wide search in pixels, and the most steps of any search."""


@kernel
def _mismatch(luma: Plane, at: int, previous: Plane, was: int) -> int:
    """Return the sum of absolute differences over COMPARED pixels of two blocks, in grey levels.

    luma, previous: (height, width), this frame and the one before.
    at, was: the flat index of the block's top left pixel in each. A `was` above or below the picture is moved inside.
        One beyond a side wraps round, and matches badly.
    """
    return distance(luma, at, previous, min(max(was, 0), previous.size - (BLOCK - 1) * previous.shape[1]))


@kernel
def _between(before: int, least: int, after: int) -> float:
    """Return the offset, from -0.5 to 0.5 pixels, of the tip of a V through three mismatches a pixel apart."""
    return min(max(0.5 * (before - after) / (max(before, after, least) - least + GAIN), -0.5), 0.5)


@kernel
def find_shift(
    luma: Plane, previous: Plane, at: int, leads: tuple[int, ...], unmoved: int, tolerable: int
) -> tuple[float, float]:
    """Return a block's place in `previous` less its own, as (down, right) in pixels.

    luma, previous: (height, width), this frame and the one before.
    at: the flat index of the block's top left pixel.
    leads: shifts to try first, as differences of flat indices.
    unmoved: the mismatch without a shift.
    tolerable: the mismatch above which the search starts with wide steps.

    The search goes downhill from the best of the leads and of no shift.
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
