"""The losses of the picture: fewer pixels, frames or bits, and HDR."""

from collections.abc import Iterator

from framegauge.judge.losses.limits import LossLimits
from framegauge.proto.v1.quality_pb2 import Loss, Video
from framegauge.records.pairs import PictureShape
from framegauge.records.tracks import Inventory

FILM_SHARE = 4 / 5
"""Undoing 3:2 pulldown leaves this share of the frames, and all of the film's."""


def picture_losses(ours: Video, theirs: Video, shape: PictureShape | None, limits: LossLimits) -> Iterator[Loss]:
    """Compare the two pictures. Pixels are counted in the part that both show, so bars don't count."""
    if _has_fewer_pixels(ours, theirs, shape, limits) and not may_lack_only_bars(ours, theirs, shape, limits):
        sizes = f"{theirs.width}x{theirs.height} to {ours.width}x{ours.height}"
        yield Loss(kind="resolution", message=f"the picture went from {sizes}")
    is_film_restored = theirs.interlaced and not ours.interlaced and _is_film_rate(ours, theirs, limits)
    if ours.frame_rate < limits.min_frame_rate_share * theirs.frame_rate and not is_film_restored:
        yield Loss(kind="frame_rate", message=f"the frame rate went from {theirs.frame_rate:g} to {ours.frame_rate:g}")
    if ours.bit_depth < theirs.bit_depth:
        yield Loss(kind="bit_depth", message=f"the picture went from {theirs.bit_depth} to {ours.bit_depth} bits")
    if theirs.hdr and not ours.hdr:
        yield Loss(kind="hdr", message="the reference is HDR, and the video is not")


def may_lack_only_bars(ours: Video, theirs: Video, shape: PictureShape | None, limits: LossLimits) -> bool:
    """Whether only one side has shrunk, and the opening frames didn't show whether that was by scaling or cropping."""
    has_same_side = ours.width == theirs.width or ours.height == theirs.height
    return shape is None and has_same_side and _has_fewer_pixels(ours, theirs, shape, limits)


def dynamic_hdr_losses(ours: Inventory, theirs: Inventory) -> Iterator[Loss]:
    """The data by which a screen adapts HDR to each scene."""
    if any(each.has_dolby_vision for each in theirs.tracks) and not any(each.has_dolby_vision for each in ours.tracks):
        yield Loss(kind="hdr", message="the Dolby Vision data is lost")
    if theirs.has_hdr10_plus and not ours.has_hdr10_plus:
        yield Loss(kind="hdr", message="the HDR10+ data is lost")


def _has_fewer_pixels(ours: Video, theirs: Video, shape: PictureShape | None, limits: LossLimits) -> bool:
    our_share, their_share = (shape.video_share, shape.shown_share) if shape else (1.0, 1.0)
    return ours.width * ours.height * our_share < limits.min_pixel_share * theirs.width * theirs.height * their_share


def _is_film_rate(ours: Video, theirs: Video, limits: LossLimits) -> bool:
    film_rate = FILM_SHARE * theirs.frame_rate
    return limits.min_frame_rate_share * film_rate <= ours.frame_rate <= film_rate / limits.min_frame_rate_share
