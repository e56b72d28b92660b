"""The mismatches of what a frame shows: `content`, `levels`, `chroma` and `hdr`.

They are judged on coarse thumbnails, in which coding errors all but cancel. Levels are those of 8-bit video.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from framegauge.filters.kernel import Float32s
from framegauge.judge.mismatches.runs import Run, Runs, mismatch
from framegauge.measure.compare.frames import FINE, Thumbnails
from framegauge.measure.compare.pairing import Pair
from framegauge.media.ffmpeg.description import VideoStream
from framegauge.media.pictures import SCALER_MATRICES
from framegauge.proto.v1.quality_pb2 import Mismatch

FEWEST_FRAMES = 8
"""Of other levels or a cast. A starved encoder needs some frames to catch up with a fade or a cut."""
UNRELATED_SHARE = 0.1
"""If no more of the frames that show anything are alike, the two are different videos."""
LEVEL_SHIFT, LEVEL_GAIN, LEAST_CONTRAST = 4.0, 0.09, 6.0
"""Levels differ if the mean has moved this far, or the logarithm of the gain is this large in so much contrast."""
NOISE_MARGIN = 1.5
"""And only by this many times what a straight line between the levels leaves unexplained."""
RANGE_GAIN = 255 / 219
CAST, CAST_SHARE = 4.0, 0.25
"""Chroma differs by more than this, plus this share of the reference's own."""
RUINED, RUIN_GAIN = 4.0, 2.0
"""Coding noise in luma above this raises the limits for chroma by so many times its excess. x264 stops coding chroma
when even its coarsest quantiser would overrun the buffer."""
LINE_CAST = 14.0
"""The same for the mean of one row or column of the thumbnail, which a coloured edge moves."""
GREEN_LINE, GREEN_CELL, GREEN_CELLS = 15.0, 30.0, 3
"""How far chroma must have moved towards green, over a whole row or column, or in so many cells."""
GREENISH = 5.0
"""How far below neutral both planes then lie."""
LASTING_SECONDS, GROSS = 1.0, 3.0
"""Other levels or a cast must last this long, or half of the video, unless they are this many times their limit."""
LEAST_COLOUR, NEUTRAL = 3.0, 0.3
"""The chroma of a picture that is seen to have colour, and that of one that has lost it."""
EXPLAINED = 0.45
"""A cause is believed if it leaves no more than this share of the root mean square difference."""
LEAST_MATRIX_SHIFT = 1.0
LUMA_WEIGHTS = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722), "bt2020": (0.2627, 0.0593)}
"""Of red and blue."""
HIGHEST_STANDARD_DEFINITION = 576
UNCHANGED_SHARE = 0.8
"""The share of frames whose values must have stayed, for a change of HDR tags to be a mere label."""


def from_rgb(matrix: str) -> NDArray[np.float64]:
    """From RGB to luma and the colour differences, in the units of limited range."""
    red, blue = LUMA_WEIGHTS[matrix]
    luma = np.array([red, 1 - red - blue, blue])
    return np.array([219 * luma, 112 * ([0, 0, 1] - luma) / (1 - blue), 112 * ([1, 0, 0] - luma) / (1 - red)])


CONVERSIONS = {(a, b): from_rgb(b) @ np.linalg.inv(from_rgb(a)) for a in LUMA_WEIGHTS for b in LUMA_WEIGHTS if a != b}
SHIFTS = np.array([conversion[:, 1:] - np.eye(3)[:, 1:] for conversion in CONVERSIONS.values()])
"""Per conversion, what it adds to luma, Cb and Cr for each unit of Cb and Cr."""


def _rms(values: Float32s) -> float:
    flat = values.ravel()
    return math.sqrt(flat @ flat / flat.size)


