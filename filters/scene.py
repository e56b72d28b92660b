"""What the whole picture does from frame to frame, judged on cells of the small picture."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.base import MEMORY_FRAMES, Filter, Frame, Weights
from framegauge.filters.kernel import Float32s, Plane, kernel

CELL = 8
LEVEL, CHANGE, DETAIL, EVEN, ACTIVITY, SHOWN = range(6)
"""What is kept of a cell. The first four are of this frame. SHOWN is its level in the last frame that wasn't blank."""
KEPT = 6
LAGS = 5
"""How many earlier frames each is compared with."""
MARK_LEVELS, MARK_DETAIL, BLANK_SHARE = 6.0, 2.5, 0.001
"""A cell shows something if it is this far from the mean level, or has such gradients. In a blank frame few do."""
MOVING_CHANGE, STIRRED_CHANGE = 2.0, 0.5
"""A cell moves, or at least stirs, if its pixels change by more than so many grey levels on average."""
DRAWN_SHARE = 0.4
"""A cell looks drawn if more than this share of its pixels equal their neighbour."""
ACTIVITY_RATE = 0.15
"""What the latest frame that moves counts for in a cell's activity."""
STRAY_LEVELS = (24, 6, 6)
"""How far a pixel of each plane of a blank frame may be from its mean."""
MARKED = 2
"""The place of `scene.marked` among the features."""
TONES = 16
"""The bins of a histogram of the cells' levels."""


