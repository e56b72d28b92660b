"""Scoring a rung of a ladder beside the others."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

from framegauge.behaviours.catalogue import behaviour_of
from framegauge.errors import InputError
from framegauge.execute.defaults import choose_model
from framegauge.formats.plain import valid_unicode
from framegauge.media.ladders.rendition import Rendition
from framegauge.media.ladders.rungs import Rung
from framegauge.proto.v1.quality_pb2 import Event, Report
from framegauge.request import Request

Score = Callable[[Request], Report]


def score_rung(rung: Rung, request: Request, score: Score) -> Report:
    """Score a rung on its ladder's display, unless the request names one. A starved rung gets a `quality_drop`."""
    limits = behaviour_of(choose_model(request).method).starvation
    rendition = replace(rung.rendition, with_audio=not request.no_audio)
    report = score(replace(request, source=rendition, display=request.display or rung.display))
    # A damaged rung is not called starved, as the damage explains its score. Nor is one that scores well on the
    # ladder's display, as it would score no less at its own size.
    if limits is None or not (rung.rivals and report.integrity.complete) or report.score >= limits.max_score:
        return report

    def picture_score(rendition: Rendition, size: tuple[int, int] | None) -> float:
        picture = replace(rendition, with_audio=False)
        return score(replace(request, source=picture, display=size, no_audio=True, loudness=False)).score

    video, own = report.video, report.score
    if (size := (video.width, video.height)) != (video.display_width, video.display_height):
        own = picture_score(rendition, size)
    for rival in rung.rivals if own < limits.max_score else ():
        # A rival that can't be read has an error row of its own.
        with contextlib.suppress(InputError):
            theirs = picture_score(rival, rival.size)
            if theirs - own >= limits.min_gap_points:
                severity = round(min((theirs - own) / limits.full_severity_gap_points, 1), 2)
                report.events.insert(
                    0, Event(kind="quality_drop", end_seconds=video.duration_seconds, severity=severity)
                )
                report.warnings.append(
                    f"The rendition is far worse than its ladder allows: it scores {own:g} at its own size, "
                    f"where {valid_unicode(rival.label)} scores {theirs:g} at its own."
                )
                break
    return report
