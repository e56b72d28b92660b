"""The matrices between RGB and Y'CbCr, by the names that `ColourTags.matrix` has."""

import numpy as np
from numpy.typing import NDArray

LUMA_WEIGHTS = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722), "bt2020": (0.2627, 0.0593)}
"""Kr and Kb, the weights of red and of blue in luma, from the ITU-R recommendations of these numbers."""


def from_rgb(matrix: str) -> NDArray[np.float64]:
    """The 3 x 3 matrix from RGB of 0 to 1 to luma, Cb and Cr, in the levels of limited range without their offsets."""
    red, blue = LUMA_WEIGHTS[matrix]
    luma = np.array([red, 1 - red - blue, blue])
    return np.array([219 * luma, 112 * ([0, 0, 1] - luma) / (1 - blue), 112 * ([1, 0, 0] - luma) / (1 - red)])
