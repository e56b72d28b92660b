"""Noting a rung of a ladder that costs more bits than another and looks no better."""

from collections.abc import Mapping

from framegauge.formats.plain import valid_unicode
from framegauge.judge.gate_limits import WasteLimits
from framegauge.media.ladders.rendition import Rendition
from framegauge.proto.v1.quality_pb2 import Report


def waste_note(rendition: Rendition, reports: Mapping[Rendition, Report], limits: WasteLimits) -> str | None:
    """Name the cheapest rung that looks as good as this one on the same display, if there is any."""
    ours, found = reports[rendition], []
    for other, theirs in reports.items():
        costs = ours.video.kilobits_per_second, theirs.video.kilobits_per_second
        if not all(costs):
            costs = rendition.bits_per_second / 1000, other.bits_per_second / 1000
        costs_more = costs[0] >= limits.min_bitrate_ratio * costs[1] > 0
        looks_no_better = ours.score <= theirs.score + limits.max_gain_points
        if costs_more and looks_no_better and other.period == rendition.period and _can_replace(theirs, ours, limits):
            found.append((costs[1], costs[0], other.label, theirs.score))
    if not found:
        return None
    their_cost, cost, label, score = min(found)
    return (
        f"The rendition costs more bits than {valid_unicode(label)} and looks no better: it scores {ours.score:g} "
        f"at {cost:,.0f} kb/s, against {score:g} at {their_cost:,.0f} kb/s."
    )


def _can_replace(cheap: Report, dear: Report, limits: WasteLimits) -> bool:
    """Whether the dear rung offers nothing that a score leaves out: another codec, HDR or smoother motion."""
    ours, theirs = dear.video, cheap.video
    is_alike = (ours.codec, ours.hdr) == (theirs.codec, theirs.hdr)
    is_as_smooth = ours.frame_rate <= limits.max_frame_rate_ratio * theirs.frame_rate
    return is_alike and is_as_smooth and cheap.integrity.complete and dear.integrity.complete
