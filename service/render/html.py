"""Self-contained pages: what they all share, a video's report, and the server's drop zone."""

import base64
import functools
import hashlib
from collections.abc import Sequence

import jinja2
from markupsafe import Markup

from framegauge import __version__
from framegauge.formats.words import GRADES, grade, printable, timecode
from framegauge.proto.v1.quality_pb2 import Report, Verdict
from framegauge.render import findings, timeline, tracks
from framegauge.render.shown_frames import NO_FRAMES, ShownFrames
from framegauge.render.standing import standing

MOST_TABLE_ROWS = 300


def report_page(name: str, report: Report, frames: ShownFrames = NO_FRAMES, verdict: Verdict | None = None) -> str:
    """The page of one video, with its verdict if it was held to a policy."""
    return render_page("report", scripts=["report.js"], name=name, video=video_part(name, report, frames, verdict))


def video_part(
    name: str,
    report: Report,
    frames: ShownFrames,
    verdict: Verdict | None,
    *,
    notes: Sequence[str] = (),
    anchor: str = "video",
) -> Markup:
    """All that a page shows of one video. `notes` follow its warnings, and `anchor` tells it from the page's others."""
    from framegauge.render.pictures import draw, draw_pair

    worst_gops = sorted(report.gops, key=lambda gop: (gop.estimated, gop.score))[:MOST_TABLE_ROWS]
    severest = sorted(report.events, key=lambda event: (event.slight, event.in_reference, -event.severity))
    in_strips = {strip.event.kind for strip in frames.strips}
    stills = [still for still in frames.stills if still.cause not in in_strips]
    template = _templates().get_template("video.html")
    part = template.render(
        name=name,
        anchor=anchor,
        report=report,
        standing=standing(report, verdict),
        failures=findings.failure_lines(verdict) if verdict else [],
        losses=tracks.passing_losses(report, verdict),
        warnings=[*report.warnings, *notes],
        account=tracks.account_lines(report),
        has_pixels=bool(frames.stills),
        artifact_names=timeline.artifact_names(report),
        sample=findings.sample_in_words(report),
        timeline=timeline.Timeline(report),
        strips=frames.strips,
        stills=[(still, draw_pair(*still.pair) if still.pair else draw(still)) for still in stills],
        gops=sorted(worst_gops, key=lambda gop: gop.first_frame),
        events=sorted(severest[:MOST_TABLE_ROWS], key=lambda event: event.start_seconds),
    )
    return Markup(part)


@functools.cache
def upload_page() -> str:
    """The page that posts a dropped video to the server that it came from, and shows the report."""
    return render_page("upload", scripts=["report.js", "upload.js"], connects=True)


def render_page(page: str, scripts: Sequence[str], **values: object) -> str:
    """Fill in a template, with the style and these scripts inside it."""
    script = "".join(map(_asset, scripts))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = _templates().get_template(f"{page}.html")
    return template.render(style=Markup(_asset("page.css")), script=Markup(script), digest=digest, **values)


def _asset(name: str) -> str:
    templates = _templates()
    assert templates.loader
    # A browser hashes a script after turning CRLF into LF.
    return templates.loader.get_source(templates, name)[0].replace("\r\n", "\n")


@functools.cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("framegauge.render"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(
        printable=printable,
        timecode=timecode,
        thousands="{:,}".format,
        grade=grade,
        tone=findings.tone,
        event_tone=findings.event_tone,
        event_name=findings.event_name,
        label=findings.label,
        comparison_lines=findings.comparison_lines,
        side_by_side=tracks.side_by_side,
        strongest=findings.strongest,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    templates.globals.update(version=__version__, GRADES=GRADES, BOUNDARIES=timeline.BOUNDARIES)
    return templates