class Colours:
    """Follows the pairs of one video."""

    def __init__(self, video: VideoStream, reference: VideoStream) -> None:
        self._video, self._reference = video, reference
        primaries = video.primaries, reference.primaries
        self.is_regraded = video.hdr_transfer != reference.hdr_transfer or (
            all(primaries) and primaries.count("bt2020") == 1
        )
        """Whether the tags say that the values were meant to change, as in tone mapping."""
        self._content, self._levels, self._chroma, self._green = (
            Runs(2),
            Runs(FEWEST_FRAMES),
            Runs(FEWEST_FRAMES),
            Runs(),
        )
        self._frame_count = self._lit = self._lit_alike = self._compared = self._unchanged = 0
        self._moments = np.zeros((5, 5))
        """The sums of the products of the reference's Cb and Cr and the differences in luma, Cb and Cr."""

    @property
    def is_unrelated(self) -> bool:
        """Whether the video shows next to nothing of its reference."""
        return self._lit > 0 and self._lit_alike <= UNRELATED_SHARE * self._lit

    @property
    def kept_values(self) -> bool:
        """Whether nearly all frames have the levels and the colours of their partners."""
        return self._unchanged > UNCHANGED_SHARE * self._compared

    def add(self, pair: Pair, end_seconds: float) -> None:
        """Take in the next pair, whose frame is shown until `end_seconds`."""
        if not pair.reference:
            return
        when, ours, theirs = (pair.video.seconds, end_seconds), pair.video.thumbnails, pair.reference.thumbnails
        self._frame_count += 1
        # Two blank frames are alike in any two videos.
        is_lit = not pair.is_alike or not ours.is_flat
        difference, colour = ours.colour - theirs.colour, theirs.colour[1:] - 128
        # Colours that were meant to change, or are those of another frame, may differ by as much as they have.
        if greenness := _greenness(ours, theirs, _rms(colour) if self.is_regraded or not pair.fits else 0):
            self._green.add(*when, shift=greenness)
            return
        self._lit, self._lit_alike = self._lit + is_lit, self._lit_alike + (is_lit and pair.is_alike)
        if not pair.is_alike:
            self._content.add(*when)
        elif pair.fits:
            is_changed, noise = self._compare_levels(when, ours.colour[0], theirs.colour[0])
            is_changed |= self._compare_chroma(when, ours.colour[1:] - 128, colour, max(noise - RUINED, 0))
            self._compared, self._unchanged = self._compared + is_lit, self._unchanged + (is_lit and not is_changed)
            columns = np.concatenate([colour, difference]).reshape(5, -1)
            self._moments += columns @ columns.T / columns.shape[1]

    def _compare_levels(self, when: tuple[float, float], ours: Float32s, theirs: Float32s) -> tuple[bool, float]:
        """Whether the levels differ, and what a straight line between them leaves unexplained."""
        our_mean, their_mean = float(ours.mean()), float(theirs.mean())
        ours, theirs = ours - our_mean, theirs - their_mean
        contrast = _rms(theirs)
        gain = _rms(ours) / contrast if contrast > LEAST_CONTRAST else 1.0
        shift, noise = our_mean - their_mean, _rms(ours - gain * theirs)
        excess = max(abs(shift) / LEVEL_SHIFT, abs(math.log(gain + 1e-3)) / LEVEL_GAIN / 2)
        differs = abs(shift) > LEVEL_SHIFT or abs(math.log(gain + 1e-3)) > LEVEL_GAIN
        if differs := differs and math.hypot(shift, (gain - 1) * contrast) > NOISE_MARGIN * noise:
            self._levels.add(*when, gain=gain, shift=shift, level=their_mean, excess=excess)
        return differs, noise

    def _compare_chroma(self, when: tuple[float, float], ours: Float32s, theirs: Float32s, ruin: float) -> bool:
        error, colour = _rms(ours - theirs), _rms(theirs)
        allowed = CAST_SHARE * colour + RUIN_GAIN * ruin
        if colour > LEAST_COLOUR + RUIN_GAIN * ruin and _rms(ours) < NEUTRAL:
            cause = "lost"
        elif error > LEAST_COLOUR and _rms(ours - theirs[::-1]) < EXPLAINED * error:
            cause = "swapped"
        elif error > CAST + allowed or _worst_line(abs(ours - theirs).max(axis=0)) > LINE_CAST + allowed:
            cause = "cast"
        else:
            return self.is_regraded and error > CAST_SHARE / 2 * colour + 1
        if cause != "cast" or not self.is_regraded:
            self._chroma.add(*when, cause, error=error, excess=error / CAST if cause == "cast" else GROSS)
        return True

    def mismatches(self) -> Iterator[Mismatch]:
        """All that were found."""
        count = self._frame_count
        green = self._green.found(count)
        for run in green:
            cause = "as when a decoder fills lost data or padding with zeros"
            yield run.mismatch("chroma", f"the picture or a part of it is green, {cause}", run.mean("shift"), 0)
        if self.is_unrelated:
            message = "the video shows something else than its reference: check that the two files belong together"
            yield mismatch("content", message, self._lit_alike / self._lit, 1)
            return
        for run in self._content.found(count):
            yield run.mismatch("content", "the video shows something that its reference doesn't have there")
        if self._video.hdr_transfer != self._reference.hdr_transfer and self.kept_values:
            tags = [stream.hdr_transfer or "SDR" for stream in (self._video, self._reference)]
            yield mismatch(
                "hdr",
                "the video is tagged {} and its reference {}, but the values are the same: keep the tags, or convert "
                "the picture".format(*tags),
            )
        if not self.is_regraded:
            yield from map(_levels_mismatch, self._lasting(self._levels))
        chroma = self._lasting(self._chroma)
        if not self.is_regraded and (wrong := self._wrong_matrix()):
            yield wrong
            chroma = [run for run in chroma if run.cause != "cast"]
        for run in chroma:
            yield run.mismatch("chroma", CHROMA_MESSAGES[run.cause], run.mean("error"), 0)

    def _lasting(self, runs: Runs) -> list[Run]:
        return [
            run
            for run in runs.found(self._frame_count)
            if run.end - run.start >= LASTING_SECONDS
            or 2 * run.frames >= self._frame_count
            or run.mean("excess") >= GROSS
        ]

    def _wrong_matrix(self) -> Mismatch | None:
        """Whether the differences are those of a conversion between two matrices that the tags don't tell of."""
        moments = self._moments / max(self._frame_count, 1)
        colour, mixed, error = moments[:2, :2], moments[2:, :2], np.trace(moments[2:, 2:])
        sizes = np.einsum("kij,jl,kil->k", SHIFTS, colour, SHIFTS)
        agreements = np.einsum("kij,ij->k", SHIFTS, mixed)
        best = int((sizes - 2 * agreements).argmin())
        left = error + sizes[best] - 2 * agreements[best]
        if sizes[best] < LEAST_MATRIX_SHIFT**2 or left > 0.5 * error:
            return None
        # An untagged video may have been converted rightly, to what players assume for its size.
        assumed = tuple(map(assumed_matrix, (self._reference, self._video)))
        if not (self._video.matrix and self._reference.matrix) and assumed in CONVERSIONS:
            meant = list(CONVERSIONS).index(assumed)
            if sizes[meant] < 2 * agreements[meant]:
                return None
        message = "the colours are those of another matrix, as when BT.601 and BT.709 are mixed up: check the tags"
        return mismatch("chroma", message, math.sqrt(sizes[best]), 0)


