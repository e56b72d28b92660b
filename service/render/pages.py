"""Scoring a video for its page, which also needs its worst frames."""

from collections.abc import Iterable

from framegauge.media.sources.reading import Source
from framegauge.pipeline.measure import Observer
from framegauge.pipeline.options import Options
from framegauge.pipeline.run import final_report, run_pass
from framegauge.proto.v1.quality_pb2 import Report
from framegauge.render.html import report_page
from framegauge.render.worst_frames import Still, WorstFrames


def score_page(source: Source, options: Options, name: str) -> str:
    """Score the source, and return its page."""
    return report_page(name, *score_with_stills(source, options))


def score_with_stills(
    source: Source, options: Options, observers: Iterable[Observer] = ()
) -> tuple[Report, list[Still]]:
    """The report, and the worst frames that the pass saw."""
    frames = WorstFrames()
    return final_report(run_pass(source, options, [*observers, frames])), frames.chosen()
