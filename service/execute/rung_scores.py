"""Scoring a rung of a ladder beside the others."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from framegauge.behaviours.catalogue import behaviour_of
from framegauge.errors import InputError
from framegauge.execute.defaults import choose_model
from framegauge.formats.plain import valid_unicode
from framegauge.media.ladders.rendition import Rendition
from framegauge.media.ladders.rungs import Rung
from framegauge.media.ladders.timeline import Timeline
from framegauge.media.sources.input import Input
from framegauge.media.sources.reading import Reading
from framegauge.proto.v1.quality_pb2 import Event, Report
from framegauge.request import Request

Score = Callable[[Request], Report]


class ScoredRung(NamedTuple):
    """What scoring a rendition showed."""

    report: Report
    timeline: Timeline | None
    """The account of the segments that were read."""


@dataclass(frozen=True, kw_only=True)
class _Watched(Rendition):
    """Opens a rendition, and keeps its account of segments, so that checking the ladder fetches none again."""

    rendition: Rendition
    timelines: list[Timeline] = field(default_factory=list, compare=False)

    def open(self, reading: Reading, cleanup: contextlib.ExitStack) -> Input:
        opened = self.rendition.open(reading, cleanup)
        if opened.timeline:
            self.timelines.append(opened.timeline)
        return opened


def score_rung(rung: Rung, request: Request, score: Score) -> ScoredRung:
    """Score a rung on its ladder's display, unless the request names one. A starved rung gets a `quality_drop`."""
    rendition = replace(rung.rendition, with_audio=not request.no_audio)
    watched = _Watched(playlist=rendition.playlist, label=rendition.label, rendition=rendition)
    report = score(replace(request, source=watched, display=request.display or rung.display))
    _mark_if_starved(report, rung, request, score)
    # A pass may open its input once more, only to look at its start.
    return ScoredRung(report, max(watched.timelines, key=lambda each: len(each.picture.segments.starts), default=None))


def _mark_if_starved(report: Report, rung: Rung, request: Request, score: Score) -> None:
    """Add an event and a warning to the report of a rung that is far worse than its rivals."""
    limits = behaviour_of(choose_model(request).method).starvation
    # A damaged rung is not called starved, as the damage explains its score. Nor is one that scores well on the
    # ladder's display, as it would score no less at its own size.
    if limits is None or not (rung.rivals and report.integrity.complete) or report.score >= limits.max_score:
        return

    def picture_score(rendition: Rendition, size: tuple[int, int] | None) -> float:
        picture = replace(rendition, with_audio=False)
        return score(replace(request, source=picture, display=size, no_audio=True, loudness=False)).score

    video, own = report.video, report.score
    if (size := (video.width, video.height)) != (video.display_width, video.display_height):
        own = picture_score(rung.rendition, size)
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
