"""The part of a picture that is compared, and which way up it is."""

from dataclasses import dataclass

from framegauge.media.orientation import UPRIGHT, Orientation

Extent = tuple[float, float]
"""Where something starts and ends along one side of a picture, as shares of that side."""


@dataclass(frozen=True)
class Area:
    """A rectangle within a picture."""

    rows: Extent = (0.0, 1.0)
    """Its top and its bottom."""
    columns: Extent = (0.0, 1.0)
    """Its left and its right."""

    def before(self, orientation: Orientation) -> "Area":
        """The same area of the picture before that was turned."""
        rows, columns = self.rows, self.columns
        for _ in range(orientation.turns):
            rows, columns = columns, (1 - rows[1], 1 - rows[0])
        return Area((1 - rows[1], 1 - rows[0]) if orientation.flipped else rows, columns)

    def pixels(self, width: int, height: int) -> tuple[int, int, int, int]:
        """Its left, top, right and bottom in a picture of this size."""
        (top, bottom), (left, right) = self.rows, self.columns
        return round(left * width), round(top * height), round(right * width), round(bottom * height)

    def aspect(self, picture_aspect: float) -> float:
        """Its ratio of width to height, in a picture whose own ratio is `picture_aspect`."""
        return picture_aspect * (self.columns[1] - self.columns[0]) / (self.rows[1] - self.rows[0])

    @property
    def share(self) -> float:
        """How much of the picture it covers."""
        return (self.rows[1] - self.rows[0]) * (self.columns[1] - self.columns[0])


WHOLE = Area()
"""All of a picture."""


@dataclass(frozen=True)
class View:
    """The part of one side's frames that is compared."""

    orientation: Orientation = UPRIGHT
    """What turns the coded picture into the one that a player shows."""
    area: Area = WHOLE
    """The part of the picture as it is shown."""
    correction: Orientation = UPRIGHT
    """What would put a wrongly turned picture right. Only thumbnails are corrected, so that frames can be paired."""
