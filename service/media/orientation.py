"""The eight ways in which a picture can be turned and mirrored."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

TURN_FILTERS: tuple[list[str], ...] = ([], ["transpose=cclock"], ["hflip", "vflip"], ["transpose=clock"])


@dataclass(frozen=True)
class Orientation:
    """A flip from top to bottom, if any, and then quarter turns against the clock, as in a display matrix."""

    turns: int = 0
    flipped: bool = False

    def apply(self, plane: NDArray[Any]) -> NDArray[Any]:
        """A view of the plane, turned."""
        return np.rot90(plane[::-1] if self.flipped else plane, self.turns)

    def undo(self, plane: NDArray[Any]) -> NDArray[Any]:
        """A view of the plane that `apply` would turn into this one."""
        turned = np.rot90(plane, -self.turns)
        return turned[::-1] if self.flipped else turned

    def size(self, width: int, height: int) -> tuple[int, int]:
        """The width and the height of a picture once it is turned, or turned back."""
        return (height, width) if self.turns % 2 else (width, height)

    def filters(self) -> list[str]:
        """FFmpeg filters that do what `apply` does."""
        return ["vflip"] * self.flipped + TURN_FILTERS[self.turns]


UPRIGHT = Orientation()
ORIENTATIONS = tuple(Orientation(turns, flipped) for flipped in (False, True) for turns in range(4))
