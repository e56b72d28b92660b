"""The size at which a display shows a picture."""

from framegauge.errors import UsageError
from framegauge.filters.base import SMALLEST_SIDE


def fit_display(picture: tuple[int, int], display: tuple[int, int] | None) -> tuple[int, int] | None:
    """The size at which the picture fills the display without changing its shape. None without a display.

    It is given even where it equals the stream's stated size, since frames may have another.
    """
    if display is None:
        return None
    width, height = picture if picture[0] else display
    scale = min(display[0] / width, display[1] / height)
    size = round(width * scale), round(height * scale)
    # A rung's even-numbered sides miss the display's shape by a little.
    if all(abs(side - edge) <= 2 * max(scale, 1) for side, edge in zip(size, display, strict=True)):
        size = display
    if min(size) < SMALLEST_SIDE:
        raise UsageError(
            f"the display shows the picture at {size[0]}x{size[1]}, and a side needs {SMALLEST_SIDE} pixels"
        )
    return size
