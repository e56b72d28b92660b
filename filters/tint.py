"""What only the whole chroma planes show: a line along an edge, and chroma that belongs to another picture."""

from collections.abc import Sequence

import numpy as np

from framegauge.filters.base import Filter, Frame
from framegauge.filters.kernel import Float32s, Plane, kernel
from framegauge.filters.wrong_colours import BOTH_STUCK, PURE_GREEN, PURE_PINK, classify

EDGE_STEP = 4
"""Pixels of chroma between those that are read along an edge."""
INSIDE = 12
"""How far in from an edge its line must have ended, in pixels of chroma. A deeper one shows in the small picture."""
THUMBNAIL_SIDE = 60
"""About how many cells lie along the picture's shorter side."""
FAINT_CHROMA, STRONG_CHROMA, FAINT_LUMA, STRONG_LUMA = 3.0, 15.0, 2.0, 8.0
"""Gradients of the thumbnail, in levels over two cells, from which and up to which an edge counts for more."""
GHOST_RATIO = 0.5
"""An edge of chroma is a ghost where the gradient of luma is less than this share of its own."""
WINDOW = 8
"""The side, in cells, of the squares within which the strengths of edges are compared."""


@kernel
def _reduce(plane: Plane, factor: int, stride: int, means: Float32s) -> None:
    """Fill `means`, (rows, columns), from every `stride`-th pixel in each `factor` x `factor` of `plane`."""
    for row in range(means.shape[0]):
        for column in range(means.shape[1]):
            total = count = 0
            for y in range(row * factor + stride // 2, (row + 1) * factor, stride):
                for x in range(column * factor + stride // 2, (column + 1) * factor, stride):
                    total, count = total + plane[y, x], count + 1
            means[row, column] = total / count


def _edge_line(luma: Plane, blue: Plane, red: Plane) -> float:
    """Return the most by which an edge of the picture has more of its length in a wrong colour than a line inside."""
    shares = [0.0]
    for planes in ((luma, blue, red), (luma.T, blue.T, red.T)):
        places = np.array([0, INSIDE, -1, -1 - INSIDE])
        lines = [planes[0][[0, 2 * INSIDE, -1, -1 - 2 * INSIDE], :: 2 * EDGE_STEP]]
        lines += [plane[places, ::EDGE_STEP] for plane in planes[1:]]
        classes = np.empty(lines[1].shape, np.uint8)
        lumas, blues, reds = map(np.ascontiguousarray, lines)
        if classify(lumas, blues, reds, 1, classes):
            wrong = (classes & (PURE_GREEN | PURE_PINK | BOTH_STUCK)).astype(bool).mean(axis=1)
            shares += [wrong[0] - wrong[1], wrong[2] - wrong[3]]
    return float(max(shares))


def _agreement(thumbnails: Float32s) -> tuple[float, float, float, float]:
    """Return the features from `edges` to `ghosts` of `thumbnails`, (3, rows, columns) of Y, Cb and Cr."""
    falling, rising = thumbnails[:, 1:, 1:] - thumbnails[:, :-1, :-1], thumbnails[:, :-1, 1:] - thumbnails[:, 1:, :-1]
    squares = 2 * (falling**2 + rising**2)
    luma, chroma = np.sqrt(squares[0]), np.sqrt(squares[1] + squares[2])
    colour_edges = chroma.clip(FAINT_CHROMA, STRONG_CHROMA) - FAINT_CHROMA
    weights = colour_edges * (luma.clip(FAINT_LUMA, STRONG_LUMA) - FAINT_LUMA)
    ghosts = colour_edges[luma < GHOST_RATIO * chroma].sum() / (colour_edges.sum() + 1e-3)
    products = 2 * (falling[1:] * falling[0] + rising[1:] * rising[0])
    aligned = (weights * (products**2).sum(axis=0) / ((luma * chroma) ** 2 + 1e-3)).sum() / (weights.sum() + 1e-3)
    rows, columns = (side // WINDOW for side in luma.shape)
    strengths = np.log(np.stack([luma, chroma])[:, : rows * WINDOW, : columns * WINDOW] + FAINT_CHROMA)
    strengths = strengths.reshape(2, rows, WINDOW, columns, WINDOW).swapaxes(2, 3).reshape(2, -1, WINDOW**2)
    one, other = (strengths - strengths.mean(axis=2, keepdims=True)).reshape(2, -1)
    related = one @ other / np.sqrt((one @ one) * (other @ other) + 1e-3)
    return float(weights.mean() / (STRONG_LUMA - FAINT_LUMA)), float(aligned), float(related), float(ghosts)


def _spread(chroma: Float32s) -> float:
    """Return the feature `spread` of `chroma`, (2, rows, columns). Noise and dither are not alike in neighbours."""
    centred = chroma - chroma.mean(axis=(1, 2), keepdims=True)
    return float(np.sqrt((centred[:, 2:, 2:] * centred[:, :-2, :-2]).mean(axis=(1, 2)).max().clip(0)))


class Tint(Filter):
    """Looks for a line along an edge, and compares the edges of chroma with those of luma."""

    features = (
        "tint.line",  # The share of an edge along which runs a pure green or pink line.
        "tint.edges",  # How much edge chroma and luma both have, in levels per cell.
        "tint.aligned",  # The mean squared cosine between their directions. By chance it is a half.
        "tint.related",  # The correlation of their strengths.
        "tint.ghosts",  # The share of chroma's edges that lie where luma has none.
        "tint.spread",  # The standard deviation of the chroma plane that varies more, less that of its noise.
    )
    view = "sampled"
    needs_chroma = True

    def measure(self, frame: Frame) -> Sequence[float]:
        factor = max(round(min(self.height, self.width) / 2 / THUMBNAIL_SIDE), 1)
        thumbnails = np.empty((3, self.height // 2 // factor, self.width // 2 // factor), np.float32)
        for plane, scale, means in zip((frame.luma, *frame.chroma), (2, 1, 1), thumbnails, strict=True):
            _reduce(plane, scale * factor, scale * max(factor // 3, 1), means)
        return (
            _edge_line(frame.luma, frame.chroma[0], frame.chroma[1]),
            *_agreement(thumbnails),
            _spread(thumbnails[1:]),
        )
