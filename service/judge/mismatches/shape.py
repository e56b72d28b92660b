"""The mismatches of the picture's shape: `orientation`, `aspect` and `crop`."""

import math
from collections.abc import Iterator

from framegauge.judge.mismatches.runs import mismatch, run_mismatch
from framegauge.judge.runs import Run
from framegauge.proto.v1.quality_pb2 import Mismatch
from framegauge.records.pairs import PictureShape


def shape_mismatches(shape: PictureShape, max_log_aspect_ratio: float) -> Iterator[Mismatch]:
    """The mismatches of a picture that is turned, mirrored or stretched."""
    if shape.quarter_turns or shape.is_flipped:
        yield mismatch("orientation", _orientation_message(shape), 90 * shape.quarter_turns, 0)
    elif abs(math.log(shape.aspect / shape.reference_aspect)) > max_log_aspect_ratio:
        message = (
            f"the picture is shown at {shape.aspect:.2f}:1 and its reference at {shape.reference_aspect:.2f}:1: it was "
            "scaled to another shape, or its sample aspect ratio was lost"
        )
        yield mismatch("aspect", message, shape.aspect, shape.reference_aspect)


def crop_mismatch(run: Run) -> Mismatch:
    """The mismatch of a run whose frames have the figure `cut_off_share`."""
    share = run.mean("cut_off_share")
    message = (
        f"the video cuts off picture that its reference shows, in {share:.0%} of the frame: check its cropping, "
        "which may have been set by scenes that have bars"
    )
    return run_mismatch(run, "crop", message, 1 - share, 1)


def opening_crop_mismatches(shape: PictureShape) -> Iterator[Mismatch]:
    """For the models that don't know `crop`: `content`, if the opening frames are cropped."""
    if shape.is_cropped:
        message = f"the video shows only {shape.shown_share:.0%} of the picture: it was cropped"
        yield mismatch("content", message, shape.shown_share, 1)


def _orientation_message(shape: PictureShape) -> str:
    if shape.is_flipped:
        how = {0: "upside down, as in a mirror", 2: "mirrored"}.get(shape.quarter_turns, "turned and mirrored")
        return f"the picture is {how}: check the display matrix and any flip filter"
    how = {1: "turned clockwise", 2: "upside down", 3: "turned against the clock"}[shape.quarter_turns]
    return f"the picture is {how}: the rotation tag was lost, or applied twice"
