"""Scoring a video for its page, which also needs its worst frames."""

from collections.abc import Iterable

from framegauge.execute.observer import Observer
from framegauge.execute.run import final_report, run
from framegauge.proto.v1.quality_pb2 import Report
from framegauge.render.html import report_page
from framegauge.render.worst_frames import Still, WorstFrames
from framegauge.request import Request


def score_page(request: Request, name: str) -> str:
    """Score the video, and return its page."""
    return report_page(name, *score_with_stills(request))


def score_with_stills(request: Request, observers: Iterable[Observer] = ()) -> tuple[Report, list[Still]]:
    """The report, and the worst frames that the pass saw."""
    frames = WorstFrames()
    return final_report(run(request, [*observers, frames])), frames.chosen()
