"""Scoring a video for its page, which also needs some of its frames."""

from collections.abc import Iterable

from framegauge.execute.observer import Observer
from framegauge.execute.run import final_report, run
from framegauge.proto.v1.quality_pb2 import Report
from framegauge.render.html import report_page
from framegauge.render.shown_frames import ShownFrames
from framegauge.render.sought_pairs import PairedFrames
from framegauge.render.sought_stills import seek_stills
from framegauge.render.strips import RecentFrames, strip_of, worst_of_motion
from framegauge.render.worst_frames import WorstFrames
from framegauge.request import Request


def score_page(request: Request, name: str) -> str:
    """Score the video, and return its page."""
    return report_page(name, *score_with_stills(request))


def score_with_stills(request: Request, observers: Iterable[Observer] = ()) -> tuple[Report, ShownFrames]:
    """The report, and the frames that show what is wrong. Those that the pass didn't see are sought afterwards."""
    worst, paired, recent = WorstFrames(), PairedFrames(), RecentFrames(request)
    report = final_report(run(request, [*observers, worst, paired, recent]))
    if not worst.has_missed_the_pixels:
        stills = worst.chosen()
    elif report.HasField("comparison"):
        stills = paired.seek_stills(request, report)
    else:
        stills = seek_stills(request, report)
    strips = (strip_of(request, report, event, recent.frames_of(event)) for event in worst_of_motion(report.events))
    return report, ShownFrames(stills, [strip for strip in strips if strip])