@kernel
def _measure_cells(luma: Plane, previous: Plane, sums: NDArray[np.uint16], cells: Float32s) -> None:
    """Fill in each cell's LEVEL, CHANGE and DETAIL, in grey levels, and the share of its pixels that are EVEN.

    luma, previous: (height, width), this frame and the one before.
    sums: (4, width), scratch space.
    cells: (KEPT, cells), numbered row by row.
    """
    columns = luma.shape[1] // CELL
    levels, changes, details, evens = sums[LEVEL], sums[CHANGE], sums[DETAIL], sums[EVEN]
    for row in range(luma.shape[0] // CELL):
        sums[:] = 0
        for y in range(row * CELL, (row + 1) * CELL):
            now, then, beside = luma[y], previous[y], luma[y - 1 if y else 1]
            for x in range(now.size):
                levels[x] += now[x]
                changes[x] += np.uint8(max(now[x], then[x]) - min(now[x], then[x]))
            for x in range(now.size):
                details[x] += np.uint8(max(now[x], beside[x]) - min(now[x], beside[x]))
                evens[x] += np.uint16(now[x] == beside[x])
        for measure in range(4):
            line, means = sums[measure], cells[measure, row * columns :]
            for column in range(columns):
                total = np.uint32(0)
                for x in range(CELL):
                    total = np.uint32(total + line[np.uint32(column * CELL + x)])
                means[column] = np.float32(total) * np.float32(1 / CELL**2)


@kernel
def _compare(cells: Float32s, past: Float32s, latest: int, out: Float32s) -> None:
    """Fill `out` with the features of `Scene`, and remember the frame.

    cells: (KEPT, cells). ACTIVITY and SHOWN are updated.
    past: (LAGS, cells), a ring of the levels in earlier frames. The last is at `latest`, and the oldest is replaced.
    """
    levels, changes, activity, shown, last = cells[LEVEL], cells[CHANGE], cells[ACTIVITY], cells[SHOWN], past[latest]
    count, zero = levels.size, np.float32(0)
    mean = shown_mean = zero
    for cell in range(count):
        mean, shown_mean = mean + levels[cell], shown_mean + shown[cell]
    mean, shown_mean = mean / np.float32(count), shown_mean / np.float32(count)
    power = shown_power = product = change = shift = marked = moving = drawn = again = active = lasting = flat = (
        stirred
    ) = zero
    for cell in range(count):
        now, then = levels[cell] - mean, shown[cell] - shown_mean
        power, shown_power, product = power + now * now, shown_power + then * then, product + now * then
        change, shift = change + changes[cell] ** 4, shift + (levels[cell] - last[cell]) ** 4
        marked += np.float32((abs(now) > np.float32(MARK_LEVELS)) | (cells[DETAIL, cell] > np.float32(MARK_DETAIL)))
        moves = np.float32(changes[cell] > np.float32(MOVING_CHANGE))
        is_drawn = np.float32(cells[EVEN, cell] > np.float32(DRAWN_SHARE))
        moving, drawn, flat = moving + moves, drawn + moves * is_drawn, flat + is_drawn
        again, active = again + moves * activity[cell], active + activity[cell] ** 2
        stirred += np.float32(changes[cell] > np.float32(STIRRED_CHANGE))
        lasting += np.float32(activity[cell] > np.float32(0.5))
    tones, shared = np.zeros((2, TONES), np.int32), 0
    for cell in range(0, count, 3):
        tones[0, int(levels[cell]) * TONES // 256] += 1
        tones[1, int(shown[cell]) * TONES // 256] += 1
    for tone in range(TONES):
        shared += min(tones[0, tone], tones[1, tone])
    out[0], out[1], out[2], out[3] = mean, np.sqrt(power / count), marked / count, moving / count
    out[4], out[5] = (change / count) ** 0.25, (shift / count) ** 0.25
    out[6] = (product / count + 1) / np.sqrt((power / count + 1) * (shown_power / count + 1))
    out[7], out[8] = shared / ((count + 2) // 3), drawn / max(float(moving), 1.0)
    out[9], out[10], out[11] = again / np.sqrt(moving * active + 1e-6), lasting / count, flat / count
    out[12] = stirred / count
    for lag in range(LAGS):
        earlier, total, squares = past[(latest + LAGS - lag) % LAGS], zero, zero
        for cell in range(count):
            difference = levels[cell] - earlier[cell]
            total, squares = total + difference, squares + difference * difference
        out[13 + lag] = np.sqrt(abs(squares / count - (total / count) ** 2))
    rate, oldest = np.float32(ACTIVITY_RATE if moving else 0), past[(latest + 1) % LAGS]
    for cell in range(count):
        activity[cell] += rate * (np.float32(changes[cell] > np.float32(MOVING_CHANGE)) - activity[cell])
        oldest[cell] = levels[cell]
    for cell in range(count if marked > BLANK_SHARE * count else 0):
        shown[cell] = levels[cell]


@kernel
def _recall_activity(moves: Float32s, oldest: int, activity: Float32s) -> None:
    """Work out each cell's ACTIVITY from the latest frames alone.

    moves: (frames, cells + 1), a ring that begins at `oldest`. A cell that moved has 1, and so has the last column
        if any did.
    activity: (cells,), written.
    """
    activity[:] = 0
    for age in range(len(moves)):
        row = moves[(oldest + age) % len(moves)]
        rate = np.float32(ACTIVITY_RATE) * row[activity.size]
        for cell in range(activity.size):
            activity[cell] += rate * (row[cell] - activity[cell])


class Scene(Filter):
    """Measures what the detectors of freezes, blank frames and judder read.

    Levels and differences are in grey levels, and shares are of the cells. A frame that has a tick is compared
    with the one before, even if that was blank. The pictures on either side of blank frames leave their thumbnails.
    """

    features = (
        "scene.level",
        "scene.contrast",  # The standard deviation of the cells' levels.
        "scene.marked",  # The share that shows something.
        "scene.moving",  # The share that differs from the last frame.
        "scene.change",  # Of the pixels, as a mean of the fourth power, so that one small thing that moves counts.
        "scene.shift",  # The same of the cells' levels, which coding noise hardly moves.
        "scene.likeness",  # The correlation of the levels with those of the last frame that wasn't blank.
        "scene.tones",  # The share that the histograms of those two have in common.
        "scene.drawn",  # Of the cells that move, the share that looks drawn.
        "scene.overlap",  # From 0 to 1: how far those are the cells that have been moving.
        "scene.lasting",  # The share that has been moving in most of the latest frames with any motion.
        "scene.flat",  # Of all cells, the share that looks drawn.
        "scene.stirred",  # The share that differs from the last frame at all.
        *(f"scene.apart_{lag + 1}" for lag in range(LAGS)),  # The spread of the levels' change over so many frames.
    )
    view = "small"

    def __init__(self, height: int, width: int, weights: Weights) -> None:
        super().__init__(height, width, weights)
        count = (height // CELL) * (width // CELL)
        self._sums = np.empty((4, width), np.uint16)
        self._cells, self._past = np.zeros((KEPT, count), np.float32), np.zeros((LAGS, count), np.float32)
        self._values = np.empty(len(self.features), np.float32)
        self._latest = 0
        self._moves, self._oldest_move = np.zeros((MEMORY_FRAMES - 1, count + 1), np.float32), 0
        self._was_blank = False

    def measure(self, frame: Frame) -> Sequence[float]:
        _measure_cells(frame.luma, frame.luma if frame.previous is None else frame.previous, self._sums, self._cells)
        if frame.previous is None:
            self._past[:] = self._cells[SHOWN] = self._cells[LEVEL]
        if frame.tick is not None:
            self._forget()
        _compare(self._cells, self._past, last := self._latest, self._values)
        self._latest = (last + 1) % LAGS
        values: list[float] = self._values.tolist()
        if values[MARKED] <= BLANK_SHARE:
            # The cells show neither fine upright stripes, nor colours that are equally bright.
            planes = zip((frame.luma, *frame.chroma), STRAY_LEVELS, strict=False)
            shares = (np.mean(np.abs(plane[::3, ::3] - plane[::3, ::3].mean()) > most) for plane, most in planes)
            values[MARKED] = float(max(values[MARKED], *shares))
        is_blank, self.thumbnail = values[MARKED] <= BLANK_SHARE, ()
        if frame.tick is not None and frame.previous is not None and is_blank != self._was_blank:
            self.thumbnail = tuple((self._past[last] if is_blank else self._cells[LEVEL]).astype(int).tolist())
        self._was_blank = is_blank
        return values

    def _forget(self) -> None:
        """Replace what the cells have kept of all earlier frames by what the latest ones give."""
        cells, oldest = self._cells, self._oldest_move
        cells[SHOWN] = self._past[self._latest]
        _recall_activity(self._moves, oldest, cells[ACTIVITY])
        moves = cells[CHANGE] > MOVING_CHANGE
        self._moves[oldest, :-1], self._moves[oldest, -1] = moves, moves.any()
        self._oldest_move = (oldest + 1) % len(self._moves)
