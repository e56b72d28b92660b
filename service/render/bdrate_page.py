"""The comparison of two encoders as one page: each source's curves, and the frame where the new encoder loses most."""

import contextlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace

from framegauge.bdrate.collecting import checksum_of
from framegauge.bdrate.comparing import METRICS, Comparison, SourceResult, rate_points
from framegauge.bdrate.curves import Curve
from framegauge.bdrate.points import Point
from framegauge.bdrate.worst_frame import WorstFrame, encode_picture, find_worst_frame, source_picture
from framegauge.errors import FramegaugeError, InputError
from framegauge.media.sources.reading import Reading
from framegauge.render import curve_chart
from framegauge.render.bdrate_results import headline, percent, reasons
from framegauge.render.curve_chart import Chart
from framegauge.render.html import render_page
from framegauge.render.pictures import Side, draw_pair
from framegauge.request import Request

MOST_WITH_PICTURES = 12
"""So many sources, the worst, get pictures. Those of HD video take about half a megabyte."""


@dataclass(frozen=True)
class _Pictures:
    sides: list[Side]
    """The new encoder's frame, and then the one that it is shown beside."""
    shows_source: bool
    """Whether that is the source's, as the baseline's encode was not at hand."""


@dataclass(frozen=True)
class _Section:
    result: SourceResult
    charts: dict[str, Chart]
    worst: WorstFrame | None
    pictures: _Pictures | None
    no_pictures: str
    """Why there are none."""


def comparison_page(
    comparison: Comparison, settings: Mapping[str, str], request: Request, files: Mapping[str, str]
) -> str:
    """The page, with the worst source first. `files` has the paths of this run's videos, by their checksums."""
    sections = []
    for place, result in enumerate(comparison.sources):
        worst = find_worst_frame(
            _on_curve(result.points, result.curves), _on_curve(result.baseline_points, result.baseline_curves)
        )
        pictures, no_pictures = None, f"Only the worst {MOST_WITH_PICTURES} sources get pictures."
        if worst and place < MOST_WITH_PICTURES:
            try:
                pictures = _draw(result, worst, request, files)
            except FramegaugeError as error:
                no_pictures = f"It can't be shown: {error}."
        sections.append(_Section(result, _charts(result), worst, pictures, no_pictures))
    return render_page(
        "bdrate",
        scripts=[],
        comparison=comparison,
        settings=settings,
        sections=sections,
        headline=headline(comparison),
        metrics=METRICS,
        layout=curve_chart,
        percent=percent,
        reasons=reasons,
    )


def _on_curve(points: list[Point], curves: Mapping[str, Curve]) -> list[Point]:
    """The points that the BD-rate in VMAF rests on, or all if they give no curve."""
    names = {each.name for each in curves["vmaf"].points} if "vmaf" in curves else None
    return [point for point in points if names is None or point.path in names]


def _charts(result: SourceResult) -> dict[str, Chart]:
    if not (result.points or result.baseline_points):
        return {}
    sides = (result.baseline_points, result.baseline_curves), (result.points, result.curves)
    return {
        key: Chart([(rate_points(points, metric), curves.get(key)) for points, curves in sides])
        for key, metric in METRICS.items()
    }


def _draw(result: SourceResult, worst: WorstFrame, request: Request, files: Mapping[str, str]) -> _Pictures:
    """Both pictures at the size of the larger."""

    def find(path: str, checksum: str) -> str | None:
        """Where a video is now. The path of a stored point may have come to hold another file."""
        with contextlib.suppress(InputError):
            if checksum not in files and os.path.isfile(path) and checksum_of(path, Reading()) == checksum:  # noqa: PTH113
                return path
        return files.get(checksum)

    assert result.source
    new, old = (find(frame.point.path, frame.point.checksum) for frame in (worst.new, worst.baseline))
    source = find(result.source.path, result.source.checksum)
    if not (new and (old or source)):
        raise InputError(f"{(worst.baseline if new else worst.new).point.path} is gone or has changed")
    request = replace(request, source=new, reference=source or result.source.path)
    pictures = [encode_picture(request, worst.new.number)]
    if old:
        pictures.append(encode_picture(replace(request, source=old), worst.baseline.number))
    else:
        pictures.append(source_picture(request, worst.source_number))
    size = max(picture.size for picture in pictures)
    return _Pictures(draw_pair(*(replace(picture, size=size) for picture in pictures)), shows_source=not old)