CHROMA_MESSAGES = {
    "lost": "the video has lost its colour",
    "swapped": "the two chroma planes are swapped, as when NV12 is read as NV21 or I420 as YV12",
    "cast": "the video is shown in other colours: check its pixel format, its filters and its tags",
}


def _greenness(ours: Thumbnails, theirs: Thumbnails, allowed: float) -> float:
    """How far the greenest line or cell has moved, beyond what is `allowed`, if the picture has turned green there."""
    if (theirs.planes[1:] - ours.planes[1:]).max() < GREEN_LINE / 2:
        return 0.0
    sides = np.stack([ours.planes[1:], theirs.planes[1:]])
    lines = np.concatenate([sides.sum(axis=2), sides.sum(axis=3)], axis=2) / FINE
    cells = np.stack([ours.colour[1:], theirs.colour[1:]]).reshape(2, 2, -1)
    for (now, meant), least, fewest in ((lines, GREEN_LINE, 1), (cells, GREEN_CELL, GREEN_CELLS)):
        moved = np.hypot(*(now - meant)) * (now < np.minimum(meant, 128 - GREENISH)).all(axis=0)
        # Green that a starved encoder smears out of the picture itself is no fault.
        is_near = (meant < 128 - GREENISH).all(axis=0).any()
        if np.count_nonzero(moved > (least + allowed) * (1 + is_near)) >= fewest:
            return float(moved.max())
    return 0.0


def _worst_line(cells: Float32s) -> float:
    """The largest mean of any row or column."""
    return float(max(cells.mean(axis=0).max(), cells.mean(axis=1).max()))


def assumed_matrix(stream: VideoStream) -> str:
    """The matrix that the stream names, or else the one that players take for its size."""
    is_small = min(stream.width, stream.height) <= HIGHEST_STANDARD_DEFINITION
    return SCALER_MATRICES.get(stream.matrix) or ("bt601" if is_small or stream.is_rgb else "bt709")


def _levels_mismatch(run: Run) -> Mismatch:
    gain, shift = run.mean("gain"), run.mean("shift")
    cause = "check its filters"
    for wrong, words in (
        (RANGE_GAIN, "full range is tagged as limited"),
        (1 / RANGE_GAIN, "limited range is tagged as full"),
    ):
        if abs(math.log(gain / wrong + 1e-3)) < LEVEL_GAIN / 2:
            cause = f"{words}, or the range was converted twice"
    brightness = f"{abs(shift):.1f} levels {'brighter' if shift > 0 else 'darker'}"
    what = f"{gain:.2f} times the contrast of its reference, and is {brightness}"
    is_gain = abs(math.log(gain + 1e-3)) > LEVEL_GAIN / 2
    figures = (gain, 1) if is_gain else (run.mean("level") + shift, run.mean("level"))
    return run.mismatch("levels", f"the video has {what}: {cause}", *figures)
